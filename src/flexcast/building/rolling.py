"""The sliding window over one target and horizon: refit, forecast, blend and calibrate, day after day."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flexcast.building.bcnn import Bcnn
from flexcast.building.features import HISTORY, Series, Windows
from flexcast.building.methods import METHODS, Learners
from flexcast.building.search import VALIDATION_DAYS, random_search
from flexcast.building.settings import BcnnSettings, Horizon, Target
from flexcast.calendar import DAY, midnight, step_of
from flexcast.errors import NotEnoughDataError
from flexcast.learning.artefact import storable
from flexcast.learning.backtest import walk_forward
from flexcast.learning.calibration import Calibration, track_blend
from flexcast.options import RunSettings
from flexcast.tables import FORECAST, RECOMMENDED, stack

MIN_DAYS = 4
_WARM_UP_DAYS = 14  # forecast before the scored period, so that its first bands are calibrated too
_MAX_ROWS = 9000


@storable("building_forecaster")
@dataclass
class Forecaster:
    learners: Learners
    calibration: Calibration
    floor: float

    def predict(self, windows: Windows, samples: int, seed: int) -> np.ndarray:
        trees, network = self.learners.predict(windows, samples, seed)
        candidates = np.stack([physical(each, windows.dark, self.floor) for each in (trees, network.forecast)])
        return physical(self.calibration.apply(candidates), windows.dark, self.floor)


@dataclass
class Rolled:
    """`recommended` covers `windows`, warm-up included; `table` has every method over the scored period."""

    forecaster: Forecaster | None  # day-ahead only: the map uses no other
    windows: Windows
    recommended: np.ndarray
    table: pd.DataFrame
    search: pd.DataFrame


def physical(forecast: np.ndarray, dark: np.ndarray, floor: float) -> np.ndarray:
    """Ordered quantiles, nothing below the floor, and nothing at all in the dark."""
    ordered = np.concatenate([forecast[..., :1], np.sort(forecast[..., 1:], axis=-1)], axis=-1)
    return np.where(dark[..., None], 0.0, np.maximum(ordered, floor))


def answerable(windows: Windows) -> Windows:
    return replace(windows, origins=windows.origins[~np.isnan(windows.reference).any(axis=1)])


def training_windows(past: pd.DataFrame, target: Target, horizon: Horizon, run: RunSettings) -> Windows:
    end = (past[target].last_valid_index() or past.index[-1]) + step_of(past)
    start = end - min(_MAX_ROWS * step_of(past), 365 * DAY)
    series = Series(past.loc[start - HISTORY :], run.timezone, run.holidays, end)
    windows = answerable(Windows(series, target, horizon, series.origins(horizon, start, end)))
    if (~np.isnan(windows.actual)).sum() < (MIN_DAYS - 2.5) * series.days.per_day:
        raise NotEnoughDataError(f"has under {MIN_DAYS} days of {target} to learn from")
    return windows


def _floor(home: pd.DataFrame, target: Target) -> float:
    return 0.0 if target != "load_kw" or home[target].min() >= 0 else -np.inf


def _table(windows: Windows, name: str, forecast: np.ndarray, **extra: np.ndarray) -> pd.DataFrame:
    rows, index = windows.inside, windows.series.index
    origins = np.broadcast_to(windows.origins[:, None], rows.shape)
    columns = {"origin": index[origins[rows]], "timestamp": index[windows.positions[rows]], "method": name}
    values = dict(zip(FORECAST, forecast[rows].T, strict=True)) | {"actual": windows.actual[rows]}
    return pd.DataFrame(columns | values | {k: v[rows] for k, v in (extra | {"scored": ~windows.dark}).items()})


def roll(
    home: pd.DataFrame,
    target: Target,
    horizon: Horizon,
    period: tuple[pd.Timestamp, pd.Timestamp],
    settings: BcnnSettings,
    run: RunSettings,
    seed: int,
) -> Rolled:
    """Forecast every origin of `period` from its past, and end with a forecaster fitted to all the data."""
    (start, end), series = period, Series(home, run.timezone, run.holidays, period[1])
    known = home[target].dropna().index
    earliest = known[min(len(known) - 1, MIN_DAYS * series.days.per_day)]
    spare = max(0, min(_WARM_UP_DAYS, (start - earliest).days))
    first = max(midnight(start, run.timezone, -spare), midnight(earliest - series.step, run.timezone, 1))
    every = answerable(Windows(series, target, horizon, series.origins(horizon, first, end)))
    if not len(every.origins):
        raise NotEnoughDataError(f"has too few recent readings of {target}: it needs {MIN_DAYS + 1} days")

    def past_of(moment: pd.Timestamp) -> Windows:
        return training_windows(home[home.index < moment], target, horizon, run)

    def folds() -> list[tuple[Windows, Windows]]:
        days = [day for day in (first - n * DAY for n in range(1, VALIDATION_DAYS + 1)) if day > earliest]
        return [(past_of(day), replace(every, origins=series.origins(horizon, day, day + DAY))) for day in days]

    shape, search = random_search(folds, settings.network_for(target, horizon), settings, seed)

    def refit(past: pd.DataFrame, previous: tuple[Windows, Learners] | None) -> tuple[Windows, Learners]:
        windows = training_windows(past, target, horizon, run)
        return windows, Learners.fit(windows, shape, settings, seed, previous[1] if previous else None)

    floor, candidates, blitz = _floor(home[home.index < first], target), [], None
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    origins, fitted = series.index[every.origins], None
    for fitted, served in walk_forward(home, origins, settings.refit_days, run.timezone, refit):
        (past, learners), windows = fitted, replace(every, origins=series.index.get_indexer(served))
        trees, network = learners.predict(windows, settings.samples, seed)
        candidates.append(np.stack([physical(each, windows.dark, floor) for each in (trees, network.forecast)]))
        for name in settings.methods if served[-1] >= start else ():
            gaussian = network if name == "bcnn" else None
            if name == "bcnn_blitz":
                blitz = Bcnn.fit(past, shape, settings, seed, blitz, blitz=True)
                gaussian = blitz.predict(windows, settings.samples, seed)
            forecast = gaussian.forecast if gaussian else METHODS[name]().fit(past, seed).predict(windows)
            spreads = {"model_sd": gaussian.model_sd, "data_sd": gaussian.data_sd} if gaussian else {}
            tables[name].append(_table(windows, name, physical(forecast, windows.dark, floor), **spreads))
    scored = np.where(every.dark, np.nan, every.actual)
    blended, calibration = track_blend(np.concatenate(candidates, 1), scored, series.days.day[every.origins], floor)
    blended = physical(blended, every.dark, floor)
    table = stack([_table(every, RECOMMENDED, blended), *(part for parts in tables.values() for part in parts)])
    table = table[table["origin"] >= start].assign(target=target, horizon=horizon)
    forecaster = None
    if horizon == "day_ahead":
        forecaster = Forecaster(refit(home[home.index < end], fitted)[1], calibration, _floor(home, target))
    return Rolled(forecaster, every, blended, table, search.assign(target=target, horizon=horizon, method="bcnn"))
