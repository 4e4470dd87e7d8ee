"""A meter or sensor that changes its unit part-way, as when kW become W or Celsius becomes Fahrenheit.

Habits and weather move a day's highest readings and leave its lowest. A new unit moves both by one factor.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flexcast.core.calendar import DAY, HOUR, nanoseconds, wall_clock
from flexcast.readers.intervals import Intervals
from flexcast.readers.quality import Quality
from flexcast.readers.repeats import RUNNING_KW

TINY_KW = 0.012  # no machine's full power is this small; it is 12 kW read as watts
HUGE_KW = 30.0
_LEAST_DAYS, _MOST_DAYS = 5, 14  # that a day is compared with
_LEAST_READINGS = 4  # above zero, in a day
_LOW_AND_HIGH = np.array([0.05, 0.95])
_LOG_RANGE = 2000  # wider than that of the logs of all floats
THOUSANDFOLD, _TENFOLD = 300.0, 7.0  # a factor beyond these is taken as at least that
_SMALL_FACTORS = np.log([2, 4, 1 / 2, 1 / 4])  # kW, and kWh in a half or a quarter of an hour
_ROUGHLY, LOOSELY, _CLOSELY = np.log([2.2, 1.5, 1.06])  # how well two factors agree
_STEADY_FLOOR = 0.1  # the median change in the log of the days' lowest readings
_STANDBY_KW = (0.01, 0.05)  # such a floor is a machine's standby, which no holiday moves; a lower one is a count or two
_JUMP_C, _AGREEING_C, _JUMP_WITHIN = 15.0, 4.0, 6 * HOUR


class _Change(NamedTuple):
    log_factor: float
    certain: bool  # a small factor in a whole home's load may be a holiday


def _change_of(days: np.ndarray, earlier: np.ndarray) -> _Change | None:
    """Both are days x 2: the logs of the lowest and the highest readings in kW.

    `days` is the day to judge and the next, if there is one. `earlier` is the sound days up to the last but one,
    as a change may have begun in the last.
    """
    recent = earlier[-_MOST_DAYS:]
    if ((recent.min(axis=0) <= days[0]) & (days[0] <= recent.max(axis=0))).all():  # as on most days
        return None
    usual = np.median(recent, axis=0)
    (low, high), moved = days[0] - usual, days - usual
    if high > np.log(_TENFOLD**2) and days[0, 1] > np.log(HUGE_KW):
        return _Change(high, True)
    under_standby = days[0, 1] < usual[0] - LOOSELY or -low > np.log(_TENFOLD**2)
    if -high > np.log(THOUSANDFOLD) and days[0, 1] < np.log(2 * TINY_KW) and under_standby:
        return _Change(high, True)

    # A home that is left, or lived in again, can move both tenfold too, but not beyond all that it has shown.
    unseen = (days[:, 1] > earlier[:, 1].max() + LOOSELY).all() or (days[:, 0] < earlier[:, 0].min() - LOOSELY).all()
    factor = np.log(10) * np.round(moved.mean() / np.log(10))
    misfit = np.abs(moved - factor).max(axis=0)
    if factor and unseen and misfit[0] < (_ROUGHLY if factor > 0 else LOOSELY) and misfit[1] < _ROUGHLY:
        return _Change(factor, True)

    wander = np.median(np.abs(recent[:, 0] - usual[0]))
    for factor in _SMALL_FACTORS if wander < _STEADY_FLOOR and unseen and len(days) > 1 else ():
        misfit = np.abs(moved - factor).max(axis=0)
        if misfit[0] < _CLOSELY + wander and misfit[1] < LOOSELY:
            shows_standby = _STANDBY_KW[0] <= np.exp(usual[0]) < _STANDBY_KW[1] and np.exp(usual[1]) > RUNNING_KW
            return _Change(factor, bool(shows_standby))
    return None


def _exact_rows(logs: pd.Series, first: int, last: int, days: pd.DatetimeIndex, log_factor: float) -> pd.Index:
    """The readings from the change to its end, which lie within a day of the whole days `first` and `last`."""
    dates, slot = logs.index.normalize(), logs.index.hour
    earlier = (dates >= days[max(0, first - _MOST_DAYS)]) & (dates < days[first])
    usual = logs[earlier].groupby(slot[earlier]).median().reindex(range(24)).fillna(logs[earlier].median())
    departure = logs.to_numpy() - usual.to_numpy()[slot]
    gain = np.abs(departure) - np.abs(departure - log_factor)  # from taking a reading to be in the new unit
    opening = np.flatnonzero((dates >= days[first - 1]) & (dates <= days[first]))
    start = opening[np.argmin(np.r_[0, gain[opening].cumsum()[:-1]])]
    closing = np.flatnonzero((dates >= days[last]) & (dates <= days[min(last + 1, len(days) - 1)]))
    end = len(logs) - 1 if last == len(days) - 1 else closing[np.argmax(gain[closing].cumsum())]
    return pd.RangeIndex(start, end + 1)


def daily_levels(day: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days with enough readings, and days x 2: their `_LOW_AND_HIGH` quantiles."""
    order = np.argsort(day * _LOG_RANGE + logs)  # by day, and then by size
    days, first, count = np.unique(day[order], return_index=True, return_counts=True)
    enough = count >= _LEAST_READINGS
    ranks = first[enough, None] + (count[enough, None] - 1) * _LOW_AND_HIGH
    return days[enough], np.interp(ranks, np.arange(len(logs)), logs[order]) if enough.any() else ranks


