"""Persistence, gradient boosting and the published per-step linear regression.

A comparator is a class with `fit(split, grid, seed)` and `predict(windows, power_kw)`, which returns
the change from the last reading. `trials` lists the settings that it tried.
"""

from typing import Any, Protocol, Self

import numpy as np

from flexcast.learning.scaling import Scaler
from flexcast.learning.trees import Trees
from flexcast.tables import take
from flexcast.thermal.features import Windows
from flexcast.thermal.settings import Grid
from flexcast.thermal.splits import Split


class Comparator(Protocol):
    trials: list[dict[str, Any]]

    def fit(self, split: Split, grid: Grid, seed: int) -> Self: ...

    def predict(self, windows: Windows, power_kw: np.ndarray) -> np.ndarray: ...


def history(windows: Windows, memory_hours: float) -> np.ndarray:
    """The paper's X (origins x memory x 9): three readings, and the date and time as six integers."""
    series, local = windows.series, windows.series.index.tz_convert(windows.series.timezone)
    columns = [series.indoor_c, series.outdoor_c, series.power_kw]
    columns += [np.asarray(getattr(local, part)) for part in ("year", "month", "day", "hour", "minute", "day_of_week")]
    positions = windows.origins[:, None] + np.arange(-max(1, round(memory_hours * series.per_hour)), 0)
    values = np.stack([take(column, positions) for column in columns], axis=-1)
    for back in range(values.shape[1] - 2, -1, -1):  # a long gap takes the reading that followed it
        values[:, back] = np.where(np.isnan(values[:, back]), values[:, back + 1], values[:, back])
    return values


def validation_rmse(change_c: np.ndarray, windows: Windows) -> float:
    return float(np.sqrt(np.nanmean((change_c - windows.change_c) ** 2)))


class Persistence:
    def fit(self, split: Split, grid: Grid, seed: int) -> Self:
        self.trials: list[dict[str, Any]] = []
        return self

    def predict(self, windows: Windows, power_kw: np.ndarray) -> np.ndarray:
        return np.zeros_like(power_kw)


class GradientBoosting:
    """Unconstrained LightGBM, one model a step, on everything that `recommended` sees."""

    @staticmethod
    def _inputs(windows: Windows, power_kw: np.ndarray, lead: int) -> np.ndarray:
        return np.column_stack([windows.features, power_kw[:, : lead + 1], power_kw[:, : lead + 1].mean(axis=1)])

    def fit(self, split: Split, grid: Grid, seed: int) -> Self:
        whole = split.whole
        self.trials: list[dict[str, Any]] = []
        self._trees = [
            Trees.fit(self._inputs(whole, whole.power_kw, lead), whole.change_c[:, lead], seed)
            for lead in range(whole.horizon)
        ]
        return self

    def predict(self, windows: Windows, power_kw: np.ndarray) -> np.ndarray:
        return np.column_stack([t.predict(self._inputs(windows, power_kw, k)) for k, t in enumerate(self._trees)])


class Linear:
    """One regression a step on the flattened history and the plan, solved exactly."""

    def _inputs(self, windows: Windows, power_kw: np.ndarray) -> np.ndarray:
        past = history(windows, self._memory_hours)
        # Earlier steps' dates and times follow from the last step's, and add only collinearity.
        return np.hstack([past[:, :, :3].reshape(len(past), -1), past[:, -1, 3:], power_kw])

    def _solve(self, windows: Windows, memory_hours: float) -> Self:
        self._memory_hours = memory_hours
        inputs = self._inputs(windows, windows.power_kw)
        self._scaler = Scaler.of(inputs)
        design = np.column_stack([self._scaler(inputs), np.ones(len(inputs))])
        slopes = []
        for target in windows.change_c.T:
            rows = design[~np.isnan(target)]
            slopes.append(
                np.linalg.solve(rows.T @ rows + 1e-2 * np.eye(rows.shape[1]), rows.T @ target[~np.isnan(target)])
            )
        self._slopes = np.column_stack(slopes)
        return self

    def fit(self, split: Split, grid: Grid, seed: int) -> Self:
        held = split.validation
        self.trials: list[dict[str, Any]] = []
        for hours in grid.memory_hours:
            error = validation_rmse(self._solve(split.train, hours).predict(held, held.power_kw), held)
            self.trials.append({"memory_hours": hours, "validation_rmse": error})
        return self._solve(split.whole, min(self.trials, key=lambda trial: trial["validation_rmse"])["memory_hours"])

    def predict(self, windows: Windows, power_kw: np.ndarray) -> np.ndarray:
        return self._scaler(self._inputs(windows, power_kw)) @ self._slopes[:-1] + self._slopes[-1]
