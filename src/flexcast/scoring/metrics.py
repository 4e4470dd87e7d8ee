"""Metrics by name. Each takes forecast rows that have an `actual` and returns one number."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from flexcast.core.tables import LEVELS, QUANTILES
from flexcast.scoring.quantiles import at_levels

Metric = Callable[[pd.DataFrame], float]
METRICS: dict[str, Metric] = {}
_TOLERANCE = 1e-9  # a reading on a band's edge, such as zero load, is inside it


def metric(function: Metric) -> Metric:
    METRICS[function.__name__] = function
    return function


def _error(rows: pd.DataFrame) -> np.ndarray:
    return rows["mean"].to_numpy() - rows["actual"].to_numpy()


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else np.nan


def _is_point_forecast(rows: pd.DataFrame) -> bool:
    """Whether it errs, and yet its band never has any width."""
    low, high, actual = (rows[name].to_numpy() for name in ("q05", "q95", "actual"))
    return not (high - low > _TOLERANCE).any() and bool((np.abs(actual - low) > _TOLERANCE).any())


def pinball_loss(actual: np.ndarray, quantiles: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """The loss of each forecast, averaged over the levels along the last axis."""
    miss = np.asarray(actual)[..., None] - quantiles
    return np.maximum(levels * miss, (levels - 1) * miss).mean(axis=-1)


@metric
def count(rows: pd.DataFrame) -> float:
    return float(len(rows))


@metric
def mse(rows: pd.DataFrame) -> float:
    return float(np.mean(_error(rows) ** 2))


@metric
def rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt(mse(rows)))


@metric
def mae(rows: pd.DataFrame) -> float:
    return float(np.mean(np.abs(_error(rows))))


@metric
def maxe(rows: pd.DataFrame) -> float:
    """The largest error of each forecast, averaged over forecasts; with no origins, the largest of all."""
    errors = pd.Series(np.abs(_error(rows)))
    return float(errors.groupby(pd.factorize(rows["origin"])[0]).max().mean() if "origin" in rows else errors.max())


@metric
def pinball(rows: pd.DataFrame) -> float:
    return float(pinball_loss(rows["actual"].to_numpy(), rows[QUANTILES].to_numpy()).mean())


@metric
def crps(rows: pd.DataFrame) -> float:
    """From the five quantiles, filled in by `at_levels`."""
    levels = (np.arange(50) + 0.5) / 50
    dense = at_levels(rows[QUANTILES].to_numpy(), levels)
    return float(2 * pinball_loss(rows["actual"].to_numpy(), dense, levels).mean())


def energy_score_of(paths: np.ndarray, actual: np.ndarray) -> float:
    """The CRPS of whole paths (rows), which also judges how their steps go together."""
    between = np.linalg.norm(paths[:, None] - paths, axis=-1).mean()
    return float(np.linalg.norm(paths - actual, axis=-1).mean() - between / 2)


@metric
def energy_score(rows: pd.DataFrame) -> float:
    """Quantiles cannot give it, so the table carries each day's."""
    return float(rows["energy_score"].mean())


def is_inside(rows: pd.DataFrame, low: str, high: str) -> pd.Series:
    return rows["actual"].between(rows[low] - _TOLERANCE, rows[high] + _TOLERANCE)


def share_inside(rows: pd.DataFrame, low: str, high: str) -> float:
    """The share of readings within a band; unknown if the method gave no band."""
    if _is_point_forecast(rows):
        return np.nan
    inside = is_inside(rows.dropna(subset=[low, high]), low, high)
    return _ratio(inside.sum(), len(inside))


@metric
def coverage_90(rows: pd.DataFrame) -> float:
    return share_inside(rows, "q05", "q95")


@metric
def coverage_50(rows: pd.DataFrame) -> float:
    return share_inside(rows, "q25", "q75")


