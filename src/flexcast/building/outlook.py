"""Tomorrow's forecasts of one home, as joint sample paths."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from flexcast.building.features import HISTORY, Series, Windows
from flexcast.building.model import PATHS, BuildingModel
from flexcast.building.rolling import Forecaster, answerable, physical
from flexcast.building.settings import BcnnSettings, Target
from flexcast.calendar import DAY, HOUR, next_day
from flexcast.errors import NotEnoughDataError
from flexcast.learning.paths import draw_scores
from flexcast.learning.scaling import mean_known
from flexcast.options import RunSettings
from flexcast.scoring.quantiles import at_scores
from flexcast.tables import WEATHER, has, require_step

_MAX_GAP = 3 * DAY


@dataclass
class Outlook:
    """By target, over the 25 hours from tomorrow's start. `paths` are samples x steps."""

    series: Series
    windows: dict[str, Windows]
    forecasts: dict[str, np.ndarray]
    paths: dict[str, np.ndarray]
    notes: list[str]

    @property
    def day(self) -> Windows:
        return next(iter(self.windows.values()))


def _widening(forecaster: Forecaster, windows: Windows, samples: int, seed: int) -> float:
    """How much worse the last two weeks would have been forecast with the same gap and lack of weather."""
    if not windows.gap and windows.weather_ahead:
        return 1.0
    start = windows.series.index[windows.origins[0]]
    past = answerable(replace(windows, origins=windows.series.origins("day_ahead", start - 15 * DAY, start - DAY)))
    if not len(past.origins):
        return 1.5
    cases = past, replace(past, gap=0, weather_ahead=True)
    worse, usual = (mean_known(np.abs(forecaster.predict(c, samples, seed)[..., 0] - c.actual), (0, 1)) for c in cases)
    return float(np.clip(np.nan_to_num(worse / (usual + 1e-9), nan=1.5), 1, 3))


def outlook_of(
    model: BuildingModel, home: pd.DataFrame, as_of: pd.Timestamp, settings: BcnnSettings, run: RunSettings, seed: int
) -> Outlook:
    require_step(home, model.step)
    start = next_day(as_of, run.timezone)
    home = home.iloc[min(int(home.index.searchsorted(start - HISTORY - 15 * DAY)), len(home) - 2) :].copy()
    home.loc[home.index + model.step > as_of, home.columns.difference(list(WEATHER))] = np.nan
    series = Series(home, run.timezone, run.holidays, start + DAY)
    origin = series.origins("day_ahead", start, start + DAY - HOUR)
    tomorrow = home.loc[start : start + DAY - 2 * HOUR]
    lacking = [name for name in WEATHER if has(home, name) and tomorrow[name].count() < 12 * series.per_hour]
    result = Outlook(series, {}, {}, {}, list(model.notes))
    if lacking:
        result.notes.append("tomorrow's weather is not in the input, so the last day's is taken to repeat")
    drawn = draw_scores(model.scores, PATHS, np.random.default_rng(seed))
    for number, (target, forecaster) in enumerate(model.forecasters.items()):
        last = home[target].last_valid_index() if target in home else None
        if last is None or start - last > _MAX_GAP:
            result.notes.append(f"has no {target} in the last {_MAX_GAP.days - 1} days")
            continue
        gap = max(0, (start - last) // model.step - 1)
        windows = Windows(series, cast(Target, target), "day_ahead", origin, gap, not lacking)
        forecast = forecaster.predict(windows, settings.samples, seed)
        if np.isnan(forecast).any():
            result.notes.append(f"has under a day of recent {target}")
            continue
        middle = forecast[..., 3:4]
        forecast[..., 1:] = middle + (forecast[..., 1:] - middle) * _widening(
            forecaster, windows, settings.samples, seed
        )
        forecast = physical(forecast, windows.dark, forecaster.floor)[0]
        result.windows[target], result.forecasts[target] = windows, forecast
        result.paths[target] = np.maximum(at_scores(forecast[:, 1:], drawn[:, number]), forecaster.floor)
    if not result.windows:
        raise NotEnoughDataError(result.notes[-1])
    return result
