"""Recognising new readings that cleaning would leave as they are, without looking at the home's whole history.

The rules of cleaning learn their limits from a column's past: its longest run of zeros, its highest reading, its
usual daily range. `limits_of` records a cautious bound on each of those limits after a full cleaning. New readings that
stay inside all the bounds are routine: no rule would touch them, or change its verdict on an earlier reading. Any other
readings get a full cleaning, so a bound that is too cautious costs only time.

A new rule needs a bound here. A property test compares the two ways of cleaning.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from flexcast.core.calendar import DAY, HOUR, nanoseconds, step_of, wall_clock
from flexcast.core.tables import COLUMNS
from flexcast.readers import faults, meters, repeats, rescaling, zeros
from flexcast.readers.quality import Quality
from flexcast.readers.settings import CleaningSettings

CONTEXT = 3 * DAY  # of earlier readings, which are looked at together with the new ones
MOST_NEW = 21 * DAY  # so that the context lies within the four weeks that a surge is compared with
_RESCALED = ("changed scale", "all its readings are")
_FAR_FUTURE = 2**62
_SURGE_RANK = 4  # the 99.9th percentile of four weeks of readings is at least their fourth highest


@dataclass
class Limits:
    """What is routine for one column. Lengths are in steps, and times in Unix nanoseconds.

    Attributes:
        low, high: The range of a routine reading.
        until: The time after which the column needs a full cleaning in any case.
        tiny_until: The time after which it does so for a power of a few watts.
        jump: The largest change between two readings.
        repeats: The longest run of one value, other than zero or a standby power.
        zeros: The longest run of zeros.
        standby_repeats: The longest run of one standby power, after `steady_until`.
        steady_until: Up to this time, the meter's standby has been steady too often for a run of it to be a fault.
        lowest_day, highest_day: The range for the logarithms of a day's low and high quantiles.
        least_day: The least for the logarithm of a day's high quantile.
    """

    low: float
    high: float
    until: int = _FAR_FUTURE
    tiny_until: int = _FAR_FUTURE
    jump: float | None = None
    repeats: int | None = None
    zeros: int | None = None
    standby_repeats: int | None = None
    steady_until: int = 0
    lowest_day: float | None = None
    highest_day: float | None = None
    least_day: float | None = None


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the start and the length of each run of one value. A gap ends a run."""
    edges = np.concatenate([[0], np.flatnonzero(~(np.abs(values[1:] - values[:-1]) <= 1e-9)) + 1, [len(values)]])
    return edges[:-1], edges[1:] - edges[:-1]


@lru_cache(maxsize=8)  # the homes of a fleet share a few
def _local_days(start: int, steps: int, step: int, timezone: str) -> np.ndarray:
    index = pd.DatetimeIndex((start + step * np.arange(steps)).view("datetime64[ns]"), tz="UTC")
    return nanoseconds(wall_clock(index, timezone)) // DAY.value


def _daily_levels(kw: np.ndarray, days: np.ndarray) -> np.ndarray:
    return rescaling.daily_levels(days[kw > 0], np.log(kw[kw > 0]))[1]


def _longest_real_zeros(earlier: pd.Series, quality: Quality, events: pd.DataFrame | None) -> int:
    """Only real runs raise the limit, so unexplained ones and those near events are left out."""
    spans = [(row["first"], row["last"]) for row in quality.rows if row["reason"] == zeros.UNEXPLAINED]
    if events is not None and len(events):
        spans += zip(events["start"] - zeros.EVENT_SLACK, events["end"] + zeros.EVENT_SLACK, strict=True)
    values, times = earlier.to_numpy(copy=True), nanoseconds(earlier.index)
    for first, last in spans:
        values[times.searchsorted(first.value) : times.searchsorted(last.value, "right")] = np.nan
    starts, lengths = _runs(values)
    return int(lengths[(values[starts] == 0) & (lengths > 1)].max(initial=0))


def _steady_steps(kw: np.ndarray) -> int:
    """Count the steps for which the share of low readings that repeat the last must stay above the rule's limit."""
    low = (kw > 0) & (kw <= repeats.RUNNING_KW)
    pairs = low[1:] & low[:-1]
    repeated = pairs & (np.diff(kw) == 0)
    known = np.flatnonzero(~np.isnan(kw))
    last_run = known[_runs(kw[known])[0][-1]]
    before_last_run = repeated[: max(0, last_run - 1)].sum()  # a run is judged by the share at its start
    return int(before_last_run / repeats.FLICKER - pairs.sum()) - 1