def stands_out(levels: np.ndarray) -> np.ndarray:
    """The days in which `_change_of` could find a first change: beyond all earlier ones, huge or tiny."""
    low, high = levels.T
    unseen = np.zeros(len(levels), dtype=bool)
    unseen[2:] = high[2:] > np.maximum.accumulate(high)[:-2] + LOOSELY
    unseen[2:] |= low[2:] < np.minimum.accumulate(low)[:-2] - LOOSELY
    fell = np.maximum.accumulate(high) - high > np.log(THOUSANDFOLD)
    extreme = (high > np.log(HUGE_KW)) | (fell & (high < np.log(2 * TINY_KW)))
    return (unseen | extreme) & (np.arange(len(levels)) > _LEAST_DAYS)


def drop_rescaled_power(part: Intervals, column: str, timezone: str, quality: Quality) -> Intervals:
    """Which unit is right cannot be known, so the earlier one is believed. A day is judged once it is over."""
    running = np.flatnonzero(part.value > 0)
    clock, log_kw = wall_clock(part.stamps[running], timezone), np.log(part.value[running])
    dates, levels = daily_levels(nanoseconds(clock) // DAY.value, log_kw)
    if not (unusual := stands_out(levels)).any():
        return part
    logs, days, values = pd.Series(log_kw, clock), pd.to_datetime(dates, unit="D"), part.value.copy()
    sound, day = list[int](), 0
    while day < len(days):
        judged = len(sound) > _LEAST_DAYS and (unusual[day] or len(sound) < day)
        change = _change_of(levels[day : day + 2], levels[sound[:-1]]) if judged else None
        if change is None:
            sound.append(day)
            day += 1
            continue
        shares = (levels[day:] - np.median(levels[sound[-_MOST_DAYS:]], axis=0)) / change.log_factor
        lasting = np.maximum(shares[:, 0], shares.mean(axis=1)) > 0.5  # a machine that idles shows it in its standby
        last = day + max(0, int(np.r_[lasting, False].argmin()) - 1)
        sound.pop()
        rows = running[_exact_rows(logs, day, last, days, change.log_factor)]
        rows = np.arange(rows[0], len(values) if last == len(days) - 1 else rows[-1] + 1) if len(rows) else rows
        size = f"about {np.exp(change.log_factor):.2g} times what they were"
        if change.certain:
            values[rows] = np.nan
            fix = "If its unit changed, split the file and give each part its unit in sources.yml"
            quality.add(column, "dropped", f"changed scale: the readings are {size}. {fix}", part.stamps[rows])
        else:
            sound.clear()
            quality.add(column, "warning", f"all its readings are {size}: check its scale", part.stamps[rows])
        day = last + 1
    return part.with_values(values)


def drop_fahrenheit(part: Intervals, column: str, quality: Quality) -> Intervals:
    """From a jump that a conversion to Fahrenheit explains, up to the jump back."""
    known = np.flatnonzero(~np.isnan(part.value))
    values, before, after = part.value.copy(), part.value[known[:-1]], part.value[known[1:]]
    soon = np.diff(part.start[known]) <= _JUMP_WITHIN.value
    starts = soon & (after - before > _JUMP_C) & (np.abs((after - 32) / 1.8 - before) < _AGREEING_C)
    ends = np.flatnonzero(before - after > _JUMP_C)
    for start in np.flatnonzero(starts):
        rows = known[start + 1 : np.r_[ends[ends > start], len(known)][0] + 1]
        values[rows] = np.nan
        quality.add(column, "dropped", "changed scale: the readings turn to Fahrenheit", part.stamps[rows])
    return part.with_values(values)
