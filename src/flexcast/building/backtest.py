"""One target's backtest: the home's own forecaster, beside the paper's networks and the comparators."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flexcast.building.paper_search import VALIDATION_DAYS, random_search
from flexcast.building.settings import METHODS, NETWORKS, BcnnSettings
from flexcast.core.calendar import DAY, HOUR
from flexcast.core.errors import NotEnoughDataError
from flexcast.core.options import RunSettings
from flexcast.core.tables import RECOMMENDED, stack, summarise_samples
from flexcast.home.loads import LoadForecaster, issued_for, physical
from flexcast.home.tomorrow import joint_scores, sample_paths
from flexcast.home.windows import HISTORY, MIN_DAYS, Series, Windows, training_windows
from flexcast.learning.backtest import walk_forward
from flexcast.learning.calibration import Tracker

if TYPE_CHECKING:
    from flexcast.building.paper_bcnn import Bcnn

PATHS = 400
_CALIBRATED, _WARM_UP = "gradient_boosting", 14 * DAY


@dataclass
class Tested:
    forecasts: pd.DataFrame
    search: pd.DataFrame
    network: "Bcnn | None"  # the published one, fitted to all the readings


def _rows(windows: Windows, forecast: np.ndarray, floor: float, **spreads: np.ndarray) -> pd.DataFrame:
    forecast = physical(forecast, windows.dark, floor)
    table = issued_for(windows, forecast[:, None], forecast).table(windows.series.step)
    return table.assign(**{name: values[windows.inside] for name, values in spreads.items()})


@dataclass
class _Boosted:
    """Gradient boosting under `recommended`'s own calibration, by a forecaster that has it as its one member."""

    forecaster: LoadForecaster
    seed: int

    def rows(self, past: Windows, ahead: Windows) -> pd.DataFrame:
        raw = physical(METHODS[_CALIBRATED]().fit(past, self.seed).predict(ahead), ahead.dark, self.forecaster.floor)
        done, members = len(self.forecaster.record), self.forecaster.record.candidates.shape[1]
        self.forecaster = self.forecaster.calibrated(ahead, np.repeat(raw[:, None], members, axis=1))
        return self.forecaster.record.only(slice(done, None)).table(ahead.series.step)


def backtest_target(
    home: pd.DataFrame,
    forecaster: LoadForecaster,
    start: pd.Timestamp,
    settings: BcnnSettings,
    run: RunSettings,
    seed: int,
) -> Tested:
    """Every method at the origins of `forecaster`'s record from `start` on, refitted on the same days."""
    if any(name in NETWORKS for name in settings.methods):
        from flexcast.building.paper_bcnn import Bcnn

    target, horizon, end = forecaster.target, forecaster.horizon, forecaster.trained_until
    record = forecaster.record.only(forecaster.record.origins >= start)
    series = Series(home.loc[start - HISTORY - _WARM_UP :], run.timezone, run.holidays, max(start, end))

    def at(origins: pd.DatetimeIndex) -> Windows:
        return Windows(series, target, horizon, series.index.get_indexer(origins))

    def past_of(moment: pd.Timestamp) -> Windows:
        return training_windows(home[home.index < moment], target, horizon, run)

    def validation_folds() -> list[tuple[Windows, Windows]]:
        days = [start - number * DAY for number in range(1, VALIDATION_DAYS + 1)]
        days = [day for day in days if home.loc[:day, target].count() > MIN_DAYS * series.days.per_day]
        return [(past_of(day), at(series.index[series.origins(horizon, day, day + DAY)])) for day in days]

    shape, search = random_search(validation_folds, settings.network_for(target, horizon), settings, seed)
    networks: dict[str, Bcnn] = {}
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list, {RECOMMENDED: [record.table(series.step)]})

    def refit(known: pd.DataFrame, _: object) -> Windows:
        return training_windows(known, target, horizon, run)

    boosted = _Boosted(replace(forecaster, members=[], tracker=Tracker(), record=record.only(slice(0))), seed)
    every = forecaster.record.origins
    warm_up = every[(every >= start - _WARM_UP) & (every < start)]
    if _CALIBRATED in settings.methods and len(warm_up):
        with suppress(NotEnoughDataError):
            boosted.rows(past_of(warm_up[0]), at(warm_up))
    origins = record.origins if settings.methods else record.origins[:0]
    for past, served in walk_forward(home, origins, settings.refit_days, run.timezone, refit, forecaster.scored_from):
        ahead = at(served)
        for name in settings.methods:
            if name in NETWORKS:
                networks[name] = Bcnn.fit(past, shape, settings, seed, networks.get(name), blitz=NETWORKS[name])
                found = networks[name].predict(ahead, settings.samples, seed)
                rows = _rows(ahead, found.forecast, forecaster.floor, model_sd=found.model_sd, data_sd=found.data_sd)
            elif name == _CALIBRATED:
                rows = boosted.rows(past, ahead)
            else:
                rows = _rows(ahead, METHODS[name]().fit(past, seed).predict(ahead), forecaster.floor)
            tables[name].append(rows)

    network = None
    if "bcnn" in settings.methods:
        network = Bcnn.fit(past_of(end), shape, settings, seed, networks.get("bcnn"), blitz=False)
    forecasts = stack([rows.assign(method=name) for name, parts in tables.items() for rows in parts])
    labels = {"target": target, "horizon": horizon}
    return Tested(forecasts.assign(**labels), search.assign(**labels, method="bcnn"), network)


def capacities(forecaster: LoadForecaster, idle_kw: float, start: pd.Timestamp, seed: int) -> pd.DataFrame:
    """The heat pump's down-flex in kWh for each hour from `start`, against what it went on to use."""
    per_hour, record, tables = HOUR // forecaster.step, forecaster.record, []

    def hourly(kw: np.ndarray) -> np.ndarray:
        return np.maximum(kw - idle_kw, 0).reshape(*kw.shape[:-1], -1, per_hour).mean(axis=-1)

    for day in np.unique(record.days[record.origins >= start]):
        today = record.only(record.days == day)
        scores = joint_scores([forecaster.past_scores(today.origins[0])], today.actual.shape[1], PATHS, seed)
        columns = summarise_samples(hourly(sample_paths(today.forecast, scores, forecaster.floor)))
        columns |= {"mean": hourly(today.forecast[..., 0]).ravel(), "actual": hourly(today.actual).ravel()}
        inside = today.inside[:, ::per_hour]
        hours = today.origins.repeat(inside.shape[1]) + pd.to_timedelta(np.indices(inside.shape)[1].ravel(), "h")
        tables.append(pd.DataFrame({"timestamp": hours, **columns})[inside.ravel()])
    return stack(tables).assign(horizon=forecaster.horizon, method=RECOMMENDED)