def _power_limits(
    gridded: pd.Series, earlier: pd.Series, readings: np.ndarray, settings: CleaningSettings, timezone: str
) -> Limits | None:
    kw, name, step = gridded.to_numpy(), str(gridded.name), step_of(gridded)
    end = gridded.index[-1].value + step.value
    levels = _daily_levels(kw, _local_days(gridded.index[0].value, len(kw), step.value, timezone))
    if rescaling.stands_out(levels)[-2:].any() or not (np.diff(readings[~np.isnan(readings)]) < 0).any():
        return None
    settled, highest_kw = levels[:-2], max(np.nanmax(earlier.to_numpy(), initial=0), meters.SPIKE_ABOVE_KW)
    highest_day = min(settled[:, 1].max(initial=-1e9) + rescaling.LOOSELY, np.log(rescaling.HUGE_KW))
    under_thousandth = max(highest_day, levels[:, 1].max(initial=-1e9)) - np.log(rescaling.THOUSANDFOLD)
    large, running = (readings >= rescaling.TINY_KW).sum(), (readings > 0).sum()
    by_share, by_count = int((large - 2) / faults.LARGE_SHARE) - len(readings), int(2 * large - running - 1)
    # Either count shows that the unit is right. The second holds for as long as no tiny reading is added.
    relies_on_count = by_count >= 0 and by_share < MOST_NEW // step
    return Limits(
        low=max(COLUMNS["homes"][name].low, -settings.max_kw),
        high=min(settings.max_kw, meters.SPIKE_TIMES * highest_kw),
        until=_FAR_FUTURE if relies_on_count else min(end + by_share * step.value, _FAR_FUTURE),
        tiny_until=end + by_count * step.value if relies_on_count else _FAR_FUTURE,
        repeats=min(repeats.FROZEN_POWER // step, int(4 * settings.stuck_hours * (HOUR / step))),
        standby_repeats=repeats.FROZEN_STANDBY // step,
        steady_until=end + _steady_steps(kw) * step.value,
        lowest_day=float(settled[:, 0].min(initial=1e9) - rescaling.LOOSELY),
        highest_day=float(highest_day),
        least_day=float(min(under_thousandth, np.log(2 * rescaling.TINY_KW))),
    )


def _temperature_limits(earlier: pd.Series, settings: CleaningSettings) -> Limits:
    name, step = str(earlier.name), step_of(earlier)
    quantity = COLUMNS["homes"][name]
    low, high = settings.indoor_range_c if name == "indoor_c" else (quantity.low, quantity.high)
    longest = int(_runs(earlier.to_numpy())[1].max())
    frozen = max(repeats.FROZEN_TEMPERATURE // step, repeats.FROZEN_TIMES * (longest - 1) + 1)
    return Limits(
        low,
        min(high, quantity.high),
        jump=min(faults.JUMP_C[name] / 2, repeats.PLACEHOLDER_JUMP_C[name]),
        repeats=min(frozen, int(settings.stuck_hours * (HOUR / step))),
        zeros=1,
    )


def limits_of(
    gridded: pd.DataFrame,
    clean: pd.DataFrame,
    readings: dict[str, np.ndarray],
    settings: CleaningSettings,
    timezone: str,
    quality: Quality,
    events: pd.DataFrame | None,
) -> dict[str, Limits] | None:
    """Find what is routine for each column of a home that has just been cleaned in full.

    Args:
        gridded: The home's table from `cleaning.put_on_grid`.
        clean: The same table after `cleaning.without_faults`. Its last `CONTEXT` must equal the readings as logged.
        readings: Each column that is still logged, with all its readings in clean units. They must be on the grid.
        settings: The settings of that cleaning.
        timezone: The sites' time zone.
        quality: What that cleaning found.
        events: The home's own events.

    Returns:
        The limits of each column of `readings`, or None if the next readings need a full cleaning whatever they are.
    """
    step = step_of(clean)
    earlier, end = clean.iloc[: -(CONTEXT // step)], clean.index[-1].value + step.value
    if len(earlier) < 2 or any(row["reason"].startswith(_RESCALED) for row in quality.rows):
        return None
    steps_left, found = min(faults.steps_before_warnings_change(clean), 10**6), {}
    for name, values in readings.items():
        quantity = COLUMNS["homes"][name]
        limits: Limits | None = Limits(quantity.low, quantity.high)
        if quantity.dimension == "home_power":
            is_unused_boiler = name == "boiler_heat_kw" and not np.nanmax(np.abs(values))
            limits = (
                Limits(0, 0)
                if is_unused_boiler
                else _power_limits(gridded[name], earlier[name], values, settings, timezone)
            )
        elif name in faults.JUMP_C:
            limits = _temperature_limits(earlier[name], settings)
        if limits is None:
            return None
        if name in (*zeros.NEVER_OFF, *zeros.SEASONAL):
            longest = _longest_real_zeros(earlier[name], quality, events)
            limits.zeros = max(1, HOUR // step, zeros.SUSPECT_TIMES * longest)
        if name != "setpoint_c" and (level := float(clean[name].min())) == clean[name].max():  # it has a warning
            limits.low = limits.high = level
        limits.until = min(limits.until, end + int(steps_left) * step.value)
        found[name] = limits
    return found


def _has_long_run(values: np.ndarray, first: int, limits: Limits, end: int) -> bool:
    if not (np.abs(values[first - 1 :] - values[first - 2 : -1]) <= 1e-9).any():
        return False
    starts, lengths = _runs(values)
    recent = (starts + lengths >= first) & (lengths > 1)
    for start, length in zip(starts[recent].tolist(), lengths[recent].tolist(), strict=True):
        if (level := values[start]) == 0:
            longest = limits.zeros
        elif limits.standby_repeats is not None and abs(level) <= repeats.RUNNING_KW:
            longest = None if end <= limits.steady_until else limits.standby_repeats
        else:
            longest = limits.repeats
        if longest is not None and (length > longest or start == 0):
            return True
    return False


def _may_be_catching_up(kw: np.ndarray, first: int) -> bool:
    if kw[first - 1 :].min() > 0:
        return False
    usual_kw = max(np.partition(kw[:first], -_SURGE_RANK)[-_SURGE_RANK], meters.SPIKE_ABOVE_KW)
    after_pause = (kw[first - 1 : -1] <= 0) & (kw[first:] > meters.BACKLOG_TIMES * usual_kw)
    goes_on = np.append(kw[first + 1 :] > kw[first:-1] / meters.BACKLOG_TIMES, False)
    return bool((after_pause & ~goes_on).any())


def _may_have_changed_scale(kw: np.ndarray, days: np.ndarray, limits: Limits) -> bool:
    if not len(running := kw[kw > 0]):
        return False
    lowest, highest = math.log(running.min()), math.log(running.max())
    if max(limits.lowest_day or 0, limits.least_day or 0) < lowest and highest < (limits.highest_day or 0):
        return False  # every reading is inside the range, so each day's quantiles are
    return any(
        low < limits.lowest_day or high > limits.highest_day or high < limits.least_day
        for low, high in _daily_levels(kw, days).tolist()
    )


def is_routine(values: np.ndarray, limits: Limits, start: int, step: int, timezone: str) -> bool:
    """Tell whether a full cleaning would keep a column's new readings, and change nothing before them.

    Args:
        values: The readings of `CONTEXT`, which cleaning has kept, and then the new ones. None is missing.
        limits: The column's limits, from `limits_of`.
        start: The time of the first of `values`, in Unix nanoseconds.
        step: The time between two readings, in nanoseconds.
        timezone: The sites' time zone.
    """
    first, end = CONTEXT.value // step, start + len(values) * step
    new = values[first:]
    if end > limits.until or len(new) * step > MOST_NEW.value or new.min() < limits.low or new.max() > limits.high:
        return False
    if end > limits.tiny_until and ((new > 0) & (new < rescaling.TINY_KW)).any():
        return False
    if limits.jump is not None and np.abs(values[first - 1 :] - values[first - 2 : -1]).max() > limits.jump:
        return False
    if limits.repeats is not None and _has_long_run(values, first, limits, end):
        return False
    if limits.lowest_day is None:
        return True
    days = _local_days(start, len(values), step, timezone)
    today = days.searchsorted(days[first])
    return not _may_be_catching_up(values, first) and not _may_have_changed_scale(values[today:], days[today:], limits)
