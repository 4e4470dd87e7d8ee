"""From columns as intervals to one validated table on a UTC grid."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR, MINUTE, midnight, step_of, utc_grid
from flexcast.core.errors import InputError
from flexcast.core.tables import COLUMNS, DAY_AHEAD, FORECAST_ERROR, UNSURE, WEATHER, meter_parts, take
from flexcast.readers.faults import (
    check_units,
    drop_impossible,
    find_stuck,
    is_too_small,
    warn_of_mismatched_meters,
    warn_of_shifted_clock,
)
from flexcast.readers.intervals import Intervals, from_readings, on_grid
from flexcast.readers.meters import drop_faulty
from flexcast.readers.quality import Quality
from flexcast.readers.rescaling import TINY_KW, drop_fahrenheit, drop_rescaled_power
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.stamps import MAX_YEARS

_STEPS = (15 * MINUTE, 30 * MINUTE, HOUR)
_FINEST_PRICES = 5 * MINUTE
_MOST_FORECAST = 14 * 24 * HOUR
FROM_SHARED_WEATHER = "taken from the shared weather"
# Every other column is known, or forecast, ahead.
MEASURED = {*COLUMNS["homes"], "demand_mw", "embedded_mw", "wind_load_factor", "solar_load_factor"} - set(WEATHER)
# The share of an interval that must have been logged. A level changes slowly; a power does not.
_POWER_COVERAGE, _LEVEL_COVERAGE = 0.8, 0.3


def frame_intervals(frame: pd.DataFrame) -> dict[str, list[Intervals]]:
    """The columns of a table that is already in clean units, with a zone-aware index."""
    return {str(name): [from_readings(values)] for name, values in frame.items()}


def _step_of_changes(parts: Sequence[Intervals]) -> pd.Timedelta:
    """The longest step on which every interval begins, so that no price is averaged with another."""
    starts = np.concatenate([part.start for part in parts])
    return next((step for step in (*_STEPS[::-1], _FINEST_PRICES) if not (starts % step.value).any()), _STEPS[0])


def _choose_step(columns: Mapping[str, list[Intervals]], table: str, finest: pd.Timedelta, where: str) -> pd.Timedelta:
    """Choose the finest standard step that invents no detail for the meter, or with no meter for any measurement."""
    if table == "prices":
        return _step_of_changes([part for parts in columns.values() for part in parts])
    if table == "weather":
        steps = {
            name: min(pd.Timedelta(int(np.median(p.end - p.start))) for p in parts) for name, parts in columns.items()
        }
        return next((step for step in _STEPS if step >= max(finest, 0.9 * min(steps.values()))), HOUR)
    steps = {name: max(part.step for part in parts) for name, parts in columns.items()}
    leading = {name: step for name, step in steps.items() if name in MEASURED - {"setpoint_c"}} or steps
    name = max(leading, key=leading.__getitem__)
    if leading[name] > 1.1 * HOUR:
        raise InputError(
            f"{where}: {name} has a reading every {leading[name] / HOUR:g} hours. Export it hourly or finer."
        )
    coarsest = max((steps[part] for part in meter_parts(steps)), default=leading[name])
    return next((step for step in _STEPS if step >= max(finest, 0.9 * coarsest)), HOUR)


def _grid(parts: Sequence[Intervals], step: pd.Timedelta, timezone: str, where: str) -> pd.DatetimeIndex:
    first = pd.Timestamp(min(part.start[0] for part in parts), tz="UTC")
    last = pd.Timestamp(max(part.end[-1] for part in parts), tz="UTC")
    if (last - first).days > MAX_YEARS * 366:
        raise InputError(f"{where}: the stamps run from {first.year} to {last.year}. Correct the wrong ones.")
    anchor = midnight(first, timezone)
    return utc_grid(anchor + (first - anchor) // step * step, last, step)


def _screen(
    part: Intervals, name: str, settings: CleaningSettings, timezone: str, quality: Quality, where: str
) -> Intervals:
    """One source's readings of a column, with those that cannot be true missing."""
    quantity = COLUMNS[quality.table][name]
    if quantity.dimension == "home_power":
        part = drop_rescaled_power(part, name, timezone, quality)
        if is_too_small(part.value, name):
            fix = "If its values are kilowatts, correct its header, or set unit: kW for it in sources.yml"
            quality.add(name, "warning", f"never passes {1000 * TINY_KW:g} W, so it is left out. {fix}")
            return part.with_values(np.full(len(part.value), np.nan))
    elif name in ("indoor_c", "outdoor_c"):
        part = drop_fahrenheit(part, name, quality)
    check_units(part.value, name, quantity, settings, where)
    return drop_impossible(part, name, quantity, settings, quality)


