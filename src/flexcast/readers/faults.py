"""Finding readings that cannot be true.

These rules look only at a reading and at earlier ones, so later data cannot change what a forecast saw. The
exception, a stuck sensor's first hours, is set aside instead: see `tables.UNSURE`.
"""

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR, hour_of_day, step_of
from flexcast.core.errors import InputError
from flexcast.core.tables import Quantity
from flexcast.readers.intervals import Intervals
from flexcast.readers.quality import Quality
from flexcast.readers.rescaling import TINY_KW
from flexcast.readers.settings import CleaningSettings

JUMP_C = {"indoor_c": 6.0, "outdoor_c": 15.0}
_STANDBY_KW = 0.05  # a meter that reads this far below zero is idle, not broken
_STANDBY_SPREAD, _LEAST_LEVELS = 1.8, 24
LARGE_SHARE = 0.02  # of the readings; if more than this pass a few watts, the unit is right
_METER_PAIRS = [("heat_pump_heat_kw", "heat_pump_kw", 0.9, 7.0), ("load_kw", "heat_pump_kw", 0.9, np.inf)]
_FIRST_MILESTONE = 512
_HEAT_LOSS_KW = 1.0  # heat meters run backwards while a heat pump defrosts


def check_units(values: np.ndarray, column: str, quantity: Quantity, settings: CleaningSettings, where: str) -> None:
    """Refuse a column whose bulk is in another unit or of another kind than declared."""
    known = values[~np.isnan(values)]
    if len(known) < 3:
        return
    running = known[known > 0]
    fix = None
    if quantity.dimension == "temperature" and known.max() > quantity.high:
        typical, high = np.quantile(known, [0.5, 0.9])
        if typical > quantity.high or high > quantity.high + 5:
            fix = f"reaches {high:g}, too hot for Celsius. Set unit: {'K' if typical > 200 else 'F'} for it"
    elif quantity.dimension == "home_power":
        rises = np.diff(known)
        if len(known) >= 24 and (rises >= 0).all() and (rises > 0).sum() >= max(20, len(known) / 10):
            fix = "only ever rises, like a running meter. Set unit: kWh and kind: counter for it"
        elif len(running) > 10 and running.max() > settings.max_kw and np.quantile(running, 0.95) > settings.max_kw:
            fix = (
                f"is often {np.quantile(running, 0.95):,.0f} kW, which looks like watts. If the site really is "
                "that large, state its plant or raise data_engineering.max_kw; otherwise set unit: W for it"
            )
        elif quantity.low == 0 and (known < -_HEAT_LOSS_KW / 4).sum() > max(10, 2 * (known > 0.25).sum()):
            fix = "is mostly negative. Set scale: -1 for it"
    if fix:
        raise InputError(f"{where}: {column} {fix} in sources.yml.")


def is_too_small(values: np.ndarray, column: str) -> bool:
    """Whether a power never passes a few watts, though it moves as a load does and a standby does not."""
    running = values[values > 0]
    if (
        (running >= TINY_KW).sum() > min(LARGE_SHARE * len(values) + 1, len(running) / 2)
        or len(np.unique(running)) < _LEAST_LEVELS
        or np.nanquantile(np.abs(values), 0.99) >= TINY_KW
        or not np.nanquantile(values, 0.99)
    ):
        return False
    low, high = np.quantile(running, [0.1, 0.9])
    return "load" in column or high > _STANDBY_SPREAD * low


def drop_impossible(
    intervals: Intervals, column: str, quantity: Quantity, settings: CleaningSettings, quality: Quality
) -> Intervals:
    """Remove readings out of range and temperature spikes; set slightly negative power to zero."""
    values, stamps = intervals.value.copy(), intervals.stamps
    low, high = settings.indoor_range_c if column == "indoor_c" else (quantity.low, quantity.high)
    if quantity.dimension == "home_power":
        low, high = max(low, -settings.max_kw), settings.max_kw
    if low == 0 and (quantity.dimension == "home_power" or column == "irradiance_w_m2"):
        slack = {"irradiance_w_m2": 20.0}.get(column, _HEAT_LOSS_KW if "heat_kw" in column else _STANDBY_KW)
        idle = (values < 0) & (values >= -slack)
        values[idle] = 0
        quality.add(column, "changed", "slightly below zero, so set to zero", stamps[idle])
    outside = (values < low) | (values > high)
    if column in ("demand_mw", "demand_forecast_mw", "transmission_forecast_mw"):
        usual = pd.Series(values, stamps).rolling("7D").median().to_numpy()
        junk = ~outside & ((values <= 0.3 * usual) | (values > 3 * usual))
        values[junk] = np.nan
        quality.add(column, "dropped", "spike: far from the past week's demand", stamps[junk])
    values[outside] = np.nan
    quality.add(column, "dropped", f"impossible: outside {low:g} to {high:g}", stamps[outside])
    limit = JUMP_C.get(column)
    # A reading close to the one before it confirms a real change of level.
    if limit and (spike := ~(np.abs(np.diff(values, prepend=values[:1])) <= limit / 2)).any():
        needed = np.r_[0, spike.cumsum()]  # only the three hours up to each suspect
        needed = needed[np.searchsorted(intervals.start, intervals.start + 3 * HOUR.value, "right")] > needed[:-1]
        recent = pd.Series(values[needed], stamps[needed]).rolling("3h", closed="left").median().to_numpy()
        spike[needed] &= np.abs(values[needed] - recent) > limit
        values[spike] = np.nan
        quality.add(column, "dropped", f"spike: over {limit:g} C from the past hours", stamps[spike])
    return intervals.with_values(values)


