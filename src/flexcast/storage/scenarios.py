"""Whole days of heat demand that tomorrow could bring."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from flexcast.building.features import Windows
from flexcast.building.settings import Target
from flexcast.calendar import cycle
from flexcast.errors import NotEnoughDataError
from flexcast.learning.artefact import storable
from flexcast.learning.forest import Forest
from flexcast.learning.scaling import Scaler, mean_known
from flexcast.tables import UNSURE, WEATHER, has

HEAT: Target = "heat_pump_kw"  # the name under which `building` gives a heating load its features
_HALF_LIFE_DAYS = 60
_PATTERN_DAYS = 60
_WHOLE_SHARE = 0.4  # of the scenarios are recent days as they were, rescaled: they keep modes that the forest blurs


def heat_table(home: pd.DataFrame) -> pd.DataFrame:
    """The heat from all sources, and the weather."""
    parts = [name for name in ("heat_pump_heat_kw", "boiler_heat_kw") if has(home, name)]
    if not (parts := ["heat_kw"] if has(home, "heat_kw") else parts):
        raise NotEnoughDataError("has no heat_kw and no heat_pump_heat_kw")
    weather = [name for name in home if name.removeprefix(UNSURE) in WEATHER]
    return home[weather].assign(**{HEAT: home[parts].sum(axis=1, skipna=False)})


def _level(windows: Windows) -> np.ndarray:
    """The day's likely mean. Trees cannot extrapolate into a cold snap, so they learn a multiple of it."""
    ahead, behind = (np.maximum(17 - each, 0) + 3 for each in windows.weather("outdoor_c", 6))
    colder = mean_known(ahead, 1) / mean_known(windows.usual(behind), 1)
    return (windows.reference.mean(axis=1) * np.nan_to_num(colder, nan=1))[:, None] + 0.1


def _features(windows: Windows) -> np.ndarray:
    lagged, usual = windows.lagged(HEAT), windows.reference.mean(axis=1, keepdims=True) + 0.1
    shapes = [windows.reference, windows.yesterday, windows.weekly_mean, mean_known(lagged[..., :3], -1)]
    shapes += [np.broadcast_to(mean_known(windows.yesterday, 1)[:, None], windows.reference.shape)]
    return np.concatenate([windows.features(), np.stack(shapes, -1) / usual[..., None]], -1)


def conditions(windows: Windows) -> np.ndarray:
    """What the networks see: the time, the kind of day, the weather and recent demand."""
    series, shape = windows.series, windows.positions.shape
    place = series.days.slot[windows.positions] / series.days.per_day
    columns = [series.working[series.days.day[windows.origins], None], mean_known(windows.yesterday, 1)[:, None]]
    columns += [mean_known(windows.weather("outdoor_c")[0], 1)[:, None], windows.reference]
    return np.concatenate([np.stack([np.broadcast_to(c, shape) for c in columns], -1), cycle(place, 1, 3)], -1)


@storable("heat_scenarios")
@dataclass
class Scenarios:
    """A forest gives each step's distribution. Past days' ranks say which values go together."""

    scaler: Scaler
    forest: Forest
    shapes: np.ndarray  # days x steps as multiples of the likely mean, oldest first
    working: np.ndarray

    @classmethod
    def fit(cls, past: Windows, trees: int, seed: int) -> Self:
        features, target = _features(past), past.actual / _level(past)
        known = ~np.isnan(target)
        scaler, age = Scaler.of(features[known]), (past.origins[-1] - past.positions[known]) / past.series.days.per_day
        forest = Forest.fit(scaler(features[known]), target[known], seed, trees, 0.5 ** (age / _HALF_LIFE_DAYS))
        days = np.flatnonzero(known.mean(axis=1) >= min(0.8, known.mean(axis=1).max()))[-_PATTERN_DAYS:]
        shapes = pd.DataFrame(target[days]).ffill(axis=1).bfill(axis=1).to_numpy()
        return cls(scaler, forest, shapes, past.series.working[past.series.days.day[past.origins[days]]])

    def draw(self, day: Windows, count: int, seed: int) -> np.ndarray:
        """scenarios x steps, for the one origin of `day`."""
        rng, fitted = np.random.default_rng(seed), count - int(_WHOLE_SHARE * count)
        alike = self.working == day.series.working[day.series.days.day[day.origins[0]]]
        shapes = self.shapes[alike] if alike.sum() >= 8 else self.shapes
        whole, patterns = (
            days[-1 - np.arange(n) % len(days)] for days, n in ((shapes, count - fitted), (self.shapes, fitted))
        )
        values = self.forest.predict(self.scaler(_features(day)[0]), (np.arange(fitted) + 0.5) / fitted)[1]
        ranks = np.argsort(np.argsort(patterns + 1e-3 * rng.random(patterns.shape), axis=0), axis=0)
        return (np.vstack([np.take_along_axis(values.T, ranks, 0), whole]) * _level(day))[:, day.inside[0]]


def similar_days(past: Windows, day: Windows, count: int = 20) -> np.ndarray:
    """The comparator: the past days nearest in kind, temperature, recent demand and date."""
    whole = np.isfinite(past.actual).sum(axis=1) >= 0.9 * past.series.days.per_day
    if not whole.any():
        return day.reference[:, day.inside[0]]
    known, wanted = (conditions(each)[:, 0, :3] for each in (past, day))
    scaler, age = Scaler.of(known), np.arange(len(known))[::-1] / 60
    distance = (((scaler(known) - scaler(wanted)) * [0.5, 1, 1]) ** 2).sum(axis=1) + 0.1 * age
    nearest = np.flatnonzero(whole)[np.argsort(distance[whole])[:count]]
    return pd.DataFrame(past.actual[nearest]).ffill(axis=1).bfill(axis=1).to_numpy()[:, day.inside[0]]
