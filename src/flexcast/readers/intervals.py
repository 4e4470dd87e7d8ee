"""Readings as intervals of constant value, and their means on a regular grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR, nanoseconds, utc_grid
from flexcast.readers.counters import at_restart_time, glitches, largest_rise
from flexcast.readers.quality import Quality

_COARSE_KWH = 1.0
_CHUNK = 100_000  # readings laid on a grid at a time, which bounds the memory
_NEARBY = 25  # the spacings whose median is the usual one
_LATE = 1.5  # a reading later than this many usual intervals leaves a gap before it


@dataclass(frozen=True)
class Intervals:
    """Sorted intervals that do not overlap, in Unix nanoseconds. A missing value is NaN."""

    start: np.ndarray
    end: np.ndarray
    value: np.ndarray

    @cached_property
    def stamps(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.start.view("datetime64[ns]"), tz="UTC")

    @property
    def hours(self) -> np.ndarray:
        return (self.end - self.start) / HOUR.value

    @cached_property
    def step(self) -> pd.Timedelta:
        """The interval that four fifths of the logged time is at least as fine as."""
        lengths = np.sort(self.end - self.start)
        return pd.Timedelta(int(lengths[np.searchsorted(np.cumsum(lengths), 0.8 * lengths.sum())]))

    def with_values(self, value: np.ndarray) -> Self:
        return replace(self, value=value)

    def take(self, keep: np.ndarray | slice) -> Self:
        if isinstance(keep, np.ndarray) and keep.all():
            return self
        return replace(self, start=self.start[keep], end=self.end[keep], value=self.value[keep])


def _usual_spacing(spacing: np.ndarray) -> np.ndarray:
    """The logging interval around each reading, which follows a logger that changes its rate."""
    if (spacing == spacing[0]).all():
        return spacing
    usual = np.full(len(spacing), np.quantile(spacing, 0.5, method="lower"))
    if len(spacing) < _NEARBY:
        return usual
    # The median of the nearby spacings can differ from the overall one only where many of them do.
    half = _NEARBY // 2
    unsure = np.convolve(spacing != usual, np.ones(_NEARBY, np.int8), "same") > half // 2
    needed = np.convolve(unsure, np.ones(_NEARBY, np.int8), "same") > 0
    nearby = pd.Series(spacing[needed]).rolling(_NEARBY, center=True, min_periods=1).median().to_numpy()
    usual[unsure] = nearby[unsure[needed]]
    return usual


def from_readings(readings: pd.Series, stamps: str = "start") -> Intervals:
    """Each reading holds until the next, or for one usual interval when the next is late."""
    times = nanoseconds(readings.index)
    spacing = np.diff(times)
    usual = _usual_spacing(spacing)
    length = np.where(spacing <= _LATE * usual, spacing, usual)
    values = readings.to_numpy(dtype=float)
    if stamps == "end":
        return Intervals(times - np.r_[usual[0], length], times, values)
    return Intervals(times, times + np.r_[length, usual[-1]], values)


def from_spans(readings: pd.Series, lengths: pd.Series) -> Intervals:
    """Readings whose lengths the file gives. One with none has the usual length, and none runs into the next."""
    times, stated = nanoseconds(readings.index), lengths.reindex(readings.index)
    usual = stated.median() if stated.count() else pd.Timedelta(int(np.median(np.diff(times))))
    ends = times + stated.fillna(usual).to_numpy("timedelta64[ns]").view(np.int64)
    return Intervals(times, np.minimum(ends, np.append(times[1:], ends[-1])), readings.to_numpy(dtype=float))


def from_schedule(readings: pd.Series, stamps: str, longest: pd.Timedelta, open_ended: bool) -> Intervals:
    """Prices or weather, whose step may change part-way: three equal steps of up to `longest` are no gaps.

    With `open_ended`, rows that come more seldom than that are the times of changes, and each holds until the next.
    """
    times, values = nanoseconds(readings.index), readings.to_numpy(dtype=float)
    spacing = np.diff(times)
    usual = pd.Series(spacing).rolling(25, center=True, min_periods=1).median().to_numpy().astype(np.int64)
    alike = pd.Series(spacing).groupby(np.cumsum(np.diff(spacing, prepend=0) != 0)).transform("size").to_numpy()
    changes = open_ended & (usual > longest.value)
    holds = (spacing <= _LATE * usual) | ((alike >= 3) & (spacing <= longest.value)) | changes
    length = np.where(holds, spacing, usual)
    if stamps == "end":
        return Intervals(times - np.r_[length[0], length], times, values)
    # The last change holds for as long as the one a day before it did.
    day_before = np.flatnonzero(np.abs(times[:-1] - (times[-1] - 24 * HOUR.value)) <= HOUR.value)
    last = length[day_before[-1]] if changes[-1] and len(day_before) else length[-1]
    return Intervals(times, times + np.r_[length, last], values)


def from_counter(readings: pd.Series, column: str, timezone: str, quality: Quality) -> Intervals:
    """The energy between readings of a running counter. Energy across a gap or a glitch is left missing."""
    wrong = glitches(readings, timezone)
    quality.add(column, "dropped", "the counter left its count, and then jumped back", readings.index[wrong])
    readings = readings.mask(wrong)
    times, counts = nanoseconds(readings.index), readings.to_numpy(dtype=float)
    spacing, energy = np.diff(times), np.diff(counts)
    before, after = counts[:-1], counts[1:]
    starts = readings.index[:-1]
    fell = energy < 0
    if fell.any():
        largest = largest_rise(counts)
        wrapped = 10 ** np.ceil(np.log10(np.maximum(before, 1))) - before + after
        rolled = fell & (before > 100 * largest) & (wrapped <= largest)
        # Counted from zero since its midnight, the new reading is the interval's own energy.
        daily = fell & ~rolled & at_restart_time(readings, timezone) & (after <= largest)
        lost = fell & ~rolled & ~daily
        energy = np.select([rolled, daily, lost], [wrapped, after, np.nan], energy)
        quality.add(column, "changed", "the counter rolled over or restarted at midnight", starts[rolled | daily])
        quality.add(column, "dropped", "the counter fell, so the interval's energy is unknown", starts[lost])
    usual = _usual_spacing(spacing)
    late = spacing > _LATE * usual
    return Intervals(times[:-1], times[:-1] + np.where(late, usual, spacing), np.where(late, np.nan, energy))


def as_power(energy: Intervals, column: str, quality: Quality) -> Intervals:
    """Energy per interval as mean power. A meter that ticks too seldom to show a quarter hour is read hourly."""
    power, ticks = energy.with_values(energy.value / energy.hours), energy.value[energy.value > 1e-9]
    if quality.table != "homes" or len(ticks) < 10 or (tick := round(float(ticks.min()), 6)) < _COARSE_KWH:
        return power
    if not np.allclose(ticks / tick, np.round(ticks / tick), atol=0.01) or not (energy.value == 0).any():
        return power
    quality.add(column, "warning", f"the meter counts in steps of {tick:g} kWh, so an hour may be off by that much")
    if energy.step >= HOUR:
        return power
    grid = utc_grid(energy.stamps[0].floor("h"), pd.Timestamp(energy.end[-1], tz="UTC"), HOUR)
    return Intervals(nanoseconds(grid), nanoseconds(grid + HOUR), on_grid(power, grid, HOUR, 0.9))


def _overlaps(known: Intervals, origin: int, width: int, cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece of a reading within a grid cell: the cell, the share of it covered, and the value."""
    first, final = (known.start - origin) // width, (known.end - 1 - origin) // width
    pieces = final - first + 1
    reading = np.repeat(np.arange(len(pieces)), pieces)
    cell = first[reading] + np.arange(len(reading)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    inside = (cell >= 0) & (cell < cells)
    reading, cell = reading[inside], cell[inside]
    edge = origin + cell * width
    share = (np.minimum(known.end[reading], edge + width) - np.maximum(known.start[reading], edge)) / width
    return cell, share, known.value[reading]


def _lies_on(intervals: Intervals, starts: np.ndarray, step: pd.Timedelta) -> bool:
    return np.array_equal(intervals.start, starts) and np.array_equal(intervals.end, starts + step.value)


def on_grid(
    intervals: Intervals, grid: pd.DatetimeIndex, step: pd.Timedelta, coverage: float, last: bool = False
) -> np.ndarray:
    """Time-weighted means (or last readings) per grid interval; NaN where under `coverage` was logged."""
    if len(intervals.start) == len(grid) and _lies_on(intervals, nanoseconds(grid), step):
        return intervals.value.astype(float)
    known, result = intervals.take(~np.isnan(intervals.value)), np.full(len(grid), np.nan)
    covered, total = np.zeros((2, len(grid)))
    for first in range(0, len(known.start) if len(grid) else 0, _CHUNK):
        cell, share, value = _overlaps(known.take(slice(first, first + _CHUNK)), grid[0].value, step.value, len(grid))
        covered += np.bincount(cell, share, len(grid))
        total += np.bincount(cell, share * value, len(grid))
        result[cell] = value
    if not last:
        np.divide(total, covered, result, where=covered > 0)
    return np.where(covered >= coverage - 1e-9, result, np.nan)
