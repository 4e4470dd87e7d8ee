"""Checking which part of the project a run asks for, so that a slip gets a message and not a traceback."""

import logging
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from kedro.pipeline import Pipeline

from flexcast.core.errors import SettingsError, suggest
from flexcast.pipelines.common import COLLECTION, EVALUATION, REPORT, union
from flexcast.project.config import ConfigLoader
from flexcast.project.parameters import Parameters

log = logging.getLogger(__name__)
_MISSPELT = 0.75  # the least similarity between a misspelt name and the right one
_FILTERS = ("tags", "from_nodes", "to_nodes", "node_names", "from_inputs", "to_outputs")


def _require_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            listing = f" Known: {', '.join(sorted(set(known) - {'__default__'}))}." if len(known) < 20 else ""
            raise SettingsError(f"No {kind} is called '{name}'.{suggest(name, known)}{listing}")


def with_present_names(whole: Pipeline, options: Mapping[str, Any]) -> dict[str, Any]:
    """A question's scoring and sections also go by their names without `evaluation.` or `report.` in front."""
    boxed = [node for node in whole.nodes if node.name.startswith((f"{EVALUATION}.", f"{REPORT}."))]
    names, found = {node.name.partition(".")[2]: node.name for node in boxed}, dict(options)
    names["collect_scores"] = collecting = f"{COLLECTION}.collect_scores"
    for option in filter(options.get, ("from_nodes", "to_nodes", "node_names")):
        found[option] = [names.get(name, name) for name in options[option]]
    if asked := options.get("namespaces"):
        spaces = {node.namespace or "" for node in boxed}
        found["namespaces"] = [*asked, *sorted(each for each in spaces if each.partition(".")[2] in asked)]
    for option, collection in (("namespaces", COLLECTION), ("node_names", collecting)):  # sections read that
        if any(name.startswith(f"{EVALUATION}.") for name in found.get(option) or ()):
            found[option] = [*found[option], collection]
    return found


def check_selection(
    pipelines: Mapping[str, Pipeline], named: list[str], datasets: Collection[str], options: Mapping[str, Any]
) -> None:
    """`options` are those of `KedroSession.run`."""
    _require_known("pipeline", named, pipelines)
    _require_known("dataset", options.get("load_versions") or (), datasets)
    chosen = union(*(pipelines[name] for name in named or ["__default__"]))
    _require_known("tag", options.get("tags") or (), {tag for node in chosen.nodes for tag in node.tags})
    try:
        chosen.filter(node_namespaces=options.get("namespaces"), **{name: options.get(name) for name in _FILTERS})
    except ValueError as error:
        raise SettingsError(f"{error} kedro viz shows the names.") from None


def check_user_parameters(config: ConfigLoader, pipelines: Mapping[str, Pipeline]) -> None:
    """Refuse a top-level parameter that nothing uses and that resembles one of flexcast's.

    Any other is the user's own. One that was given on the command line, and that nothing uses, gets a warning.
    """
    if not config.user_parameters:
        return
    inputs = {name for pipeline in pipelines.values() for name in pipeline.all_inputs() if name.startswith("params:")}
    used = {name.removeprefix("params:").partition(".")[0] for name in inputs | config.interpolated}
    for name in (name for name in config.user_parameters if name not in used):
        if close := get_close_matches(str(name).lower(), list(Parameters.model_fields), 1, _MISSPELT):
            raise SettingsError(f"Parameters: {name}: unknown setting. Did you mean '{close[0]}'?")
        if name in config.runtime_params:
            owners = [
                f"{part}.{name}"
                for part, settings in config.settings
                if hasattr(settings, "model_dump") and name in dict(settings)
            ]
            if owners:
                raise SettingsError(f"Parameters: {name}: unknown setting. Did you mean '{' or '.join(owners)}'?")
            log.warning("The parameter '%s' is not one of flexcast's, and no node takes it.", name)