@metric
def winkler(rows: pd.DataFrame) -> float:
    """The 90% band's width, plus 20 times the distance by which it misses."""
    if _is_point_forecast(rows):
        return np.nan
    low, high, actual = (rows[name].to_numpy() for name in ("q05", "q95", "actual"))
    return float(np.mean(high - low + 20 * (np.maximum(low - actual, 0) + np.maximum(actual - high, 0))))


@metric
def mbe(rows: pd.DataFrame) -> float:
    """Mean bias: positive when the forecast is too high."""
    return float(_error(rows).mean())


@metric
def nmbe(rows: pd.DataFrame) -> float:
    """The bias as a share of the mean reading."""
    return _ratio(mbe(rows), rows["actual"].mean())


@metric
def cv_rmse(rows: pd.DataFrame) -> float:
    return _ratio(rmse(rows), rows["actual"].mean())


METRICS |= {"rrmse": cv_rmse, "brier": mse}  # the same sums, under the names of other fields


@metric
def mape(rows: pd.DataFrame) -> float:
    actual = rows["actual"].abs()
    return float((np.abs(_error(rows)) / actual.where(actual > 0)).mean())


@metric
def r2(rows: pd.DataFrame) -> float:
    return 1 - _ratio(mse(rows), rows["actual"].var(ddof=0))


def _gaussian_band(rows: pd.DataFrame, measure: str, spreads: list[str]) -> float:
    """Of the 95% band from the chosen standard deviations: the share held, the width, or the width over the range."""
    half = 1.96 * np.linalg.norm(rows.reindex(columns=spreads).to_numpy(dtype=float), axis=1)
    if np.isnan(half).any():
        return np.nan
    if measure == "picp":
        return float(np.mean(np.abs(_error(rows)) <= half))
    return _ratio(2 * half.mean(), 1 if measure == "pimw" else np.ptp(rows["actual"]))


_SPREADS = {"epistemic": ["model_sd"], "aleatoric": ["data_sd"], "total": ["model_sd", "data_sd"]}
METRICS |= {
    f"{measure}_{kind}": partial(_gaussian_band, measure=measure, spreads=spreads)
    for measure in ("picp", "pimw", "pinmw")
    for kind, spreads in _SPREADS.items()
}


@metric
def mafe(rows: pd.DataFrame) -> float:
    """Mean absolute flexibility error: `mean` and `actual` are durations."""
    return mae(rows)


@metric
def maofe(rows: pd.DataFrame) -> float:
    """The part of MAFE from promising more than there was."""
    return float(np.maximum(_error(rows), 0).mean())


@metric
def maufe(rows: pd.DataFrame) -> float:
    """The part of MAFE from promising less than there was."""
    return float(np.maximum(-_error(rows), 0).mean())


@metric
def epfr(rows: pd.DataFrame) -> float:
    """The share of the available flexibility that was predicted; overpromising costs nothing here."""
    return 1 - _ratio(maufe(rows), rows["actual"].mean())


@metric
def flexible_kwh(rows: pd.DataFrame) -> float:
    return float(rows["flexible_kwh"].sum())


@metric
def firm_kept(rows: pd.DataFrame) -> float:
    """The share of firm promises that were met."""
    promised = rows.dropna(subset="firm")
    return _ratio((promised["actual"] >= promised["firm"] - _TOLERANCE).sum(), len(promised))


@metric
def firm_share(rows: pd.DataFrame) -> float:
    """The share of what was there that had been promised."""
    return _ratio(rows["firm"].sum(), rows["actual"].sum())


def kept_by_request(rows: pd.DataFrame) -> pd.Series:
    """Whether each request's bid was met in every period. A bid of nothing is no promise."""
    promised = rows[rows["firm"] > 0]
    return (promised["actual"] >= promised["firm"] - _TOLERANCE).groupby(promised["request"]).all()


@metric
def window_kept(rows: pd.DataFrame) -> float:
    kept = kept_by_request(rows)
    return _ratio(kept.sum(), len(kept))
