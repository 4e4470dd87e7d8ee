"""From the files of one home or shared table to its columns as intervals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR
from flexcast.core.errors import InputError
from flexcast.core.tables import COLUMNS
from flexcast.readers.cells import Cells, read_cells
from flexcast.readers.columns import Logged, read_columns
from flexcast.readers.counters import is_counter
from flexcast.readers.inference import described
from flexcast.readers.intervals import Intervals, as_power, from_counter, from_readings, from_schedule, from_spans
from flexcast.readers.layouts import layout_of
from flexcast.readers.quality import Quality
from flexcast.readers.sources import Column, Source
from flexcast.readers.stamps import stamp_column, stamp_names
from flexcast.readers.stated_units import split_units
from flexcast.readers.units import Unit, find_unit

_LONGEST_STEPS = {"prices": HOUR, "weather": 6 * HOUR}


@dataclass(frozen=True)
class Part:
    """One file's share of a table. `key` picks a home's column from a wide file, or its rows from a long one."""

    source: Source
    path: Path
    key: str | None = None


@lru_cache(maxsize=1)
def _cached_cells(path: Path, source_json: str, modified: tuple[float, int]) -> Cells:
    source = Source.model_validate_json(source_json)
    return _read_cells(path, source)


def _read_cells(path: Path, source: Source) -> Cells:
    return read_cells(path, source, stamp_names(source), guess=not source.timestamp)


def load_cells(path: Path, source: Source) -> Cells:
    """A series file's cells. A file that many homes share is parsed once."""
    if source.wide or source.site_column:
        return _cached_cells(path, source.model_dump_json(), (path.stat().st_mtime, path.stat().st_size))
    return _read_cells(path, source)


def _read_part(part: Part, timezone: str, quality: Quality) -> tuple[dict[str, Logged], str]:
    """And the edge of its interval that a stamp marks."""
    source = part.source
    layout = None if source.wide or source.site_column else layout_of(part.path)
    if layout and (not source.columns or (layout.table == "homes" and (layout.convert or not source.timestamp))):
        cells, source = layout.read(part.path, source, quality, timezone)
    else:
        cells = load_cells(part.path, source)
    if source.site_column:
        cells = split_units(cells, stamp_column(cells, source))
        cells = cells.where(cells.column(source.site_column).astype("str") == part.key)
    cells, source, columns = described(cells, source, timezone, quality)
    if source.wide:
        columns = {name: column.model_copy(update={"from_": (part.key,)}) for name, column in columns.items()}
    return {} if cells.rows.empty else read_columns(cells, source, columns, timezone, quality), source.stamps


def _without_repeats(readings: pd.Series, column: str, where: str, quality: Quality) -> pd.Series:
    """Sorted, with one reading a stamp: the last one given that is not blank."""
    readings = readings if readings.index.is_monotonic_increasing else readings.sort_index(kind="stable")
    if readings.index.is_unique:
        return readings
    repeats = readings[readings.index.duplicated(keep=False)].groupby(level=0).agg(["min", "max"])
    differ = repeats["max"] - repeats["min"] > 1e-9
    merged = readings.groupby(level=0).last()
    if differ.sum() > max(2, len(merged) / 2):
        raise InputError(
            f"{where}: most stamps, from {differ.idxmax()} on, have several different {column} values. If the "
            "file holds several homes, set site_column in sources.yml; if it has a row for each register, "
            "set register_column and value_column."
        )
    quality.add(column, "dropped", "repeated rows", repeats.index[~differ])
    quality.add(column, "warning", "one stamp has different values; the last is kept", repeats.index[differ])
    return merged


def _logged(readings: pd.Series) -> pd.Series:
    """A column logged less often than the file's rows is a coarser series, not one full of gaps."""
    known = readings.dropna() if readings.hasnans else readings
    if 2 < len(known) < len(readings):
        own, rows = (np.median(np.diff(series.index.asi8)) for series in (known, readings))
        if own > 1.5 * rows:
            return known
    return readings


def read_series(parts: Sequence[Part], timezone: str, quality: Quality) -> dict[str, pd.Series]:
    """Each column's readings by stamp, in clean units but otherwise as logged. For daily tables."""
    return {name: pd.concat([run.readings for run in runs]) for name, runs in _gather(parts, timezone, quality).items()}


def _joined(pieces: Sequence[pd.Series | None]) -> pd.Series | None:
    given = [piece for piece in pieces if piece is not None]
    return None if len(given) < len(pieces) else pd.concat(given) if given[1:] else given[0]


def _in_clean_units(readings: pd.Series, unit: Unit, name: str, path: Path, quality: Quality) -> pd.Series:
    readings = _without_repeats(readings, name, str(path), quality)
    return (readings + unit.offset) * unit.factor if unit.offset or unit.factor != 1 else readings


def _gather(parts: Sequence[Part], timezone: str, quality: Quality) -> dict[str, list[Logged]]:
    """Per column, one run of readings in clean units for each way it is logged (unit, kind and stamps)."""
    pieces: dict[tuple[str, str | None, str | None, str, bool], list[Logged]] = defaultdict(list)
    for part in parts:
        columns, edge = _read_part(part, timezone, quality)
        for name, own in columns.items():
            pieces[name, own.column.unit, own.column.kind, own.column.stamps or edge, own.less is None].append(own)
    gathered = defaultdict(list)
    for (name, unit_name, kind, edge, _), found in pieces.items():
        unit = find_unit(name, COLUMNS[quality.table][name], unit_name, kind)
        readings, less, lengths = (_joined([own[number] for own in found]) for number in (1, 2, 3))
        readings = _in_clean_units(readings, unit, name, parts[0].path, quality)
        less = None if less is None else _in_clean_units(less, unit, name, parts[0].path, quality)
        if unit.is_energy and kind is None:
            kind = "counter" if lengths is None and is_counter(readings) else "energy"
        if unit.factor != 1 or unit.is_energy:
            meter = {"counter": "a running counter in ", "energy": "energy per interval in "}.get(kind or "", "")
            quality.add(name, "converted", f"from {meter}{unit_name or 'kWh'}", int(readings.count()))
        gathered[name].append(Logged(Column.model_validate({"kind": kind, "stamps": edge}), readings, less, lengths))
    return gathered


def _intervals(run: Logged, name: str, timezone: str, quality: Quality) -> Intervals:
    readings, edge = _logged(run.readings), run.column.stamps or "start"
    if run.column.kind == "counter":
        energy = from_counter(readings, name, timezone, quality)
        if run.less is None:
            return energy
        return energy.with_values(energy.value - from_counter(run.less[readings.index], name, timezone, quality).value)
    if run.lengths is not None and edge == "start":
        return from_spans(run.readings, run.lengths.groupby(level=0).last())
    if quality.table in _LONGEST_STEPS:
        return from_schedule(readings, edge, _LONGEST_STEPS[quality.table], quality.table == "prices")
    return from_readings(readings, edge)


def read_intervals(parts: Sequence[Part], timezone: str, quality: Quality) -> dict[str, list[Intervals]]:
    """Each column as intervals of mean power or level; a list, because sources may log it differently."""
    columns = defaultdict(list)
    for name, runs in _gather(parts, timezone, quality).items():
        for run in runs:
            if run.readings.count() < 2:
                quality.add(name, "warning", "has fewer than two readings, so it is left out")
                continue
            intervals = _intervals(run, name, timezone, quality)
            is_energy = run.column.kind in ("counter", "energy")
            columns[name].append(as_power(intervals, name, quality) if is_energy else intervals)
    return columns
