"""The end of a run: what it answered, what it lost, and so what is published and how it exits."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from kedro.framework.project import pipelines
from kedro.io import DataCatalog

from flexcast.core.calendar import DAY
from flexcast.core.disk import RESULTS, STAGING
from flexcast.core.doubts import Doubt
from flexcast.core.errors import FlexcastError, LostAnswerError, NotEnoughDataError
from flexcast.core.freshness import in_words
from flexcast.core.provenance import SIMULATOR
from flexcast.datasets import ModelsDataset
from flexcast.project.errors import exit_code_of
from flexcast.project.old_results import keep_homes, keep_pipeline
from flexcast.project.parameters import Parameters
from flexcast.project.results import publish, read_record
from flexcast.project.status import LOST, Entry, Present, losses, pipeline_entry
from flexcast.report.section import Section, Status, by_reason

log = logging.getLogger(__name__)
_NOTHING_TO_SCORE = "No forecasts of this input are saved in output_dir. Run a pipeline once without --tags."
_BEHIND_THE_CLOCK = 2 * DAY


def conclude(
    run_id: str,
    catalog: DataCatalog,
    output: Path,
    named: list[str],
    settings: Parameters,
    description: dict[str, Any],
    outputs: Collection[str],
) -> FlexcastError | None:
    """Publish what there is, keep what was lost, and return the reason for an exit code above zero.

    `named` are the pipelines that were asked for by name, and `outputs` the datasets that the run's nodes make.
    """
    staging, results = output / STAGING, output / RESULTS
    sections = {name: catalog.load(f"{name}.answer") for name in pipelines if f"{name}.answer" in outputs}
    sections = {name: section for name, section in sections.items() if section.title and not section.earlier_run}
    earlier, entries, old = read_record(results)["pipelines"], {}, []
    present = _present(run_id, catalog, settings) if sections else Present(run_id, None, "", ())
    for name, section in sections.items():
        entries[name] = entry = pipeline_entry(section, earlier.get(name, {}), present)
        _say(name, section, entry)
        if entry["status"] == LOST:
            old += keep_pipeline(name, staging, results)
        else:
            gone = [site for site, home in entry["homes"].items() if "unanswered_since" in home]
            all_lost = bool(gone) and not any(home["answered"] for home in section.homes.values())
            old += keep_homes(name, gone, staging, results, all_lost)
    failure = _refusal(sections, named, catalog)
    if "scores" in outputs and "homes" not in outputs and catalog.load("scores").empty:
        failure = NotEnoughDataError(_NOTHING_TO_SCORE)
    lost = [line for name, entry in entries.items() for line in losses(name, entry, settings.max_failed_share)]
    failure = failure or (LostAnswerError("\n".join(lost)) if lost else None)
    attempt: dict[str, Any] = {"run": run_id, "status": "incomplete" if failure else "ok"}
    attempt |= {"exit_code": exit_code_of(failure), "message": str(failure or "")}
    status = {"last_attempt": attempt, "pipelines": earlier | entries}
    publish(staging, results, run_id, description, status, old)
    return failure


def _present(run_id: str, catalog: DataCatalog, settings: Parameters) -> Present:
    now, quality = catalog.load("now").now, catalog.load("quality")
    errors = quality[quality["action"] == "error"] if len(quality) else pd.DataFrame({"site": [], "reason": []})
    if (
        now
        and settings.input_dir
        and not settings.as_of
        and (behind := pd.Timestamp.now("UTC") - now) > _BEHIND_THE_CLOCK
    ):
        log.info("The answers are as of the end of the data, %s ago. For a daily run, set as_of=now.", in_words(behind))
    unread = dict(zip(errors["site"], errors["reason"], strict=True))
    return Present(run_id, now, settings.input_dir or SIMULATOR, set(catalog.load("homes")), unread)


def _say(name: str, section: Section, entry: Entry) -> None:
    lead = section.lead if name == "dispatch" else section.lead[:1]  # a line for each request
    for line in [f"not run: {section.lacking}"] if section.lacking else lead:
        log.info("%s: %s", name, line)
    left_out = {site: home["reason"] for site, home in entry["homes"].items() if home["status"] != "answered"}
    for line in () if section.lacking else by_reason(left_out):
        log.warning("%s has no answer for %s", name, line)


def _is_study(name: str, section: Section, catalog: DataCatalog) -> bool:
    """Whether this run has backtested a question that lacks only tomorrow's prices."""
    if not any(Doubt.NO_PRICES in home["doubts"] for home in section.homes.values()):
        return False
    evidence = catalog.load(f"{name}.evidence")
    return bool(evidence.title) and not evidence.lacking and not evidence.earlier_run


def _refusal(sections: Mapping[str, Section], named: list[str], catalog: DataCatalog) -> FlexcastError | None:
    """Having no answer is an error for a pipeline asked for by name, and when no saved model fits the input."""
    for name, section in sections.items():
        if section.status != Status.ANSWERED and name in named and not _is_study(name, section, catalog):
            return NotEnoughDataError(f"{name} has no answer: {section.lacking}")
    for name, section in sections.items():
        if section.status == Status.OTHER_INPUT:
            return NotEnoughDataError(f"{name} has no answer: {section.lacking}")
    untrained = any(section.status == Status.NO_MODEL for section in sections.values())
    if untrained and not any(catalog.load(name).results for name in catalog.filter(by_type=ModelsDataset)):
        return NotEnoughDataError("No model is saved in output_dir. Run once without --tags predict.")
    return None
