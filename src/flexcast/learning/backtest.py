"""The one backtest: a method is fitted on the past, and then asked about what came next."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import pandas as pd

from flexcast.calendar import DAY, midnight
from flexcast.errors import NotEnoughDataError
from flexcast.options import RunSettings

M = TypeVar("M")


def scored_period_start(
    first: pd.Timestamp, end: pd.Timestamp, run: RunSettings, days: int, min_history_days: float
) -> pd.Timestamp:
    """`backtest_start`, or else `days` before the end: fewer when that is over a third of the data."""
    start = run.scored_from
    if start is None:
        start = midnight(end, run.timezone, -max(1, min(days, (end - first).days // 3)))
    if start >= end:
        raise NotEnoughDataError(f"has no readings after backtest_start; they end on {end:%Y-%m-%d}")
    if start - first < min_history_days * DAY:
        raise NotEnoughDataError(
            f"has {max(0, (start - first) / DAY):.0f} days of readings before the backtest starts on "
            f"{start.tz_convert(run.timezone):%Y-%m-%d}, and needs {min_history_days:g}"
        )
    return start


def walk_forward(
    table: pd.DataFrame,
    origins: pd.DatetimeIndex,
    refit_days: int,
    timezone: str,
    fit: Callable[[pd.DataFrame, M | None], M],
) -> Iterator[tuple[M, pd.DatetimeIndex]]:
    """Yield each fitted model with the origins that it may forecast from.

    `fit(past, previous model)` is handed only the rows stamped before the first of those origins.
    """
    dates = origins.tz_convert(timezone).tz_localize(None).normalize()
    folds = np.asarray((dates - dates.min()).days) // refit_days
    model = None
    for fold in np.unique(folds):
        served = origins[folds == fold]
        model = fit(table[table.index < served[0]], model)
        yield model, served


def block_folds(index: pd.DatetimeIndex, folds: int, block: pd.Timedelta) -> np.ndarray:
    """Fold numbers that rotate by blocks of time, so that every fold sees every season."""
    return np.asarray((index - index[0]) // block) % folds
