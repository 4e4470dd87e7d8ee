"""What may be known about a window of a case: never the home's own readings inside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexcast.baselines.cases import Case, smoothed
from flexcast.calendar import cycle
from flexcast.learning.scaling import mean_known
from flexcast.tables import LEVELS, take

_REACH_DAYS = 16  # ordinary days looked at on each side of a window


def _padded(values: np.ndarray) -> np.ndarray:
    """With a missing row at the end, for position -1 to point at."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)], dtype=np.float32)


@dataclass(eq=False)
class Lags:
    """The same time of day on the days around each window. Arrays are windows x steps x days."""

    case: Case
    offset: int = 0  # steps away from the window, for the paper's "one step more"

    @cached_property
    def _days(self) -> np.ndarray:
        day, away = self.case.day_and_slot[0], np.arange(_REACH_DAYS)
        return np.concatenate([day[:, :1] - away, day[:, -1:] + away], axis=1)[:, None]

    @cached_property
    def positions(self) -> np.ndarray:
        """Earlier days, nearest first, and then later ones; -1 where there is no clean reading."""
        case = self.case
        found = case.days.at(self._days, case.day_and_slot[1][..., None])
        found = np.where(found >= 0, found + self.offset * np.repeat([-1, 1], _REACH_DAYS), -1)
        window = case.positions[:, None]
        hidden = (found >= window[..., :1]) & (found <= window[..., -1:])
        return np.where(hidden | np.isnan(take(case.own_kw, found)), -1, found)

    def of(self, values: np.ndarray) -> np.ndarray:
        return _padded(values)[self.positions]

    def nearest(self, values: np.ndarray, count: int = 2) -> list[np.ndarray]:
        """The `count` nearest clean values before, and then after."""
        picked = []
        for side in np.split(self.positions, 2, axis=-1):
            order = np.argsort(side < 0, axis=-1, kind="stable")[..., :count]
            picked += list(np.moveaxis(_padded(values)[np.take_along_axis(side, order, -1)], -1, 0))
        return picked

    @cached_property
    def distance(self) -> np.ndarray:
        return np.abs(self._days - self.case.day_and_slot[0][..., None]).astype(np.float32)

    @cached_property
    def same_kind(self) -> np.ndarray:
        working = self.case.working
        return working[np.clip(self._days, 0, len(working) - 1)] == working[self.case.day_and_slot[0]][..., None]

    def mean(self, lagged: np.ndarray, weights: np.ndarray) -> np.ndarray:
        known = ~np.isnan(lagged)
        total = (weights * known).sum(axis=-1)
        return np.where(total > 0, (weights * np.where(known, lagged, 0)).sum(axis=-1) / (total + 1e-30), np.nan)


def _along_window(values: np.ndarray, steps: int) -> np.ndarray:
    return smoothed(values.T, steps).T


