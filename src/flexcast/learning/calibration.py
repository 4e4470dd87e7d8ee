"""The one calibration: bands from the errors that a method has already made."""

import numpy as np
import pandas as pd

from flexcast.calendar import DAY
from flexcast.tables import LEVELS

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
