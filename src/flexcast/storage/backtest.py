"""Each day's plan, made the evening before and replayed on the measured demand."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from flexcast.building.features import Series, Windows
from flexcast.building.rolling import MIN_DAYS, answerable, training_windows
from flexcast.calendar import hour_of_day, midnight, step_of
from flexcast.learning.backtest import scored_period_start, walk_forward
from flexcast.options import RunSettings
from flexcast.scoring.metrics import energy_score_of
from flexcast.storage.exact import linear_plan
from flexcast.storage.networks import DemandNetwork
from flexcast.storage.plan import solve, usual_demand
from flexcast.storage.plant import Replay, Terms
from flexcast.storage.scenarios import HEAT, Scenarios, conditions, heat_table, similar_days
from flexcast.storage.search import search_plan
from flexcast.storage.settings import Plant, SchedulingSettings
from flexcast.storage.tariff import Tariff, day_terms, with_next_night
from flexcast.tables import RECOMMENDED, end_of_data, stack, summarise_samples

_NETWORKS, _BEST = ("standard_network", "bnn"), "perfect_foresight"


@dataclass
class Backtest:
    replay: pd.DataFrame
    forecasts: pd.DataFrame
    money: pd.DataFrame


def _plan(
    method: str, terms: Terms, drawn: dict[str, np.ndarray], hour: np.ndarray, settings: SchedulingSettings
) -> tuple[Terms, np.ndarray]:
    """The paper's two methods keep its controller. The others get the same one as `recommended`."""
    if method == "no_store":
        return terms._replace(store_kw=0.0, start_kwh=0.0), np.zeros(len(hour))
    if method == "night_charge":
        return terms, terms.store_kwh * (hour < 16) * np.minimum((hour + 1) / 5, 1)
    if method == "deterministic":
        return terms, linear_plan(terms, drawn[RECOMMENDED].mean(axis=0))
    if method in _NETWORKS:
        terms = terms._replace(store_first=False)
        return terms, search_plan(terms, drawn[method], 0.1 if len(drawn[method]) == 1 else 1)
    return terms, solve(terms, drawn[method], settings)[0]


