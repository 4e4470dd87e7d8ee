"""The one calibration: bands from the errors that a method has already made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flexcast.calendar import DAY
from flexcast.learning.artefact import storable
from flexcast.scoring.metrics import pinball_loss
from flexcast.tables import LEVELS

_SHARES = np.linspace(0, 1, 6)
_HALF_LIFE_DAYS, _MEMORY_DAYS = 14, 56
_STEERING = 0.06
MIN_ERRORS = 19  # the fewest from which a 90% band can be read


def error_quantiles(errors: np.ndarray, levels: np.ndarray = LEVELS, weights: np.ndarray | None = None) -> np.ndarray:
    """Quantiles that a new error falls under with chance `levels`; NaN when errors are too few.

    The k-th of n sorted errors stands at k / (n + 1), as in split conformal prediction.

    >>> error_quantiles(np.arange(1.0, 20)).round(6)
    array([ 1.,  5., 10., 15., 19.])
    """
    errors = np.ravel(errors)
    known = np.isfinite(errors)
    if known.sum() < MIN_ERRORS:
        return np.full(len(levels), np.nan)
    order = np.argsort(errors[known])
    weight = np.ones(len(order)) if weights is None else np.ravel(weights)[known][order]
    one = (weight**2).sum() / weight.sum()  # the weight that the new error would have
    return np.interp(levels, (np.cumsum(weight) - weight / 2 + one / 2) / (weight.sum() + one), errors[known][order])


def tracked_quantiles(
    errors: np.ndarray,
    known_at: pd.DatetimeIndex,
    origins: pd.DatetimeIndex,
    half_life_days: float = 14,
    levels: np.ndarray = LEVELS,
) -> np.ndarray:
    """Quantiles (origins x columns x levels) of `errors` (rows x columns), renewed once a day.

    An origin uses only errors known by then, the recent ones most, so the bands follow the season.
    """
    result = np.empty((len(origins), errors.shape[1], len(levels)))
    days = np.asarray((origins - origins.min()) // DAY)
    for day in np.unique(days):
        age = np.asarray((origins[days == day].min() - known_at) / DAY)
        use = age >= 0
        if use.any():
            age = age - age[use].min()
            use &= age <= 6 * half_life_days
        weights = 0.5 ** (age[use] / half_life_days)
        result[days == day] = [error_quantiles(column, levels, weights) for column in errors[use].T]
    return result


def quantile_offsets(scores: np.ndarray, levels: np.ndarray = LEVELS, weights: np.ndarray | None = None) -> np.ndarray:
    """How far to move each quantile, from rows x levels of the readings less those quantiles."""
    return np.array(
        [error_quantiles(column, level[None], weights)[0] for column, level in zip(scores.T, levels, strict=True)]
    )


@storable("calibration")
@dataclass
class Calibration:
    """Blends two candidates' forecast columns, and moves each quantile by a share of the band's width."""

    share: float  # of the second candidate
    least_width: float
    offsets: np.ndarray

    def width(self, forecast: np.ndarray) -> np.ndarray:
        return forecast[..., -1:] - forecast[..., 1:2] + self.least_width

    def apply(self, candidates: np.ndarray) -> np.ndarray:
        blend = (1 - self.share) * candidates[0] + self.share * candidates[1]
        return np.concatenate([blend[..., :1], np.sort(blend[..., 1:] + self.width(blend) * self.offsets)], axis=-1)


def _learn_blend(candidates: np.ndarray, actual: np.ndarray, weights: np.ndarray, tail: float) -> Calibration:
    if len(actual) < MIN_ERRORS:
        return Calibration(0.2, 0.0, np.array([-0.15, -0.05, 0, 0.05, 0.15]))
    blends = [(1 - share) * candidates[0] + share * candidates[1] for share in _SHARES]
    best = int(np.argmin([pinball_loss(actual, blend[:, 1:]) @ weights for blend in blends]))
    blend = blends[best]
    found = Calibration(float(_SHARES[best]), 0.1 * float(np.mean(blend[:, -1] - blend[:, 1])) + 1e-9, np.zeros(0))
    scores = (actual[:, None] - blend[:, 1:]) / found.width(blend)
    found.offsets = quantile_offsets(scores, np.r_[tail, LEVELS[1:-1], 1 - tail], weights)
    return found


def track_blend(
    candidates: np.ndarray, actual: np.ndarray, days: np.ndarray, floor: float
) -> tuple[np.ndarray, Calibration]:
    """Blend and calibrate each day's forecasts on the days before it. Also returns the next day's calibration.

    `candidates` is 2 x origins x steps x forecast columns. The outer quantiles are steered by the band's own
    record (adaptive conformal inference), so that it holds 90% as the season moves, and when readings of exactly
    zero can never fall below it.
    """
    result, tail = np.empty(candidates.shape[1:]), float(LEVELS[0])
    known = ~np.isnan(actual + candidates.sum(axis=(0, -1)))
    day_of = np.broadcast_to(days[:, None], actual.shape)
    for day in (*np.unique(days), days.max() + 1):
        past = known & (day_of < day)
        age = day_of[past].max(initial=0) - day_of
        past &= age < _MEMORY_DAYS
        calibration = _learn_blend(candidates[:, past], actual[past], 0.5 ** (age[past] / _HALF_LIFE_DAYS), tail)
        result[days == day] = np.maximum(calibration.apply(candidates[:, days == day]), floor)
        if past.any() and (today := known & (day_of == day)).any():
            missed = (actual[today] < result[today][:, 1] - 1e-9) | (actual[today] > result[today][:, -1] + 1e-9)
            tail = float(np.clip(tail + _STEERING * (2 * LEVELS[0] - missed.mean()), 0.005, 0.12))
    return result, calibration