def find_stuck(values: pd.Series, column: str, quantity: Quantity, hours: float) -> tuple[pd.Series, pd.Series]:
    """Masks of the runs of one repeated value: the part past the limit, and the head before it.

    A coarse sensor (half degrees, or one that has mostly stood still) can hold a value for days in a
    steady room, so its limit is longer. Idle power and set points are constant by nature and never count.
    """
    tail, head = np.zeros((2, len(values)), dtype=bool)
    numbers, step_hours = values.to_numpy(dtype=float), step_of(values) / HOUR
    rows = np.flatnonzero(~np.isnan(numbers))
    known = numbers[rows]
    changed = np.abs(np.diff(known, prepend=known[:1])) > 1e-9
    run, seen = changed.cumsum(), np.arange(1, len(known) + 1)
    first = np.maximum.accumulate(np.where(changed, seen - 1, 0))  # of each reading's run
    if column in JUMP_C:
        halves = np.logical_and.accumulate(np.abs(known * 2 - (known * 2).round()) < 1e-6)
        often_still = ((run < 0.5 * seen) & (run > 20))[first]
        limit = np.where(halves | often_still, 6 * hours, hours)
    else:
        limit = np.where((known > 0.3) & (quantity.dimension == "home_power"), 4 * hours, np.inf)
    age_hours = (seen - first) * step_hours
    stuck = (age_hours > limit) & (run > 0)  # a sensor that never moved has not been seen to stick
    tail[rows], head[rows] = stuck, np.isin(run, run[stuck]) & ~stuck & (age_hours > step_hours)
    return pd.Series(tail, values.index), pd.Series(head, values.index)


def _judged_count(count: int) -> int:
    """Of a long history, a warning judges the first 512, 1024, 2048, ... readings, so it seldom needs judging again."""
    return count if count < _FIRST_MILESTONE else 1 << (count.bit_length() - 1)


def steps_before_warnings_change(table: pd.DataFrame) -> float:
    """Count the steps that can be added to a clean table before its meters or its clock must be judged again."""
    groups = [list(pair[:2]) for pair in _METER_PAIRS] + [["outdoor_c"]]
    counts = [int(table[names].notna().to_numpy().all(axis=1).sum()) for names in groups if set(names) <= set(table)]
    return min((2 * _judged_count(n) - n - 1 if n >= _FIRST_MILESTONE else 0 for n in counts), default=np.inf)


def warn_of_mismatched_meters(table: pd.DataFrame, quality: Quality) -> None:
    """Energy per interval looks like a small power, so it shows only beside another meter."""
    for top, bottom, low, high in (pair for pair in _METER_PAIRS if set(pair[:2]) <= set(table)):
        both_kw = np.array([table[top].to_numpy(), table[bottom].to_numpy()])
        both_kw = both_kw[:, ~np.isnan(both_kw).any(axis=0)]
        top_kw, bottom_kw = both_kw[:, : _judged_count(both_kw.shape[1])]
        if len(top_kw) > 48 and bottom_kw.mean() > 0.1 and top_kw.min() >= 0:
            ratio = top_kw.sum() / bottom_kw.sum()
            if not low <= ratio <= high:
                fix = "If it is energy per interval, set unit: kWh and kind: energy for it in sources.yml"
                quality.add(
                    top if ratio < low else bottom, "warning", f"too small: {top} is {ratio:.2g} times {bottom}. {fix}"
                )


def warn_of_shifted_clock(table: pd.DataFrame, timezone: str, quality: Quality) -> None:
    """Warn when the outdoor temperature peaks at night, which means that the stamps are hours off."""
    if "outdoor_c" not in table or table["outdoor_c"].count() * step_of(table) < 5 * 24 * HOUR:
        return
    known = np.flatnonzero(table["outdoor_c"].notna())
    outdoor = table["outdoor_c"].iloc[: known[_judged_count(len(known)) - 1] + 1]
    swing = outdoor - outdoor.rolling("24h", center=True).mean()
    profile = swing.groupby(hour_of_day(outdoor.index, timezone).astype(int)).mean()
    warmest = int(profile.idxmax())
    if profile.max() - profile.min() > 1 and not 10 <= warmest <= 19:
        quality.add(
            "timestamp",
            "warning",
            f"the day's warmest hour is {warmest:02d}:00 in {timezone}, so the stamps look about "
            f"{(14 - warmest + 12) % 24 - 12:+d} h off. Set timezone, or shift_hours in sources.yml",
        )
