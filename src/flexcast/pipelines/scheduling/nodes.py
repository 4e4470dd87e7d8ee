"""Nodes of `scheduling`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flexcast.core.errors import NotEnoughDataError
from flexcast.core.options import RunSettings
from flexcast.core.parallel import Mapped, map_sites, site_seed
from flexcast.core.sites import Site, lists, rows_of
from flexcast.home.model import HomeModel
from flexcast.home.saved import Known, with_models
from flexcast.pipelines.common import (
    NO_MODEL,
    fresh,
    houses,
    map_with_models,
    studied,
    tables_of,
    with_settings_note,
)
from flexcast.storage.backtest import Backtest, backtest_home
from flexcast.storage.house_plan import plan_house
from flexcast.storage.plan import StoreModel, fit_model, plan_home
from flexcast.storage.settings import SchedulingSettings
from flexcast.storage.tariff import Tariff

Homes = Mapping[str, pd.DataFrame]


def fit_models(
    homes: Homes,
    settings: SchedulingSettings,
    run: RunSettings,
    demand: Mapped[HomeModel] | None = None,
    sites: pd.DataFrame | None = None,
) -> Mapped[StoreModel]:
    def fit(site: str, known: Known) -> StoreModel:
        return fit_model(known.home, settings, run, site_seed(run.seed, site), known.model)

    known = with_models(studied(homes, settings.sites, run, sites), fresh(demand))
    return map_sites(fit, known, run, "scheduling: training").trained_on(homes)


def replay_plans(
    homes: Homes,
    prices: pd.DataFrame,
    signals: pd.DataFrame,
    settings: SchedulingSettings,
    run: RunSettings,
    sites: pd.DataFrame | None = None,
    demand: Mapped[HomeModel] | None = None,
) -> tuple[Any, ...]:
    def backtest(site: str, known: Known) -> Backtest:
        own = settings.stated(Site.of(site, sites, run), lists(sites, "store_kwh"))
        return backtest_home(known.home, Tariff(prices, signals), own, run, site_seed(run.seed, site), known.model)

    tested = map_sites(
        backtest, with_models(studied(homes, settings.sites, run, sites), fresh(demand)), run, "scheduling: replaying"
    )
    return *tables_of(tested, "replay", "forecasts", "money"), tested.failures


def plan_stores(
    homes: Homes,
    prices: pd.DataFrame,
    signals: pd.DataFrame,
    models: Mapped[StoreModel],
    settings: SchedulingSettings,
    run: RunSettings,
    sites: pd.DataFrame | None = None,
    demand: Mapped[HomeModel] | None = None,
) -> tuple[pd.DataFrame | dict[str, str], ...]:
    def answer(site: str, pair: tuple[pd.DataFrame, StoreModel]) -> tuple[pd.DataFrame]:
        home, model = pair
        own = settings.stated(Site.of(site, sites, run), lists(sites, "store_kwh"))
        return (plan_home(model, home, Tariff(prices, signals), own, run, site_seed(run.seed, site)),)

    answers = map_with_models(
        answer, studied(homes, settings.sites, run, sites), models, run, "scheduling: planning", [demand]
    )
    return with_settings_note(*tables_of(answers, 0), models), answers.failures


def plan_houses(
    homes: Homes,
    prices: pd.DataFrame,
    signals: pd.DataFrame,
    events: pd.DataFrame,
    sites: pd.DataFrame,
    settings: SchedulingSettings,
    run: RunSettings,
    *parts: Mapped[HomeModel],
) -> tuple[pd.DataFrame, dict[str, str]]:
    def answer(site: str, known: Known) -> tuple[pd.DataFrame]:
        if known.refusal or not (known.model.loads or known.model.no_loads):
            raise NotEnoughDataError(known.refusal or NO_MODEL)
        stated, own, seed = Site.of(site, sites, run), rows_of(site, events), site_seed(run.seed, site)
        return (plan_house(known.model, known.home, Tariff(prices, signals), stated, settings, run, own, seed),)

    known = with_models(houses(homes, sites, settings, run), parts)
    answers = map_sites(answer, known, run, "scheduling: set points")
    return with_settings_note(*tables_of(answers, 0), *parts), answers.failures


def repeat_experiment(settings: SchedulingSettings, run: RunSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    if not settings.experiment:
        return pd.DataFrame(), pd.DataFrame()
    from flexcast.storage.paper_experiment import run_experiment

    return run_experiment(settings, run.seed)