def clean_table(
    columns: Mapping[str, list[Intervals]],
    settings: CleaningSettings,
    timezone: str,
    quality: Quality,
    where: str,
    as_of: pd.Timestamp | None = None,
    events: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Screen, resample and join the columns of `quality.table`. Gaps stay missing.

    This is `put_on_grid` and then `without_faults`.
    """
    table = put_on_grid(columns, settings, timezone, quality, where, as_of)
    return without_faults(table, settings, timezone, quality, events, weather)


def put_on_grid(
    columns: Mapping[str, list[Intervals]],
    settings: CleaningSettings,
    timezone: str,
    quality: Quality,
    where: str,
    as_of: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """Drop the readings that cannot be true, and resample the rest to one UTC grid.

    Args:
        columns: The intervals of each column of `quality.table`.
        settings: The limits of a possible reading, and the finest step.
        timezone: The sites' time zone. The grid is aligned with its midnight.
        quality: Collects what is converted or dropped.
        where: The file to name in an error.
        as_of: Measurements that end after this are removed before anything looks at them.

    Returns:
        A table with a column for each of `columns` that has a valid reading.
    """
    known = COLUMNS[quality.table]
    screened: dict[str, list[Intervals]] = {}
    for name in (name for name in known if name in columns):
        for part in columns[name]:
            if as_of is not None and name in MEASURED:
                part = part.take(part.end <= as_of.value)
            part = _screen(part, name, settings, timezone, quality, where)
            if (valid := ~np.isnan(part.value)).any():
                screened.setdefault(name, []).append(part.take(valid))
    if not screened:
        before = "" if as_of is None else " before as_of"
        why = [f"{row['column']} {row['reason']}." for row in quality.rows if row["action"] == "warning"]
        raise InputError(f"{where} has no usable readings{before}. {' '.join(why) or 'Check the export.'}")
    step = _choose_step(screened, quality.table, settings.step_minutes * MINUTE, where)
    grid = _grid([part for parts in screened.values() for part in parts], step, timezone, where)
    if len(grid) < 2:
        raise InputError(f"{where} covers less than two intervals. Export a longer period.")
    gridded = {}
    for name, parts in screened.items():
        dimension = known[name].dimension
        coverage = _LEVEL_COVERAGE if dimension in ("temperature", "plain") else _POWER_COVERAGE
        last = dimension == "temperature" and settings.temperature_resampling == "last"
        values = np.full(len(grid), np.nan)
        for part in parts:
            own = on_grid(part, grid, step, coverage, last)
            values = np.where(np.isnan(own), values, own)
            if abs(part.step - step) > step / 10:
                change = f"from {part.step / MINUTE:g}-minute to {step / MINUTE:g}-minute steps"
                quality.add(name, "converted", change, len(part.value))
        gridded[name] = values
    return pd.DataFrame(gridded, grid)


def without_faults(
    gridded: pd.DataFrame,
    settings: CleaningSettings,
    timezone: str,
    quality: Quality,
    events: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return a copy of a gridded table without what its meters and sensors read while they were at fault.

    A home's own `events`, and the shared `weather`, help to tell a real switch-off from a dead meter.
    """
    table, known = gridded.copy(), COLUMNS[quality.table]
    if quality.table in ("homes", "weather"):
        drop_faulty(table, quality, events, None if weather is None or weather.empty else weather)
    for name in gridded:
        tail, head = find_stuck(table[name], name, known[name], settings.stuck_hours)
        if tail.to_numpy().any():
            quality.add(name, "dropped", "stuck: the sensor repeated one value", table.index[tail | head])
            if head.any():
                table[UNSURE + name] = table[name].where(head).fillna(table.get(UNSURE + name, np.nan))
            table[name] = table[name].mask(tail | head)
        _record_gaps(table[name], quality)
    warn_of_mismatched_meters(table, quality)
    warn_of_shifted_clock(table, timezone, quality)
    return table


def _record_gaps(values: pd.Series, quality: Quality) -> None:
    name, present = str(values.name), ~np.isnan(values.to_numpy())
    inside = np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]
    if present.sum() * step_of(values) > 48 * HOUR and values.min() == values.max() and name != "setpoint_c":
        quality.add(name, "warning", f"never changes from {values.min():g}")
    quality.add(name, "kept", "good readings", values.index[present])
    quality.add(name, "missing", "gaps: never scored or trained on", values.index[inside & ~present])


def weather_on(weather: pd.DataFrame, name: str, grid: pd.DatetimeIndex) -> np.ndarray:
    """Resample a column of the shared weather to a home's grid."""
    step = step_of(grid)
    offset, remainder = divmod(grid[0] - weather.index[0], step)
    if step == step_of(weather) and not remainder:
        return take(weather[name].to_numpy(dtype=float), offset + np.arange(len(grid)))
    return on_grid(from_readings(weather[name]), grid, step, _LEVEL_COVERAGE)


def end_with_weather(last: pd.Timestamp, step: pd.Timedelta, weather: pd.DataFrame) -> pd.Timestamp:
    """Find how far a home whose last interval starts at `last` is extended to hold the weather's forecast."""
    return max(last + step, min(weather.index[-1] + step_of(weather), last + _MOST_FORECAST))


def with_weather(home: pd.DataFrame, weather: pd.DataFrame, quality: Quality | None = None) -> pd.DataFrame:
    """Give a home the shared weather wherever it has none of its own, the future included."""
    if weather.empty:
        return home
    step = step_of(home)
    grid = utc_grid(home.index[0], end_with_weather(home.index[-1], step, weather), step)
    columns = {name: take(values.to_numpy(), np.arange(len(grid))) for name, values in home.items()}
    for name in (name for name in WEATHER if name in weather):
        shared, own = weather_on(weather, name, grid), columns.get(name, np.full(len(grid), np.nan))
        if quality:
            quality.add(name, "changed", FROM_SHARED_WEATHER, grid[np.isnan(own) & ~np.isnan(shared)])
        columns[name] = np.where(np.isnan(own), shared, own)
        if DAY_AHEAD + name in weather and FORECAST_ERROR + name not in columns:
            forecast = weather_on(weather, DAY_AHEAD + name, grid)
            # A place's own measurement is the fairer truth, as a home's sensor may hang in the sun.
            is_measured = ~np.isclose(shared, forecast) & ~np.isnan(shared)
            columns[FORECAST_ERROR + name] = forecast - np.where(is_measured, shared, columns[name])
    return pd.DataFrame(columns, grid)
