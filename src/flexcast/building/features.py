"""What a forecast may know at its origin: earlier readings, the calendar and the weather ahead."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flexcast.building.settings import Horizon, Target
from flexcast.calendar import DAY, HOUR, DayGrid, cycle, is_working_day, step_of, utc_grid
from flexcast.learning.scaling import mean_known
from flexcast.tables import WEATHER, as_input, has, take

_OWN: tuple[Target, ...] = ("indoor_c", "heat_pump_kw", "other_load_kw", "pv_kw")
_LAG_DAYS = np.arange(1, 22)
HISTORY = (len(_LAG_DAYS) + 3) * DAY
SETPOINT_FEATURES = 3  # the last ones, which follow the set point plan


def targets_of(home: pd.DataFrame) -> list[Target]:
    """The whole home's load stands in where the other loads are not metered."""
    whole: list[Target] = ["load_kw"] if has(home, "load_kw") and not has(home, "other_load_kw") else []
    return [name for name in _OWN if has(home, name)] + whole


class Series:
    """A home as arrays, on a grid that runs on to `end`. A column that the home lacks is all missing."""

    def __init__(self, home: pd.DataFrame, timezone: str, holidays: str | None, end: pd.Timestamp) -> None:
        self.step, self.timezone = step_of(home), timezone
        self.index = utc_grid(home.index[0], end + 3 * DAY, self.step)
        self.days, self.per_hour = DayGrid(self.index, timezone), HOUR // self.step
        self.working = is_working_day(self.days.dates, timezone, holidays)
        names = [*_OWN, "load_kw", "setpoint_c", *WEATHER]
        table = home.reindex(self.index, columns=list(dict.fromkeys([*names, *home.columns]))).astype(float)
        self.measured = {name: table[name].to_numpy() for name in names}
        self.inputs = {name: as_input(table, name, 3 * HOUR if name in WEATHER else HOUR).to_numpy() for name in names}

    def origins(self, horizon: Horizon, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """The positions of the local midnights, or hours, from `start` up to `end`."""
        if horizon == "day_ahead":
            found = np.flatnonzero(np.diff(self.days.day)) + 1
        else:
            found = np.flatnonzero(self.days.slot % self.per_hour == 0)
        return found[(self.index[found] >= start) & (self.index[found] < end)]


def _weighted(lagged: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return mean_known(lagged * weights, -1) / (mean_known(lagged * 0 + weights, -1) + 1e-30)


def _first_known(values: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, np.isnan(values).argmin(axis=-1)[..., None], -1)[..., 0]


def _order_statistics(values: np.ndarray, shares: tuple[float, ...]) -> list[np.ndarray]:
    ordered, last = np.sort(values, axis=-1), np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
    return [np.take_along_axis(ordered, np.round(share * last).astype(int), -1)[..., 0] for share in shares]


@dataclass(eq=False)
class Windows:
    """Forecasts of one target. Arrays are origins x steps; a day has room for 25 hours.

    With a `gap`, the readings stop that many steps before each origin. Without `weather_ahead`, the
    weather of the last known day is taken to repeat.
    """

    series: Series
    target: Target
    horizon: Horizon
    origins: np.ndarray
    gap: int = 0
    weather_ahead: bool = True

    @cached_property
    def positions(self) -> np.ndarray:
        return self.origins[:, None] + np.arange(self.series.per_hour * (25 if self.horizon == "day_ahead" else 1))

    @cached_property
    def inside(self) -> np.ndarray:
        day = self.series.days.day
        return day[self.positions] == day[self.origins, None]

    @cached_property
    def actual(self) -> np.ndarray:
        return np.where(self.inside, self.series.measured[self.target][self.positions], np.nan)

    def _earlier(self, positions: np.ndarray) -> np.ndarray:
        """The same time on earlier days, along a new axis; -1 where that is not yet known at the origin."""
        days, safe = self.series.days, np.maximum(positions, 0)
        found = days.at(days.day[safe][..., None] - _LAG_DAYS, days.slot[safe][..., None])
        return np.where(found < (self.origins - self.gap)[:, None, None], found, -1)

    @cached_property
    def _lags(self) -> np.ndarray:
        return self._earlier(self.positions)

    @cached_property
    def _same_kind(self) -> np.ndarray:
        working, day = self.series.working, self.series.days.day[self.origins]
        return (working[np.maximum(day[:, None] - _LAG_DAYS, 0)] == working[day, None])[:, None]

    def lagged(self, name: str, shift: int = 0) -> np.ndarray:
        where = self._lags + shift
        known = (self._lags >= 0) & (where < (self.origins - self.gap)[:, None, None])
        return take(self.series.inputs[name], np.where(known, where, -1))

    def usual(self, lagged: np.ndarray) -> np.ndarray:
        return _weighted(lagged, np.exp(-_LAG_DAYS / 5) * np.where(self._same_kind, 1, 0.3))

    def _behind(self, hours: int) -> np.ndarray:
        return self.origins[:, None] - self.gap - 1 - np.arange(hours * self.series.per_hour)

    def _recent(self, name: str, hours: int) -> np.ndarray:
        """Newest first."""
        return take(self.series.inputs[name], self._behind(hours))

    @cached_property
    def yesterday(self) -> np.ndarray:
        """The latest known reading at the same time of day."""
        return _first_known(self.lagged(self.target))

    @cached_property
    def weekly_mean(self) -> np.ndarray:
        return mean_known(self.lagged(self.target)[..., :7], -1)

    @cached_property
    def _profile(self) -> np.ndarray:
        return self.usual(self.lagged(self.target))

    @cached_property
    def _anomaly(self) -> np.ndarray:
        """The last hours less their usual course, newest first."""
        usual = self.usual(take(self.series.inputs[self.target], self._earlier(self._behind(6))))
        return self._recent(self.target, 6) - usual

    @cached_property
    def reference(self) -> np.ndarray:
        """A plain forecast for the learners to improve on; missing where the target has no history."""
        filled = np.where(np.isnan(self._profile), mean_known(self._profile, 1)[:, None], self._profile)
        if self.target != "indoor_c":
            return filled
        hours = (self.gap + np.arange(filled.shape[1])) / self.series.per_hour
        return filled + np.nan_to_num(_first_known(self._anomaly))[:, None] * np.exp(-hours / 24)

    @cached_property
    def dark(self) -> np.ndarray:
        """Night, for PV: no output at or beside this time of day for two weeks."""
        if self.target != "pv_kw":
            return np.zeros(self.positions.shape, dtype=bool)
        highest = np.fmax.reduce(np.concatenate([self.lagged("pv_kw", s)[..., :14] for s in (-1, 0, 1)], -1), axis=-1)
        day = self.series.inputs["pv_kw"][np.maximum(self._behind(7 * 24), 0)]
        peak = np.where(self.origins > self.gap, np.fmax.reduce(day, axis=1), np.nan)
        return highest <= np.fmax(0.002 * peak, 0.002)[:, None]

    @cached_property
    def schedule_c(self) -> np.ndarray:
        """The usual set point: the median on recent days of the same kind."""
        lagged = self.lagged("setpoint_c")
        (alike,) = _order_statistics(np.where(self._same_kind, lagged, np.nan), (0.5,))
        return np.where(np.isnan(alike), _first_known(lagged), alike)

    def weather(self, name: str, hours: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Its mean over the last `hours` at each step, and the same on the days behind the profile."""
        values = pd.Series(self.series.inputs[name]).rolling(1 + hours * self.series.per_hour, 1).mean().to_numpy()
        lagged = take(values, self._lags)
        ahead = values[self.positions] if self.weather_ahead else np.full(self.positions.shape, np.nan)
        return np.where(np.isnan(ahead), _first_known(lagged), ahead), lagged

    def _history(self, name: str) -> list[np.ndarray]:
        """The last reading, yesterday's at this time, and the last day's statistics and their ratios."""
        day, lagged = self._recent(name, 24), self.lagged(name)
        mean, high, low = mean_known(day, 1), np.fmax.reduce(day, axis=1), np.fmin.reduce(day, axis=1)
        stats = [_first_known(day), mean, high, low, mean / (np.abs(high) + 0.01), low / (np.abs(mean) + 0.01)]
        return [_first_known(lagged), self.usual(lagged), *(stat[:, None] for stat in stats)]

    @cached_property
    def _fixed(self) -> list[np.ndarray]:
        series, lagged, profile = self.series, self.lagged(self.target), self._profile
        day, slot, hour = series.days.day[self.positions], series.days.slot[self.positions], series.per_hour
        recent = self._recent(self.target, 6)
        near = mean_known(np.stack([self.usual(self.lagged(self.target, s)) for s in (-hour, -1, 1, hour)]))
        week = mean_known(self._recent(self.target, 7 * 24), 1)[:, None]
        columns = [
            *(self.reference, near, self.weekly_mean, lagged[..., 1], lagged[..., 6], mean_known(lagged[..., :3], -1)),
            _weighted(lagged, self._same_kind * np.exp(-_LAG_DAYS / 14)),
            *_order_statistics(lagged[..., :14], (0.1, 0.5, 0.8, 1.0)),
            *self._history(self.target),
            *(recent[:, [step]] for step in (1, 2, 3)),
            recent[:, :1] - recent[:, 1:2],
            *(mean_known(recent[:, : hours * hour], 1)[:, None] for hours in (1, 3, 6)),
            *(profile + mean_known(self._anomaly[:, :steps], 1)[:, None] for steps in (1, hour, 6 * hour)),
            mean_known(self._recent(self.target, 24), 1)[:, None] - week,
            self._anomaly[:, :1],
            self.reference - recent[:, :1],
            slot / hour,
            *np.moveaxis(cycle(slot, 24 * hour), -1, 0),
            series.working[day],
            np.asarray(series.days.dates.day_of_week)[day],
            np.arange(self.positions.shape[1]),
        ]
        if self.target != "other_load_kw":
            for name, hours in (
                *((name, 0) for name in WEATHER),
                ("outdoor_c", 6),
                ("outdoor_c", 24),
                ("irradiance_w_m2", 6),
            ):
                ahead, behind = self.weather(name, hours)
                columns += [ahead, ahead - self.usual(behind)]
            # The profile, scaled by how much brighter or colder it will be than on the days behind it.
            if self.target == "pv_kw":
                ahead, behind = self.weather("irradiance_w_m2")
                columns.append(profile * ahead / (self.usual(behind) + 5))
            else:
                ahead, behind = (np.maximum(17 - each, 0) + 1 for each in self.weather("outdoor_c", 12))
                columns.append(profile * ahead / self.usual(behind))
        if self.target == "pv_kw":
            clear = _order_statistics(take(series.inputs["pv_kw"], self._earlier(self._behind(1)[:, :1])), (0.9,))[0]
            columns.append(_order_statistics(lagged, (0.9,))[0] * (recent[:, :1] + 0.01) / (clear + 0.02))
        if self.target in ("indoor_c", "heat_pump_kw"):
            other = "indoor_c" if self.target == "heat_pump_kw" else "heat_pump_kw"
            columns += [*self._history(other), self.usual(self.lagged("other_load_kw"))]
            columns.append(mean_known(np.heaviside(self.lagged("heat_pump_kw")[..., :7] - 0.1, 0), -1))
        return columns

    def features(self, setpoint_c: np.ndarray | None = None) -> np.ndarray:
        """origins x steps x features, under a set point plan: the usual schedule unless one is given."""
        plan = self.schedule_c if setpoint_c is None else setpoint_c
        plan = plan if self.target in ("indoor_c", "heat_pump_kw") else np.full(plan.shape, np.nan)
        planned = [plan, plan - self.schedule_c, plan - _first_known(self._recent("indoor_c", 6))[:, None]]
        return np.stack([np.broadcast_to(c, plan.shape) for c in (*self._fixed, *planned)], -1, dtype=np.float32)

    def logged_setpoint(self) -> np.ndarray:
        """For training on windows that are over; a forecast may not use it."""
        logged = self.series.inputs["setpoint_c"][self.positions]
        return np.where(np.isnan(logged), self.schedule_c, logged)
