"""Each day's plan, made the evening before and replayed on the measured demand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from flexcast.core.calendar import midnight, step_of
from flexcast.core.options import RunSettings
from flexcast.core.tables import RECOMMENDED, end_of_data, stack
from flexcast.home.heat import HEAT, heat_table
from flexcast.home.model import HomeModel
from flexcast.home.windows import MIN_DAYS, Series, Windows, training_windows
from flexcast.learning.backtest import scored_period_start, walk_forward
from flexcast.scoring.metrics import energy_score_of
from flexcast.storage.comparators import conditions, similar_days
from flexcast.storage.ledger import Day, Ledger
from flexcast.storage.plan import usual_demand
from flexcast.storage.recommended_scenarios import DemandScenarios, scenario_columns
from flexcast.storage.settings import SchedulingSettings
from flexcast.storage.tariff import Tariff

if TYPE_CHECKING:
    from flexcast.storage.paper_networks import DemandNetwork

_NETWORKS = ("standard_network", "bnn")


@dataclass
class Backtest:
    replay: pd.DataFrame
    forecasts: pd.DataFrame
    money: pd.DataFrame


@dataclass
class _Comparators:
    past: Windows
    networks: "dict[str, DemandNetwork]"

    def draw(self, day: Windows, count: int, seed: int) -> dict[str, np.ndarray]:
        drawn = {"similar_days": similar_days(self.past, day)}
        inputs = conditions(day)[day.inside]
        return drawn | {name: network.scenarios(inputs, count, seed) for name, network in self.networks.items()}


def _fit(known: pd.DataFrame, settings: SchedulingSettings, run: RunSettings, seed: int) -> _Comparators:
    past = training_windows(known, HEAT, "day_ahead", run)
    if set(_NETWORKS).isdisjoint(settings.methods):
        return _Comparators(past, {})
    from flexcast.storage.paper_networks import DemandNetwork

    networks = {
        name: DemandNetwork.fit(conditions(past), past.actual, settings.network_steps, seed, alpha)
        for name, alpha in zip(_NETWORKS, (None, settings.alpha), strict=True)
        if name in settings.methods
    }
    return _Comparators(past, networks)


class PastDays(NamedTuple):
    days: list[Day]
    skipped: list[str]  # why each other day was
    usual_kw: pd.Series  # the demand before them, to size a plant by


def past_days(
    home: pd.DataFrame,
    tariff: Tariff,
    settings: SchedulingSettings,
    run: RunSettings,
    seed: int = 0,
    known: HomeModel | None = None,
) -> PastDays:
    """Each scored day with its scenarios. One with a gap in its demand or prices is left out for every method.

    `recommended` plans on the forecasts in the record of the home's model. What `known` lacks of that is fitted here.
    """
    heat, zone, step = heat_table(home), run.timezone, step_of(home)
    end = end_of_data(heat)
    start = scored_period_start(heat[HEAT].first_valid_index(), end, run, settings.backtest_days, MIN_DAYS)
    series, earlier = Series(heat, zone, run.holidays, end), heat[HEAT][heat.index < start].dropna()
    rows = tariff.on(series.index, step, settings)
    rows = rows.assign(outdoor_c=series.inputs["outdoor_c"], heat=series.measured[HEAT])
    forecaster = (known or HomeModel()).with_loads(home, [HEAT], settings.rolling, run, seed).load(HEAT)
    record, scenarios = forecaster.record, DemandScenarios(forecaster)
    origins = record.origins[(record.origins >= start) & (record.origins < midnight(end, zone))]
    needed = {"heat": "heat", "planned": "prices"} | ({"outdoor_c": "outdoor_c"} if settings.plant.cop_per_c else {})
    days, skipped = [], []
    for fitted, served in walk_forward(
        heat, origins, settings.refit_days, zone, lambda past, _: _fit(past, settings, run, seed)
    ):
        for origin in series.index.get_indexer(served):
            day = Windows(series, HEAT, "day_ahead", np.array([origin]))
            today = rows.iloc[day.positions[day.inside]]
            if gaps := [name for column, name in needed.items() if today[column].isna().any()]:
                skipped.append(f"missing {gaps[0]} on {today.index[0].tz_convert(zone):%Y-%m-%d}")
                continue
            (issued,) = record.forecast[record.origins == today.index[0]]
            drawn = {RECOMMENDED: scenarios.around(issued, day, settings.scenarios, seed)}
            days.append(Day(today, drawn | fitted.draw(day, settings.scenarios, seed)))
    return PastDays(days, skipped, usual_demand(earlier))


def forecasts_of(days: list[Day]) -> pd.DataFrame:
    tables = []
    for rows, drawn in days:
        actual = rows["heat"].to_numpy()
        for name, paths in drawn.items():
            columns = scenario_columns(paths) | {"actual": actual, "energy_score": energy_score_of(paths, actual)}
            tables.append(pd.DataFrame({"timestamp": rows.index, "method": name} | columns))
    return stack(tables)


def backtest_home(
    home: pd.DataFrame,
    tariff: Tariff,
    settings: SchedulingSettings,
    run: RunSettings,
    seed: int = 0,
    known: HomeModel | None = None,
) -> Backtest:
    """The store is carried over a day that is left out."""
    days, skipped, usual_kw = past_days(home, tariff, settings, run, seed, known)
    plant = settings.plant.sized_for(usual_kw)
    if not days:
        return Backtest(pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    replay, money = Ledger(days, plant, settings, run.timezone).close()
    note = f"days left out of the backtest: {len(skipped)}, the first for {skipped[0]}" if skipped else ""
    return Backtest(replay, forecasts_of(days), money.assign(note=note))