@dataclass
class _Ledger:
    """Replays the methods' plans, and carries each one's store from day to day."""

    plant: Plant
    step: pd.Timedelta
    settings: SchedulingSettings
    timezone: str
    tables: list[pd.DataFrame] = field(default_factory=list)
    levels: dict[str, float] = field(default_factory=dict)

    def _replay(self, method: str, terms: Terms, targets: np.ndarray, rows: pd.DataFrame) -> None:
        done, price = Replay.of(terms, targets, rows["heat"].to_numpy()).means(), rows["price"].to_numpy()
        self.levels[method] = float(done["store_kwh"][-1])
        columns = {"timestamp": rows.index, "method": method, **done, "cost": done["electric_kw"] * price * terms.hours}
        columns |= {"target_kwh": targets, "heat_kw": rows["heat"].to_numpy(), "price_per_kwh": price}
        self.tables.append(pd.DataFrame(columns))

    def add_day(self, today: pd.DataFrame, drawn: dict[str, np.ndarray]) -> None:
        steps = with_next_night(pd.DatetimeIndex(today.index), self.timezone)
        shared = day_terms(today.iloc[steps], self.step, self.plant, self.settings, self.timezone)
        drawn = {name: paths[:, steps] for name, paths in drawn.items()}
        hour = hour_of_day(pd.DatetimeIndex(today.index), self.timezone)[steps]
        for name in (name for name in (RECOMMENDED, *self.settings.methods) if name != _BEST):
            start = shared._replace(start_kwh=self.levels.get(name, shared.start_kwh))
            terms, targets = _plan(name, start, drawn, hour, self.settings)
            self._replay(name, terms, targets[: len(today)], today)

    def close(self, rows: pd.DataFrame, skipped: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Add perfect foresight, which knows every day's demand and prices, and count the money."""
        terms = day_terms(rows, self.step, self.plant, self.settings, self.timezone)._replace(store_first=False)
        if _BEST in self.settings.methods:
            self._replay(_BEST, terms, linear_plan(terms, rows["heat"].to_numpy()), rows)
        replay = stack(self.tables)
        groups, left = replay.groupby("method", sort=False), pd.Series(self.levels) - terms.start_kwh
        table = groups[["cost"]].sum().sub(terms.end_value * left.where(left.index != "no_store", 0), axis=0)
        table["saving"] = table["cost"].get("no_store", np.nan) - table["cost"]
        best = table["saving"].get(_BEST, np.nan)
        table["share_of_best"] = table["saving"] / (best if best > 1e-9 else np.nan)
        table[["backup_kwh", "unmet_kwh"]] = groups[["backup_heat_kw", "unmet_heat_kw"]].sum() * terms.hours
        note = f"days left out of the backtest: {len(skipped)}, the first for {skipped[0]}" if skipped else ""
        return replay, table.assign(peak_kw=groups["electric_kw"].max(), note=note).rename_axis("method").reset_index()


@dataclass
class _Forecasters:
    past: Windows
    scenarios: Scenarios
    networks: dict[str, DemandNetwork]

    def draw(self, day: Windows, count: int, seed: int) -> dict[str, np.ndarray]:
        drawn = {RECOMMENDED: self.scenarios.draw(day, count, seed), "similar_days": similar_days(self.past, day)}
        inputs = conditions(day)[day.inside]
        return drawn | {name: network.scenarios(inputs, count, seed) for name, network in self.networks.items()}


def _fit(known: pd.DataFrame, settings: SchedulingSettings, run: RunSettings, seed: int) -> _Forecasters:
    past = training_windows(known, HEAT, "day_ahead", run)
    networks = {
        name: DemandNetwork.fit(conditions(past), past.actual, settings.network_steps, seed, alpha)
        for name, alpha in zip(_NETWORKS, (None, settings.alpha), strict=True)
        if name in settings.methods
    }
    return _Forecasters(past, Scenarios.fit(past, settings.trees, seed), networks)


def backtest_home(
    home: pd.DataFrame, tariff: Tariff, settings: SchedulingSettings, run: RunSettings, seed: int = 0
) -> Backtest:
    """A day with a gap in its demand or prices is left out for every method, and the store carried over it."""
    heat, zone, step = heat_table(home), run.timezone, step_of(home)
    end = end_of_data(heat)
    start = scored_period_start(heat[HEAT].first_valid_index(), end, run, settings.backtest_days, MIN_DAYS)
    series, earlier = Series(heat, zone, run.holidays, end), heat[HEAT][heat.index < start].dropna()
    rows = tariff.on(series.index, step, settings)
    rows = rows.assign(outdoor_c=series.inputs["outdoor_c"], heat=series.measured[HEAT])
    ledger = _Ledger(settings.plant.sized_for(usual_demand(earlier)), step, settings, zone)
    every = answerable(Windows(series, HEAT, "day_ahead", series.origins("day_ahead", start, midnight(end, zone))))
    needed = {"heat": "heat", "planned": "prices"} | ({"outdoor_c": "outdoor_c"} if settings.plant.cop_per_c else {})
    days, forecasts, skipped, origins = [], [], [], series.index[every.origins]
    for fitted, served in walk_forward(
        heat, origins, settings.refit_days, zone, lambda past, _: _fit(past, settings, run, seed)
    ):
        for origin in series.index.get_indexer(served):
            day = replace(every, origins=np.array([origin]))
            today = rows.iloc[day.positions[day.inside]]
            if gaps := [name for column, name in needed.items() if today[column].isna().any()]:
                skipped.append(f"missing {gaps[0]} on {today.index[0].tz_convert(zone):%Y-%m-%d}")
                continue
            drawn, actual = fitted.draw(day, settings.scenarios, seed), today["heat"].to_numpy()
            for name, paths in drawn.items():
                columns = summarise_samples(paths) | {"actual": actual, "energy_score": energy_score_of(paths, actual)}
                forecasts.append(pd.DataFrame({"timestamp": today.index, "method": name} | columns))
            ledger.add_day(today, drawn)
            days.append(today)
    replay, money = ledger.close(pd.concat(days), skipped) if days else (pd.DataFrame(), pd.DataFrame())
    return Backtest(replay, stack(forecasts), money)
