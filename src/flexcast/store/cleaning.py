"""Bringing a subject's clean table up to date with its log, by extending it where that is enough."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from flexcast.core.calendar import HOUR, nanoseconds, step_of
from flexcast.core.tables import WEATHER, Extent, is_own
from flexcast.readers import routine
from flexcast.readers.cleaning import MEASURED, put_on_grid, without_faults
from flexcast.readers.columns import Logged
from flexcast.readers.folder import clean_shared_series
from flexcast.readers.quality import Quality
from flexcast.readers.series import to_intervals
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.sources import Column
from flexcast.store.context import Events, Weather
from flexcast.store.ingest import Subject
from flexcast.store.log import NO_TIME, Rows, as_index
from flexcast.store.reading import digest_of, readers_version
from flexcast.store.record import PART_LENGTH, Record
from flexcast.store.revisions import within
from flexcast.store.state import Clean, Logging, Routine, Span, State

_COUNT, _LAST = 4, 6  # places in a row of the quality table
_NEARBY, _MOST_SHIFT = 3 * HOUR.value, 48 * HOUR.value  # a corrected setting moves readings by up to the latter
_RETRACTED = (
    "these readings were read with another time zone or sources.yml, and are no longer in the files, so they are not "
    "used. Import those exports again, or restore the setting"
)


def _logged(logging: Logging, rows: Rows) -> Logged:
    index = as_index(rows.timestamp)
    column = Column.model_validate({"unit": logging.unit, "kind": logging.kind, "stamps": logging.stamps})
    lengths = pd.Series(rows.length.view("timedelta64[ns]"), index) if (rows.length != NO_TIME).any() else None
    return Logged(
        column, pd.Series(rows.value, index), pd.Series(rows.subtracted, index) if logging.subtracts else None, lengths
    )


def _in_grid_units(logging: Logging, values: np.ndarray, step: int) -> np.ndarray:
    values = logging.in_clean_units(values, "homes")
    return values / (step / HOUR.value) if logging.kind == "energy" else values


def _on_grid(logging: Logging, rows: Rows, start: int, step: int) -> np.ndarray | None:
    """Give a channel's current readings from `start` on as clean values, if there is exactly one for each step."""
    start += step * (logging.stamps == "end")
    rows = rows.take(slice(rows.timestamp.searchsorted(start), None))
    is_regular = (rows.timestamp == start + step * np.arange(rows.size)).all()
    if not is_regular or np.isnan(rows.value).any() or ((rows.length != NO_TIME) & (rows.length != step)).any():
        return None
    return _in_grid_units(logging, rows.value, step)


def _known_spans(values: np.ndarray, start: int, step: int) -> list[Span]:
    edges = np.flatnonzero(np.diff(~np.isnan(values), prepend=False, append=False))
    return [(first, end) for first, end in (start + step * edges).reshape(-1, 2).tolist()]


def _unsaved(record: Record) -> dict[str, np.ndarray]:
    """Give the routine readings that the clean table's files do not hold yet."""
    clean, rows = record.state.clean, record.recent.current()
    if not clean or not clean.routine or clean.saved_until == clean.end:
        return {}
    columns = {}
    for name, number in clean.routine.channels.items():
        values = _on_grid(record.state.channels[number].logging, rows.of_channel(number), clean.saved_until, clean.step)
        if values is not None:
            columns[name] = values
    return columns