def _weighted_quantiles(lagged: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(lagged, axis=-1)
    ordered = np.take_along_axis(lagged, order, -1)
    mass = np.take_along_axis(weights * ~np.isnan(lagged), order, -1).cumsum(axis=-1)
    ranks = ((mass < level * mass[..., -1:]).sum(axis=-1, keepdims=True) for level in LEVELS)
    return [np.take_along_axis(ordered, rank, -1)[..., 0] for rank in ranks]


def _edges(case: Case, own: np.ndarray, profile: np.ndarray) -> list[np.ndarray]:
    """How far the home was from its usual level just before and just after each window."""
    per_day, length = case.days.per_day, case.positions.shape[1]
    slot = case.day_and_slot[1]
    usual = np.full((len(slot), per_day), np.nan, dtype=np.float32)
    np.put_along_axis(usual, slot, profile, axis=1)
    features = []
    for side, since in ((-1, np.arange(1, length + 1)), (1, np.arange(length, 0, -1))):
        outside = case.positions[:, 0 if side < 0 else -1, None] + side * np.arange(1, per_day + 1)
        expected = np.take_along_axis(usual, case.days.slot[np.clip(outside, 0, len(own) - 1)], axis=1)
        around = take(own, outside[:, None] + side * per_day * np.arange(1, 8)[:, None])
        departure = take(own, outside) - np.where(np.isnan(expected), mean_known(around, axis=1), expected)
        recent, whole = mean_known(departure[:, : per_day // 8], 1), mean_known(departure, 1)
        hours = since * 24 / per_day
        features += [recent[:, None] * np.exp(-hours / 6), whole[:, None] * np.exp(-hours / 72)]
    return features


def _cross_fitted_ridge(case: Case, inputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A regression for this home alone. Each rehearsal is predicted from the others, each event from all."""
    known = ~np.isnan(target)
    inputs = np.nan_to_num(inputs).astype(float)
    inputs /= np.sqrt((inputs[known] ** 2).mean(axis=0)) + 1e-3 if known.any() else 1.0
    seen = inputs * known[..., None]
    gram, moment = seen.mT @ seen, seen.mT @ np.nan_to_num(target)[..., None]
    penalty = (4 * case.days.per_day + 0.03 * known.sum()) * np.eye(inputs.shape[-1])
    return (inputs @ np.linalg.solve(gram.sum(0) - gram + penalty, moment.sum(0) - moment))[..., 0]


def rich_features(case: Case) -> np.ndarray:
    """windows x steps x features, in units of the home's size. The first is a linear estimate of the load."""
    lags, per_day = Lags(case), case.days.per_day
    hour_steps = per_day // 24
    own = case.own_kw / np.float32(case.scale_kw)
    lagged = lags.of(own)
    usual = np.exp(-lags.distance / 8) * np.where(lags.same_kind, 1, 0.6).astype(np.float32)
    fallback = np.nan_to_num(mean_known(lagged, axis=(1, 2)), nan=float(np.nanmean(own)))[:, None]
    profile = lags.mean(lagged, usual)
    profile = np.where(np.isnan(profile), fallback, profile)

    def departure(values: np.ndarray) -> np.ndarray:
        return take(values, case.positions) - lags.mean(lags.of(values), usual)

    daily_c = smoothed(case.outdoor_c, per_day, centred=False)
    gap_c = np.nan_to_num(lags.of(daily_c) - take(daily_c, case.positions)[..., None])
    alike = np.exp(-lags.distance / 10) / (1 + (gap_c / 1.5) ** 2) ** 1.5

    def trend(driver: np.ndarray, shrink: float) -> np.ndarray:
        """The profile, moved along this time of day's own slope on a driver."""
        past, wide = lags.of(driver), np.exp(-lags.distance / 20)
        centred = past - lags.mean(past, wide)[..., None]
        slope = lags.mean(centred * lagged, wide) / (lags.mean(centred**2, wide) + shrink)
        return profile + _along_window(slope, 2 * (hour_steps // 2) + 1) * departure(driver)

    views = [
        trend(daily_c, 1.0),
        trend(smoothed(case.fleet, per_day), 0.01),
        trend(smoothed(mean_known(case.neighbours, axis=1), 3 * hour_steps), 0.05),
        lags.mean(lagged, np.exp(-lags.distance / 1.5)),
        lags.mean(lagged, np.exp(-lags.distance / 14) * lags.same_kind),
        lags.mean(lagged, np.exp(-lags.distance / 14) * (lags.distance % 7 == 0)),
        lags.mean(lagged, alike),
        _along_window(profile, 2 * (hour_steps // 2) + 1 if hour_steps > 1 else 3),
        _along_window(profile, 4 * hour_steps + 1),
    ]
    weather = [departure(c) / 4 for c in (case.outdoor_c, daily_c, smoothed(case.outdoor_c, 3 * per_day, False))]
    each = [departure(neighbour) for neighbour in case.neighbours.T]
    closest, close, fleet = mean_known(np.array(each[:3])), mean_known(np.array(each)), departure(case.fleet)
    others = [closest, close, fleet, *(_along_window(v, 6 * hour_steps + 1) for v in (close, fleet))]
    others.append(_along_window(fleet, per_day + 1))
    edges = _edges(case, own, profile)
    spread = np.sqrt(lags.mean((lagged - profile[..., None]) ** 2, usual))
    drivers = [*weather, *others]
    inputs = [*(view - profile for view in views), *drivers, *(d * spread for d in drivers), *each, *edges]
    linear = profile + _cross_fitted_ridge(case, np.stack(inputs, -1), case.target_kw / case.scale_kw - profile)
    day, slot = case.day_and_slot
    columns = [
        linear,
        _along_window(linear, 3 * hour_steps + 1),
        profile,
        spread,
        *views,
        *lags.nearest(own),
        *_weighted_quantiles(lagged, usual),
        *_weighted_quantiles(lagged, alike),
        np.broadcast_to(np.nanquantile(own, 0.995), profile.shape),
        *drivers,
        *each[:2],
        *edges,
        take(case.outdoor_c, case.positions) / 10,
        take(daily_c, case.positions) / 10,
        *np.moveaxis(cycle(slot, per_day, 2), -1, 0),
        slot / per_day,
        case.working[day],
        np.log1p(np.where(lags.positions < 0, 30, lags.distance).min(axis=-1)),
        np.broadcast_to(fallback, profile.shape),
        np.full(profile.shape, np.log(case.scale_kw)),
    ]
    return np.stack(columns, axis=-1, dtype=np.float32)


def paper_features(case: Case) -> np.ndarray:
    """F1 to F13, loads in units of the home's size: windows x steps x (12 + K).

    A lag that falls on an event, or its margin, is taken from the nearest clean day instead.
    """
    lags, own = Lags(case), case.own_kw / np.float32(case.scale_kw)
    near, further = lags.nearest(own), Lags(case, offset=1).nearest(own)
    controls = [take(control, case.positions) / case.scale_kw for control in case.controls_kw.T]
    # F10: at each time of day, the mean of the five heaviest of the last ten clean days.
    earlier = np.split(lags.positions, 2, axis=-1)[0]
    ten = np.take_along_axis(earlier, np.argsort(earlier < 0, axis=-1, kind="stable")[..., :10], -1)
    day_means = np.bincount(case.days.day, np.nan_to_num(own)) / np.maximum(
        np.bincount(case.days.day, ~np.isnan(own)), 1
    )
    weight = np.where(ten >= 0, day_means[case.days.day[ten]], -np.inf)
    high = mean_known(_padded(own)[np.take_along_axis(ten, np.argsort(-weight, axis=-1)[..., :5], -1)], axis=-1)
    # F12 is the usual set point: the one logged in the event may be the event's own doing.
    setpoint = lags.mean(lags.of(case.setpoint_c), np.exp(-lags.distance / 8) * (lags.same_kind + 0.01))
    columns = [*(lag for pair in zip(near, further, strict=True) for lag in pair), *controls, high]
    columns += [take(case.outdoor_c, case.positions), setpoint, case.day_and_slot[1] * 24 / case.days.per_day]
    return np.stack(columns, axis=-1, dtype=np.float32)
