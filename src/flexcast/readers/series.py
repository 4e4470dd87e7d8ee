"""From the files of one home or shared table to its columns as intervals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
from flexcast.readers.text import pinned_content
from flexcast.readers.units import Unit, find_unit

_LONGEST_STEPS = {"prices": HOUR, "weather": 6 * HOUR}
_MOST_CACHED_CELLS = 20_000_000
_shared_cells: dict[tuple[object, ...], Cells] = {}  # of files that many homes share, the oldest first
Pieces = Iterable[tuple[str, Logged]]  # each file's readings of each column, by the column's name, in the files' order


@dataclass(frozen=True)
class Part:
    """One file's share of a table. `key` picks a home's column from a wide file, or its rows from a long one."""

    source: Source
    path: Path
    key: str | None = None


def _read_cells(path: Path, source: Source) -> Cells:
    return read_cells(path, source, stamp_names(source), guess=not source.timestamp)


def load_cells(path: Path, source: Source) -> Cells:
    """Read a series file's cells. A file that many homes share is parsed once."""
    if not source.wide and not source.site_column:
        return _read_cells(path, source)
    status, pinned = path.stat(), pinned_content(path)
    key = path, source.model_dump_json(), status.st_mtime, status.st_size if pinned is None else len(pinned)
    if (cells := _shared_cells.get(key)) is None:
        cells = _read_cells(path, source)
        for other in list(_shared_cells):
            if cells.rows.size + sum(each.rows.size for each in list(_shared_cells.values())) <= _MOST_CACHED_CELLS:
                break
            _shared_cells.pop(other, None)
        _shared_cells[key] = cells
    return cells


def read_part(part: Part, timezone: str, quality: Quality) -> dict[str, Logged]:
    """Read one file's columns as they were logged. Each states which edge of its interval a timestamp marks."""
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
    found = {} if cells.rows.empty else read_columns(cells, source, columns, timezone, quality)
    return {
        name: own._replace(column=own.column.model_copy(update={"stamps": own.column.stamps or source.stamps}))
        for name, own in found.items()
    }


def read_parts(parts: Sequence[Part], timezone: str, quality: Quality) -> Pieces:
    """Read the columns of several files, in the order of the files."""
    return [piece for part in parts for piece in read_part(part, timezone, quality).items()]


def without_repeats(readings: pd.Series, column: str, where: str, quality: Quality, others: int = 0) -> pd.Series:
    """Sort readings, and keep one for each timestamp: the last that is not blank.

    They are refused if most timestamps have conflicting values. `others` counts further readings of the column, which
    are known to have none.
    """
    readings = readings if readings.index.is_monotonic_increasing else readings.sort_index(kind="stable")
    if readings.index.is_unique:
        return readings
    repeats = readings[readings.index.duplicated(keep=False)].groupby(level=0).agg(["min", "max"])
    differ = repeats["max"] - repeats["min"] > 1e-9
    merged = readings.groupby(level=0).last()
    if differ.sum() > max(2, (len(merged) + others) / 2):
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


def to_series(pieces: Pieces, where: str, quality: Quality) -> dict[str, pd.Series]:
    """Join each column's readings, in clean units but otherwise as logged. This is for daily tables."""
    return {name: pd.concat([run.readings for run in runs]) for name, runs in _gather(pieces, where, quality).items()}


def read_series(parts: Sequence[Part], timezone: str, quality: Quality) -> dict[str, pd.Series]:
    """Read files, and give `to_series` of their readings."""
    return to_series(read_parts(parts, timezone, quality), str(parts[0].path) if parts else "", quality)


def _joined(pieces: Sequence[pd.Series | None]) -> pd.Series | None:
    given = [piece for piece in pieces if piece is not None]
    return None if len(given) < len(pieces) else pd.concat(given) if given[1:] else given[0]


def _in_clean_units(readings: pd.Series, unit: Unit, name: str, where: str, quality: Quality) -> pd.Series:
    readings = without_repeats(readings, name, where, quality)
    return (readings + unit.offset) * unit.factor if unit.offset or unit.factor != 1 else readings


def _gather(pieces: Pieces, where: str, quality: Quality) -> dict[str, list[Logged]]:
    """Per column, one run of readings in clean units for each way it is logged (unit, kind and stamps)."""
    alike: dict[tuple[str, str | None, str | None, str | None, bool], list[Logged]] = defaultdict(list)
    for name, own in pieces:
        alike[name, own.column.unit, own.column.kind, own.column.stamps, own.less is None].append(own)
    gathered = defaultdict(list)
    for (name, unit_name, kind, edge, _), found in alike.items():
        unit = find_unit(name, COLUMNS[quality.table][name], unit_name, kind)
        readings, less, lengths = (_joined([own[number] for own in found]) for number in (1, 2, 3))
        readings = _in_clean_units(readings, unit, name, where, quality)
        less = None if less is None else _in_clean_units(less, unit, name, where, quality)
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
    """Read files, and give `to_intervals` of their readings."""
    return to_intervals(read_parts(parts, timezone, quality), str(parts[0].path) if parts else "", timezone, quality)


def to_intervals(pieces: Pieces, where: str, timezone: str, quality: Quality) -> dict[str, list[Intervals]]:
    """Turn logged readings into intervals of mean power or level.

    Args:
        pieces: The readings of one home or shared table.
        where: The file to name in an error.
        timezone: The sites' time zone.
        quality: Collects what is converted or dropped.

    Returns:
        For each column, one set of intervals for each way in which it is logged.
    """
    columns = defaultdict(list)
    for name, runs in _gather(pieces, where, quality).items():
        for run in runs:
            if run.readings.count() < 2:
                quality.add(name, "warning", "has fewer than two readings, so it is left out")
                continue
            intervals = _intervals(run, name, timezone, quality)
            is_energy = run.column.kind in ("counter", "energy")
            columns[name].append(as_power(intervals, name, quality) if is_energy else intervals)
    return columns
