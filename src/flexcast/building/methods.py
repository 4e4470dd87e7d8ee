"""The forecasters of one target and horizon. Forecasts are origins x steps x forecast columns."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexcast.building.bcnn import Bcnn, Gaussian
from flexcast.building.features import Windows
from flexcast.building.settings import BcnnSettings, Network
from flexcast.learning.artefact import storable
from flexcast.learning.calibration import error_quantiles
from flexcast.learning.forest import Forest
from flexcast.learning.scaling import Scaler
from flexcast.learning.trees import QuantileTrees

_HALF_LIFE_DAYS = 45


def _level(windows: Windows) -> np.ndarray:
    """Trees cannot extrapolate, so they learn a temperature as a departure. Loads keep their exact zeros."""
    return windows.reference * (windows.target == "indoor_c")


def _rows(windows: Windows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features, target and recency weights of the intervals to learn from."""
    target = windows.actual - _level(windows)
    known = ~np.isnan(target) & (~windows.dark | windows.dark[~np.isnan(target)].all())
    age = (windows.origins[-1] - windows.positions[known]) / windows.series.days.per_day
    return windows.features()[known], target[known], 0.5 ** (age / _HALF_LIFE_DAYS)


def _shaped(windows: Windows, columns: np.ndarray) -> np.ndarray:
    return columns.reshape(*windows.positions.shape, -1) + _level(windows)[..., None]


def _flat(windows: Windows) -> np.ndarray:
    return windows.features().reshape(windows.positions.size, -1)


@storable("building_learners")
@dataclass
class Learners:
    """The two candidates that `recommended` blends."""

    network: Bcnn
    scaler: Scaler
    forest: Forest

    @classmethod
    def fit(cls, windows: Windows, shape: Network, settings: BcnnSettings, seed: int, previous: Self | None) -> Self:
        features, target, weights = _rows(windows)
        scaler = Scaler.of(features)
        network = Bcnn.fit(windows, shape, settings, seed, previous.network if previous else None, blitz=False)
        return cls(network, scaler, Forest.fit(scaler(features), target, seed, settings.trees, weights))

    def predict(self, windows: Windows, samples: int, seed: int) -> tuple[np.ndarray, Gaussian]:
        trees = _shaped(windows, np.column_stack(self.forest.predict(self.scaler(_flat(windows)))))
        return trees, self.network.predict(windows, samples, seed)


class GradientBoosting:
    """LightGBM for the mean and each quantile, on the forest's rows and features."""

    def fit(self, windows: Windows, seed: int) -> Self:
        features, target, _ = _rows(windows)
        self._trees = QuantileTrees(features, target, seed)
        return self

    def predict(self, windows: Windows) -> np.ndarray:
        return _shaped(windows, self._trees.predict(_flat(windows)))


class Yesterday:
    """The same time yesterday, with bands from that rule's errors in the window."""

    def point(self, windows: Windows) -> np.ndarray:
        return windows.yesterday

    def fit(self, windows: Windows, seed: int) -> Self:
        self._offsets = np.r_[0, error_quantiles((windows.actual - self.point(windows))[~windows.dark])]
        return self

    def predict(self, windows: Windows) -> np.ndarray:
        return self.point(windows)[..., None] + self._offsets


class WeeklyMean(Yesterday):
    def point(self, windows: Windows) -> np.ndarray:
        return windows.weekly_mean


METHODS: dict[str, type[GradientBoosting | Yesterday]] = {
    "yesterday": Yesterday,
    "weekly_mean": WeeklyMean,
    "gradient_boosting": GradientBoosting,
}
