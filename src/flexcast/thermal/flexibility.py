"""From temperature forecasts to minutes and kWh."""

from typing import Any

import numpy as np
import pandas as pd

from flexcast.calendar import DAY, HOUR, MINUTE
from flexcast.errors import NotEnoughDataError
from flexcast.tables import end_of_data, require, require_step, stack, summarise_samples, until
from flexcast.thermal.features import INPUTS, PROFILE_DAYS, Series, Windows
from flexcast.thermal.recommended import ThermalModel
from flexcast.thermal.settings import Comfort, HeatflexSettings

MODES = ("off", "forced_on")


def flex_predict(temperature_c: np.ndarray, lower_c: Any, upper_c: Any, margin_c: Any = 0.0) -> np.ndarray:
    """FLEX_PREDICT: the steps, along the last axis, before the first outside the narrowed bounds.

    >>> int(flex_predict(np.array([20.0, 19.7, 19.4, 19.9]), 19.5, 20.5))
    2
    """
    slack = 1e-9  # a rounded reading on the bound is within it
    inside = (temperature_c >= lower_c + margin_c - slack) & (temperature_c <= upper_c - margin_c + slack)
    return np.cumprod(inside, axis=-1).sum(axis=-1)


def comfort_bounds(comfort: Comfort, last_c: float) -> tuple[float, float]:
    lower = last_c - comfort.band_c if comfort.lower_c is None else comfort.lower_c
    upper = last_c + comfort.band_c if comfort.upper_c is None else comfort.upper_c
    return lower, upper


def _latest_window(model: ThermalModel, home: pd.DataFrame, as_of: pd.Timestamp) -> tuple[Windows, int]:
    """The last origin with sound inputs, and the steps from it to `as_of`."""
    require(home, INPUTS)
    require_step(home, model.step)
    first = min(int(home.index.searchsorted(as_of - (PROFILE_DAYS + 1) * DAY)), len(home) - 2)
    series = Series(until(home.iloc[first:], as_of), model.timezone)
    now = len(series.index)
    origins = np.arange(now, now - model.horizon // 2 - 1, -1)
    if not (usable := series.usable(origins)).any():
        hours = model.horizon // 2 * model.step / HOUR
        raise NotEnoughDataError(f"has no complete reading in the {hours:g} hours before as_of")
    origin = origins[usable.argmax()]
    return Windows(series, np.array([origin]), model.horizon), int(now - origin)


def assess(
    model: ThermalModel, home: pd.DataFrame, settings: HeatflexSettings, as_of: pd.Timestamp | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How long each mode can run from `as_of`, and the temperature outlook behind the answer.

    After a gap the forecast starts at the last sound reading and bridges the gap with the measured (or
    the usual) power, so its bands are wider and it reaches less far.
    """
    window, gap = _latest_window(model, home, end_of_data(home) if as_of is None else as_of)
    stamps = window.series.stamps(window.origins[0] + np.arange(gap, model.horizon))
    last_c, direction = float(window.last_c[0]), model.pump.direction(window)[0]
    bounds, doubt = comfort_bounds(settings.comfort, last_c), model.doubts(window)[0]
    planned = np.arange(model.horizon) >= gap
    bridge = window.ahead(window.series.measured_kw)
    if gap:
        bridge = np.where(np.isnan(bridge), model.network.predict(window, bridge).usual_kw, bridge)
    answers, outlooks = [], []
    for mode in MODES:
        plan = model.pump.plan(mode, window)
        forecast = model.forecast(window, np.where(planned, plan, bridge), planned)
        paths = model.paths(forecast)[:, gap:]
        warms = (mode == "forced_on") == (direction > 0)
        steps, note = _comfortable_steps(paths, last_c, bounds, warms)
        limit = paths.shape[1]
        if mode == "off":
            limit = min(limit, max(0, settings.off_limit_minutes - settings.off_used_minutes) * MINUTE // model.step)
        steps = np.minimum(steps, limit)
        firm_steps = 0 if doubt else int(np.quantile(steps, 1 - settings.confidence, method="lower"))
        moved_kw = (model.usual_power_paths(forecast.usual_kw[0]) - plan)[:, gap:] * (1 if mode == "off" else -1)
        moved_kwh = np.pad(np.maximum(moved_kw, 0).cumsum(axis=1) * (model.step / HOUR), ((0, 0), (1, 0)))
        minutes = summarise_samples(steps[:, None] * (model.step / MINUTE), "minutes_")
        notes = [
            doubt,
            note,
            f"the last sound reading is {gap * model.step // MINUTE} minutes old" if gap else "",
        ]
        answers.append(
            {
                "as_of": stamps[0],
                "mode": mode,
                "expected_minutes": minutes.pop("minutes_mean")[0],
                "firm_minutes": firm_steps * model.step / MINUTE,
                "expected_kwh": moved_kwh.mean(axis=0)[steps].mean(),
                "firm_kwh": np.quantile(moved_kwh[:, firm_steps], 1 - settings.confidence),
                "confidence": settings.confidence,
                **{name: values[0] for name, values in minutes.items()},
                "limit_minutes": limit * model.step / MINUTE,
                "identified": not doubt,
                "operation": "heating" if direction > 0 else "cooling",
                "power_kw": plan[0, 0],
                "indoor_c": last_c,
                "lower_c": bounds[0],
                "upper_c": bounds[1],
                "note": "; ".join(filter(None, notes)),
            }
        )
        lasting = (steps[:, None] > np.arange(len(stamps))).mean(axis=0)
        outlook = {"timestamp": stamps, "mode": mode, **summarise_samples(paths), "chance_lasts": lasting}
        outlooks.append(pd.DataFrame(outlook))
    return pd.DataFrame(answers), stack(outlooks)


def _comfortable_steps(
    paths: np.ndarray, last_c: float, bounds: tuple[float, float], warms: bool
) -> tuple[np.ndarray, str]:
    """A room outside its bounds may be moved back towards them, and never further out."""
    lower, upper = bounds
    if lower <= last_c <= upper:
        return flex_predict(paths, lower, upper), ""
    cold = last_c < lower
    note = f"the room is already {'below its lower' if cold else 'above its upper'} bound"
    if cold != warms:
        return np.zeros(len(paths), dtype=int), note
    return flex_predict(paths, -np.inf if cold else lower, upper if cold else np.inf), note
