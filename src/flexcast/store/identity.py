"""Telling whether new readings continue stored ones, by comparing them where they overlap."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexcast.core.calendar import DAY, HOUR
from flexcast.core.provenance import IDLE, LEAST_COMPARED, SAME_SHARE, SAME_WITHIN
from flexcast.core.tables import is_own
from flexcast.store.log import Rows
from flexcast.store.reading import Readings
from flexcast.store.record import Record
from flexcast.store.state import State

_WHOLESALE_SHARE, _WHOLESALE_SPAN = 0.9, 3 * DAY.value  # a revision is smaller in one of these, or spares a column
_LONGEST_FORECAST = 16 * DAY.value  # the end of the stored weather may be a forecast, which is revised wholesale


class Overlap(NamedTuple):
    """One column's readings that are both stored and new: their count, the share that is equal, and their span."""

    column: str
    compared: int
    same_share: float
    length: int


def _hourly_means(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hours, places = np.unique(times // HOUR.value, return_inverse=True)
    return hours * HOUR.value, np.bincount(places, values) / np.bincount(places)


def _paired(old: Rows, new: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the times that both have, and each one's values then. Those of different steps are compared by the hour."""
    series = [(rows.timestamp[known], rows.value[known]) for rows in (old, new) for known in [~np.isnan(rows.value)]]
    if len({int(np.median(np.diff(np.unique(times)))) for times, _ in series if len(np.unique(times)) > 1}) > 1:
        series = [_hourly_means(*each) for each in series]
    times, before, after = np.intersect1d(series[0][0], series[1][0], return_indices=True)
    return times, series[0][1][before], series[1][1][after]


def overlaps(
    record: Record, channels: Iterable[int], files: Iterable[Readings], table: str, until: int, with_idle: bool = False
) -> list[Overlap]:
    """Compare stored channels with the same columns of newly read files.

    Args:
        record: The subject's record.
        channels: The numbers of the stored channels.
        files: What was read.
        table: The subject's table.
        until: Later readings are left out, as they are forecasts.
        with_idle: Whether to count idle readings, which any two homes share.

    Returns:
        An entry for each channel that has enough readings in common with the files.
    """
    new = [(logging, rows) for file in files for logging, rows in file.channels.items() if rows.size]
    if not new:
        return []
    times = np.concatenate([rows.timestamp for _, rows in new])
    stored, found = record.rows(int(times.min()), min(int(times.max()), until)).current(), []
    least, within = (0.0, 0.0) if table == "prices" else (IDLE, SAME_WITHIN)
    for number in channels:
        own, old = record.state.channels[number].logging, stored.of_channel(number)
        alike = [
            rows._replace(value=how.in_clean_units(rows.value, table)) for how, rows in new if how.column == own.column
        ]
        times, before, after = _paired(old._replace(value=own.in_clean_units(old.value, table)), Rows.joined(alike))
        compared = with_idle | (np.maximum(np.abs(before), np.abs(after)) > least)
        if (count := int(compared.sum())) >= LEAST_COMPARED:
            same = np.isclose(before[compared], after[compared], SAME_SHARE, within)
            found.append(Overlap(own.column, count, float(same.mean()), int(np.ptp(times[compared]))))
    return found


def is_telling(column: str, table: str) -> bool:
    """Tell whether a column shows which input it is from. Neighbours share their weather, and often their set point."""
    return table != "homes" or is_own(column)


def _telling(found: list[Overlap], table: str) -> list[Overlap]:
    return [each for each in found if is_telling(each.column, table)]


def agree(found: list[Overlap], table: str) -> bool:
    """Tell whether most readings of some column are the same."""
    return any(each.same_share > 0.5 for each in _telling(found, table))


def differ_wholesale(found: list[Overlap], table: str) -> bool:
    """Tell whether nearly all readings of every column differ, over more days than a revision would cover."""
    telling = _telling(found, table)
    is_long = any(each.length > _WHOLESALE_SPAN for each in telling)
    return is_long and all(each.same_share < 1 - _WHOLESALE_SHARE for each in telling)


def _channels_of(state: State, generation: int) -> list[int]:
    return [
        n
        for n, each in enumerate(state.channels)
        if each.generation == generation and each.span and not each.retracted_at
    ]


@dataclass
class Evidence:
    """Newly read files, of which none is known to continue the stored readings.

    Attributes:
        root: The input folder.
        is_simulated: Whether any of them is as `flexcast init` wrote it.
        has_new_settings: Whether any was read before with other settings, which would explain different readings.
        now: The time of arrival.
    """

    record: Record
    files: list[Readings]
    table: str
    root: str
    is_simulated: bool
    has_new_settings: bool
    now: int

    def _agrees_with(self, generation: int) -> bool:
        channels = _channels_of(self.record.state, generation)
        return agree(overlaps(self.record, channels, self.files, self.table, self.now), self.table)

    def _objection_to(self, generation: int) -> str:
        """Say why files that do not agree with a generation cannot belong to it. Empty if they can."""
        state, channels = self.record.state, _channels_of(self.record.state, generation)
        if state.roots.get(generation) != self.root:
            return f"match none of those that were stored from {state.roots.get(generation)}"
        if self.is_simulated or generation in state.simulated:
            return "do not continue the stored ones, and one of the two is simulated"
        last = max(span[1] for number in channels if (span := state.channels[number].span))
        until = min(self.now, last - _LONGEST_FORECAST * (self.table == "weather"))
        found = overlaps(self.record, channels, self.files, self.table, until)
        if not self.has_new_settings and differ_wholesale(found, self.table):
            return "differ wholesale from the stored ones at the same times"
        return ""

    def generation(self) -> tuple[int, str]:
        """Find the generation that the files belong to, which may be a new one, and why it is not the present one."""
        state = self.record.state
        if not _channels_of(state, state.generation) or self._agrees_with(state.generation):
            return state.generation, ""
        every = {channel.generation for channel in state.channels}
        others = [each for each in sorted(every - {state.generation}, reverse=True) if _channels_of(state, each)]
        if (agreeing := next(filter(self._agrees_with, others), None)) is not None:
            return agreeing, ""
        if not (objection := self._objection_to(state.generation)):
            return state.generation, ""
        earlier = next((each for each in others if not self._objection_to(each)), None)
        moved_back = earlier is not None and state.roots.get(state.generation) != self.root
        return (earlier, "") if earlier is not None and moved_back else (max(every) + 1, objection)
