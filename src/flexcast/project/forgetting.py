"""Erasing a home, or a span of its readings, from an output folder. The record of bids and payments stays."""

import io
import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
from kedro.io import DataCatalog
from kedro.io.core import generate_timestamp

from flexcast.core.disk import RESULTS, STAGING, files_under, remove_folder, write_file
from flexcast.core.errors import SettingsError, suggest
from flexcast.core.parquet import read_arrow, write_arrow
from flexcast.datasets import HomesDataset, ModelsDataset
from flexcast.pipelines.common import CHECKPOINTS
from flexcast.project.old_results import OLD, as_written
from flexcast.project.parameters import Parameters
from flexcast.project.results import describe_run, publish, read_record
from flexcast.store.fleet import Store

_EARLIEST = pd.Timestamp("1700-01-01", tz="UTC")
_TABLE_LAYERS, _REPORT_LAYER = ("01_clean", "03_forecasts", "04_decisions", "05_scores"), "06_report"
_MARKET = ("dispatch", "settlement")  # their tables say what was bid and paid, and stay
Span = tuple[pd.Timestamp, pd.Timestamp] | None  # None is the whole home


def _erased(table: pd.DataFrame, site: str, span: Span) -> pd.Series:
    """Mark a home's rows; or with a span, those of its rows that have a timestamp in it."""
    table = table if "site" in table else table.rename(columns={"group": "site"})  # totals name a home in `group`
    if "site" not in table or (span and "timestamp" not in table):
        return pd.Series(False, table.index)
    if span is None:
        return table["site"] == site
    times = pd.to_datetime(table["timestamp"], utc=True, format="ISO8601", errors="coerce")
    return (table["site"] == site) & times.between(*span, inclusive="left")


def _erase_from_tables(output: Path, site: str, span: Span) -> None:
    for name, path in (item for layer in _TABLE_LAYERS for item in files_under(output / layer).items()):
        if name.startswith((*_MARKET, "homes/")):
            continue
        if name.endswith(".jsonl") and span is None:  # messages for the whole fleet
            write_file(path, b"")
        elif name.endswith(".parquet"):
            try:
                table, stamp = read_arrow(path)
            except ValueError:  # a killed run left a part of a file, which cannot be searched
                path.unlink()
                continue
            keys = table.select(
                [key for key in ("site", "group", "timestamp") if key in table.column_names]
            ).to_pandas()
            if (erased := _erased(keys, site, span)).any():
                write_arrow(table.filter(pa.array(~erased.to_numpy())), path, stamp)


def _erase_from_report(output: Path, site: str) -> None:
    """Remove each saved section that names the home, as its plots hold readings, and the page itself."""
    quoted = json.dumps(site).encode()
    for name, path in files_under(output / _REPORT_LAYER).items():
        if name.endswith(".html") or quoted in path.read_bytes():
            path.unlink()


def _erase_from_results(output: Path, settings: Parameters, site: str, span: Span) -> None:
    staging, results = output / STAGING, output / RESULTS
    remove_folder(staging)
    spelt = as_written([site]).iloc[0]
    record = read_record(results)
    for name, path in files_under(results).items():
        if name not in record["files"] or name.removeprefix(f"{OLD}/").startswith(_MARKET):
            continue
        if name == "report.html" or (name.endswith(".jsonl") and span is None):
            write_file(staging / name, b"")
        elif name.endswith(".csv"):
            table = pd.read_csv(io.BytesIO(path.read_bytes()), dtype="str", na_filter=False)
            if (erased := _erased(table, spelt, span)).any():
                write_file(staging / name, table[~erased].to_csv(index=False, lineterminator="\n").encode())
    for entry in record["pipelines"].values() if span is None else ():  # so that the next run does not miss the home
        entry["homes"].pop(site, None)
    status = {"latest": record.get("latest"), "pipelines": record["pipelines"]}
    publish(staging, results, generate_timestamp(), describe_run(settings, {}), status)
    remove_folder(staging)


def forget_home(
    catalog: DataCatalog,
    output: Path,
    settings: Parameters,
    site: str,
    start: pd.Timestamp | None,
    end: pd.Timestamp | None,
    reimport: bool = False,
) -> str:
    """Erase a home's readings, and what holds copies of them. Repeating it completes an erasure that was interrupted.

    Args:
        catalog: The project's catalog.
        output: The output folder, which the caller has locked.
        settings: The project's parameters.
        site: The home's name.
        start: The first time to erase, or None for the earliest.
        end: The time before which to erase, or None for now. With neither, the home's models are erased too.
        reimport: Whether the next run may read the erased readings from the input again.

    Returns:
        What was erased, in words.
    """
    datasets = [catalog[name] for name in catalog.filter(by_type=[HomesDataset, ModelsDataset])]
    homes = [dataset for dataset in datasets if isinstance(dataset, HomesDataset)]
    models = [dataset for dataset in datasets if isinstance(dataset, ModelsDataset)]
    store: Store = catalog.load("store")
    known = set(store.summaries).union(*(dataset.sites() for dataset in (*homes, *models)))
    if site not in known and not store.knows(site):
        raise SettingsError(
            f"{output} holds no home called '{site}'.{suggest(site, known)} Check the name and output_dir."
        )
    clock = pd.Timestamp.now("UTC")
    after_latest = pd.Timestamp((store.last_timestamp(site, clock.value) or 0) + 1, tz="UTC")
    first, last = start or _EARLIEST, end or max(settings.now or clock, after_latest)
    span = (first, last) if start or end else None
    store.forget(site, (first.value, last.value), is_whole=span is None, reimport=reimport)
    for clean in homes:
        clean.forget(site)
    for saved in models:
        if span:
            saved.forget_readings(site, first, last)
        else:
            saved.forget(site)
    catalog.confirm(CHECKPOINTS)
    _erase_from_tables(output, site, span)
    _erase_from_report(output, site)
    _erase_from_results(output, settings, site, span)
    edges = [f"{edge.tz_convert(settings.timezone):%Y-%m-%d %H:%M}" for edge in (first, last)]
    what = f"readings{f' from {edges[0]}' if start else ''} up to {edges[1]}{'' if span else ', and its models'}"
    fate = "The next run reads its files again" if reimport else "The input will not bring those readings back"
    return f"Erased {site}'s {what}. {fate}. The tables of dispatch and settlement are kept."
