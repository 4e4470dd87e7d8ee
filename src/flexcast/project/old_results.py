"""Keeping the last good answers, marked as old, where a run has lost them."""

import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from flexcast.core.disk import names_in, to_csv, write_file
from flexcast.core.doubts import Doubt, Note, remark

OLD = "old"  # in results: the last rows of the homes that have no answer now
_MARK = Note(Doubt.OLD_RESULT, "an old result, kept because the latest run had no answer")


def _files_in(folder: Path, suffix: str = "") -> list[Path]:
    return [folder / name for name in names_in(folder) if name.endswith(suffix)]


def _read(path: Path) -> pd.DataFrame:
    """As text, so that it is written back as it was."""
    try:
        return pd.read_csv(io.BytesIO(path.read_bytes()), dtype="str", na_filter=False)
    except (OSError, ValueError):
        return pd.DataFrame()


def _write_marked(table: pd.DataFrame, path: Path) -> None:
    if len(table):
        marked = table.get("doubts", pd.Series("", table.index)).fillna("").str.contains(Doubt.OLD_RESULT)
        table = pd.concat([table[marked], remark(table[~marked], _MARK)]).sort_index()
    write_file(path, table.to_csv(index=False, lineterminator="\n").encode() if len(table) else b"")


def keep_pipeline(name: str, staging: Path, results: Path) -> list[str]:
    """Stage each earlier file that this run would withdraw. Returns their names."""
    kept = []
    for path in _files_in(staging / name):
        earlier = results / name / path.name
        if path.stat().st_size or not earlier.is_file():
            continue
        if path.suffix == ".csv":
            _write_marked(_read(earlier), path)
            kept.append(f"{name}/{path.name}")
        else:  # it has no place for a mark, so it moves
            write_file(staging / OLD / name / path.name, earlier.read_bytes())
            kept.append(f"{OLD}/{name}/{path.name}")
    return kept


def as_written(sites: Collection[str]) -> pd.Series:
    """Spell the homes' names as the result files do, which guard against spreadsheet formulas."""
    written = to_csv(pd.DataFrame({"site": list(sites)}, dtype="str"), "UTC")
    return pd.read_csv(io.StringIO(written), dtype="str", na_filter=False)["site"]


def keep_homes(name: str, sites: Collection[str], staging: Path, results: Path, all_lost: bool) -> list[str]:
    """Stage the last rows of `sites` under `OLD`, apart from today's, and withdraw what is there of other homes.

    With `all_lost`, the tables of the whole fleet are kept there too.
    """
    spelt, kept = as_written(sites), []
    for path in _files_in(staging / name, ".csv"):
        old = results / OLD / name / path.name
        latest, older = (_read(each) if sites else pd.DataFrame() for each in (results / name / path.name, old))
        today = _read(path).get("site", ()) if "site" in latest or "site" in older else ()
        gone = spelt[~spelt.isin(today)]
        rows = latest[latest["site"].isin(gone)] if "site" in latest else pd.DataFrame({"site": []})
        if "site" in older:
            rows = pd.concat([rows, older[older["site"].isin(gone) & ~older["site"].isin(rows["site"])]])
        if all_lost and "site" not in latest and "site" not in older:
            rows = older if len(older) else latest
        if len(rows) or old.exists():
            _write_marked(rows.reset_index(drop=True), staging / OLD / name / path.name)
            kept.append(f"{OLD}/{name}/{path.name}")
    for path in _files_in(results / OLD / name, ".jsonl"):
        write_file(staging / OLD / name / path.name, b"")
    return kept