def clean_table_of(record: Record, table: str = "homes") -> pd.DataFrame:
    """Load a subject's clean table. A home's has only its own weather."""
    if (clean := record.state.clean) is None:
        return pd.DataFrame()
    parts = [record.read(name) for name in clean.parts]
    if table != "homes":
        return parts[0].to_pandas(use_threads=False)
    names = [name for name in parts[0].column_names if name != "timestamp"]
    values, first = np.full((len(names), (clean.end - clean.start) // clean.step), np.nan), 0
    for part in parts:
        for name in set(part.column_names) - {"timestamp"}:
            values[names.index(name), first : first + len(part)] = part[name].to_numpy()
        first += len(part)
    for name, unsaved in _unsaved(record).items():
        values[names.index(name), first:] = unsaved
    index = as_index(np.arange(clean.start, clean.end, clean.step)).rename("timestamp")
    return pd.DataFrame(values.T, index, names, copy=False)


def _add_home_part(record: Record, columns: dict[str, np.ndarray], start: int, end: int, step: int) -> str:
    timestamps = pa.array(np.arange(start, end, step), pa.timestamp("ns", "UTC"))
    return record.add_file("clean", pa.table({"timestamp": timestamps, **columns}))


def save_routine_readings(record: Record) -> None:
    """Write the routine readings as a further part of the clean table, so that they can leave the head."""
    if (clean := record.state.clean) and (columns := _unsaved(record)):
        start, last = clean.saved_until, record.read(clean.parts[-1]) if len(clean.parts) > 1 else None
        if last is not None and len(last) * clean.step < PART_LENGTH:
            columns = {name: np.append(last[name].to_numpy(), values) for name, values in columns.items()}
            start, clean.parts = start - len(last) * clean.step, clean.parts[:-1]
        clean.parts.append(_add_home_part(record, columns, start, clean.end, clean.step))
        clean.saved_until = clean.end


def _flags_file(record: Record, quality: Quality) -> str | None:
    tables = [
        pd.DataFrame({"column": column, "timestamp": timestamps.as_unit("ns"), "action": action, "reason": reason})
        for column, action, reason, timestamps in quality.flags
    ]
    return record.add_file("flags", pa.Table.from_pandas(pd.concat(tables), preserve_index=False)) if tables else None


def _warn_of_retracted_readings(state: State, in_force: list[int], rows: Rows, quality: Quality) -> None:
    """Warn of readings that were retracted with their settings, and that no file has given again."""
    for number, channel in enumerate(state.channels):
        if number in in_force or channel.generation != state.generation:
            continue
        alike = [each for each in in_force if state.channels[each].logging.column == channel.logging.column]
        valid, lost = np.sort(rows.timestamp[np.isin(rows.channel, alike)]), rows.of_channel(number).timestamp
        if len(valid):
            is_covered = valid.searchsorted(lost + _NEARBY) > valid.searchsorted(lost - _NEARBY)
            is_shifted = within(lost, [(valid[0] - _MOST_SHIFT, valid[0]), (valid[-1], valid[-1] + _MOST_SHIFT)])
            quality.add(channel.logging.column, "warning", _RETRACTED, as_index(lost[~is_covered & ~is_shifted]))


@dataclass
class Cleaner:
    """What one subject's cleaning depends on, beside its readings. Only a home has `events` and `weather`."""

    subject: Subject
    settings: CleaningSettings
    timezone: str
    as_of: pd.Timestamp | None
    events: Events = field(default_factory=Events)
    weather: Weather = field(default_factory=lambda: Weather(pd.DataFrame()))

    @cached_property
    def _now(self) -> int | None:
        return None if self.as_of is None else self.as_of.value

    def _channels(self, record: Record) -> list[int]:
        """List the channels in force, in the order of their files. Those whose files are gone come first."""
        places = {
            n: place for place, file in enumerate(self.subject.files) for n in record.state.files[file.name].channels
        }
        return sorted(record.state.in_force(self.timezone), key=lambda number: places.get(number, -1))

    def update(self, record: Record, earliest: int | None) -> bool:
        """Bring the clean table up to date.

        Args:
            record: The subject's record, with this run's readings added.
            earliest: The earliest timestamp whose readings this run has changed, if it has changed any.

        Returns:
            Whether the whole history had to be cleaned.
        """
        clean, channels = record.state.clean, self._channels(record)
        settings = digest_of(self.settings.model_dump(exclude={"sources"}), self.timezone, channels, readers_version())
        is_valid = clean is not None and clean.settings == settings and self._still_holds(clean)
        if clean and is_valid and (earliest is None or self._extend(record, clean, earliest)):
            return False
        self._clean_all(record, channels, settings)
        return True

    def _still_holds(self, clean: Clean) -> bool:
        sees_all = self._now is None or self._now >= clean.complete_from
        sees_the_same = sees_all if clean.as_of is None else self._now == clean.as_of
        events, weather = self.events.digest(clean.end), self.weather.digest(clean.weather_used_until)
        return sees_the_same and (self.subject.table != "homes" or (events, weather) == (clean.events, clean.weather))

    def _extend(self, record: Record, clean: Clean, earliest: int) -> bool:
        """Add new readings to a home's clean table if they are routine, and return whether they were.

        A revision of readings that were themselves added in this way is judged with them, from `saved_until` on.
        """
        if clean.routine is None or clean.as_of is not None:
            return False
        channels = {
            name: (number, record.state.channels[number].logging) for name, number in clean.routine.channels.items()
        }
        earliest -= clean.step * any(logging.stamps == "end" for _, logging in channels.values())
        start = (clean.end if earliest >= clean.end else clean.saved_until) - routine.CONTEXT.value
        changed = np.unique(record.recent.channel[record.recent.timestamp >= earliest]).tolist()
        if earliest < clean.saved_until or not set(clean.routine.channels.values()).issuperset(changed):
            return False
        rows, ends = record.recent.current(), set()
        for name, (number, logging) in channels.items():
            values = _on_grid(logging, rows.of_channel(number), start, clean.step)
            if values is None or (end := start + len(values) * clean.step) < clean.end or end == clean.saved_until:
                return False
            if not routine.is_routine(values, clean.routine.limits[name], start, clean.step, self.timezone):
                return False
            ends.add(end)
        complete_from = max(*ends, clean.complete_from, int(record.recent.arrived.max()))
        if len(ends) > 1 or (self._now is not None and self._now < complete_from):
            return False
        for row in clean.notes:
            column, action = row[2:4]
            if column in clean.routine.channels and action in ("kept", "converted"):
                row[_COUNT] += (end - clean.end) // clean.step
                row[_LAST] = end - clean.step if action == "kept" else None
        for name in clean.own_weather.keys() & clean.routine.channels.keys():
            clean.own_weather[name][-1] = clean.own_weather[name][-1][0], end
        clean.measured_until = end if any(map(is_own, clean.routine.channels)) else clean.measured_until
        clean.end, clean.complete_from, clean.events = end, complete_from, self.events.digest(end)
        return True

    def _clean_all(self, record: Record, channels: list[int], settings: str) -> None:
        subject, every = self.subject, record.rows()
        rows, quality = every.current(self._now), Quality(subject.table, subject.site)
        logged = {number: (record.state.channels[number].logging, rows.of_channel(number)) for number in channels}
        pieces = [(logging.column, _logged(logging, own)) for logging, own in logged.values() if own.size]
        complete_from = int(every.arrived[np.isin(every.channel, channels)].max(initial=NO_TIME))
        if subject.table == "homes":
            columns = to_intervals(pieces, subject.where, self.timezone, quality)
            ends = [int(part.end[-1]) for name, parts in columns.items() if name in MEASURED for part in parts]
            gridded = put_on_grid(columns, self.settings, self.timezone, quality, subject.where, self.as_of)
            table = without_faults(
                gridded, self.settings, self.timezone, quality, self.events.table(), self.weather.table
            )
        else:
            table = clean_shared_series(pieces, subject.where, self.settings, self.timezone, quality, self.as_of)
            measured = [own for logging, own in logged.values() if own.size and logging.column in MEASURED]
            ends = [int(own.timestamp[-1]) + 2 * HOUR.value for own in measured]
        _warn_of_retracted_readings(record.state, channels, rows, quality)
        complete_from = max([complete_from, *ends])
        record.state.clean = clean = Clean(
            settings=settings,
            parts=[],
            flags=_flags_file(record, quality),
            notes=quality.plain_rows(),
            as_of=self._now if self._now is not None and self._now < complete_from else None,
            complete_from=complete_from,
        )
        if subject.table != "homes":
            clean.parts = [record.add_file("clean", pa.Table.from_pandas(table, nthreads=1))]
            return
        self._describe_home(record, clean, table, quality)
        if clean.as_of is None:
            clean.routine = self._routine(logged, gridded, table, quality)

    def _describe_home(self, record: Record, clean: Clean, table: pd.DataFrame, quality: Quality) -> None:
        extent, columns = Extent.of(table), {str(name): values.to_numpy() for name, values in table.items()}
        clean.start, clean.step = table.index[0].value, extent.step.value
        clean.end = clean.saved_until = table.index[-1].value + clean.step
        clean.parts = [_add_home_part(record, columns, clean.start, clean.end, clean.step)]
        clean.measured_until, clean.measured = extent.end and extent.end.value, extent.columns
        clean.own_weather = {n: _known_spans(columns[n], clean.start, clean.step) for n in WEATHER if n in columns}
        clean.events, clean.weather_used_until = self.events.digest(clean.end), quality.weather_used_until
        clean.weather = self.weather.digest(quality.weather_used_until)

    def _routine(
        self, logged: dict[int, tuple[Logging, Rows]], gridded: pd.DataFrame, table: pd.DataFrame, quality: Quality
    ) -> Routine | None:
        """Find the limits of routine readings, if each column that is still logged goes straight onto the grid."""
        step, context = step_of(table).value, routine.CONTEXT // step_of(table)
        if len(table) <= context:
            return None
        start, channels, readings = int(nanoseconds(table.index)[-context]), {}, {}
        converted = {row["column"] for row in quality.rows if row["reason"].endswith("-minute steps")}
        logged = {number: (logging, rows) for number, (logging, rows) in logged.items() if rows.size}
        for number, (logging, rows) in logged.items():
            name, values = logging.column, _on_grid(logging, rows, start, step)
            if rows.timestamp[-1] < start:
                continue
            is_alone = sum(other.column == name for other, _ in logged.values()) == 1
            if (
                values is None
                or not is_alone
                or name in converted
                or name not in table
                or not _is_simple(logging, rows, step)
            ):
                return None
            if not np.array_equal(values, table[name].to_numpy()[-context:]):
                return None
            channels[name], readings[name] = number, _in_grid_units(logging, rows.value, step)
        limits = routine.limits_of(gridded, table, readings, self.settings, self.timezone, quality, self.events.table())
        return Routine(channels=channels, limits=limits) if limits else None


def _is_simple(logging: Logging, rows: Rows, step: int) -> bool:
    """Tell whether further readings can change nothing in how a channel's earlier ones become intervals."""
    is_energy = (logging.unit or "").lower().endswith("wh") or logging.kind == "energy"
    if logging.kind == "counter" or logging.subtracts or (is_energy and logging.kind is None):
        return False  # whether an energy is a counter is judged on all its readings
    if is_energy and not ((kwh := logging.in_clean_units(rows.value, "homes")) % 1 > 0.01)[kwh < 0.99].any():
        return False  # so is whether it counts in whole kWh
    has_lengths = rows.length != NO_TIME
    is_regular = (np.diff(rows.timestamp[~np.isnan(rows.value)]) == step).mean() > 0.5
    return bool(is_regular and (has_lengths.all() or not has_lengths.any()))
