"""Nodes that fit the model of each home, in the parts that the questions ask for."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from flexcast.building.settings import BcnnSettings
from flexcast.core.options import RunSettings
from flexcast.core.parallel import Mapped, map_sites, site_seed
from flexcast.core.requests import Request
from flexcast.core.sites import rows_of, studied_in
from flexcast.core.tables import Lazy, extent_of, meter_parts
from flexcast.fleet.settings import PortfolioSettings
from flexcast.home.heat import HEAT
from flexcast.home.meter import REST
from flexcast.home.model import PUMP, ROOM, HomeModel
from flexcast.home.settings import HomeSettings, Rolling
from flexcast.home.windows import targets_of
from flexcast.market.settings import DispatchSettings
from flexcast.pipelines.common import chosen, houses, studied
from flexcast.simulation.testbed import TESTBED
from flexcast.storage.settings import SchedulingSettings
from flexcast.thermal.settings import HeatflexSettings

Homes = Mapping[str, pd.DataFrame]


def _any_of(*groups: Lazy[pd.DataFrame]) -> Lazy[pd.DataFrame]:
    return Lazy({site: load for group in groups for site, load in group.loaders.items()})


def _dispatched(
    homes: Homes, requests: pd.DataFrame, dispatch: DispatchSettings, run: RunSettings
) -> Lazy[pd.DataFrame]:
    """None, unless the input has a table of requests. An empty one asks for the homes to be made ready."""
    return chosen(homes, dispatch.sites if len(requests.columns) else (), run)


def _first_request(requests: pd.DataFrame) -> Rolling:
    return Rolling.for_windows(request.start for request in Request.all_in(requests))


def _rolling_by_site(
    fleet: Homes,
    requests: pd.DataFrame,
    settings: HomeSettings,
    building: BcnnSettings,
    portfolio: PortfolioSettings,
    sites: pd.DataFrame,
) -> Callable[[str], Rolling]:
    """A backtest long enough for every pipeline. A home that is studied, or that `building` names, is not rushed."""
    changes = {"backtest_days": max(building.backtest_days, portfolio.backtest_days), "refit_days": building.refit_days}
    rolling = _first_request(requests).model_copy(update=changes | {"trees": building.trees})
    marked = studied_in(sites, fleet)
    quick = rolling.quick() if marked else rolling.for_fleet(len(fleet), settings)
    rushed = sorted(set(fleet) - marked - set(building.sites or ()))
    return lambda site: quick if site in rushed else rolling


def _fit_loads(
    homes: Homes,
    targets: Sequence[str],
    rolling_of: Callable[[str], Rolling],
    events: pd.DataFrame,
    run: RunSettings,
    label: str,
) -> Mapped[HomeModel]:
    def fit(site: str, home: pd.DataFrame) -> HomeModel:
        seed = site_seed(run.seed, site)
        return HomeModel().with_loads(home, targets, rolling_of(site), run, seed, rows_of(site, events))

    return map_sites(fit, homes, run, f"home: {label}").trained_on(homes)


def fit_responses(
    homes: Homes,
    events: pd.DataFrame,
    requests: pd.DataFrame,
    heatflex: HeatflexSettings,
    building: BcnnSettings,
    portfolio: PortfolioSettings,
    dispatch: DispatchSettings,
    scheduling: SchedulingSettings,
    sites: pd.DataFrame,
    run: RunSettings,
) -> Mapped[HomeModel]:
    """Each home's pump and thermal response."""

    def fit(site: str, home: pd.DataFrame) -> HomeModel:
        model = HomeModel()
        for meter in (PUMP, portfolio.target):
            model = model.with_physics(home, rows_of(site, events), run.timezone, heatflex.operation, meter)
        return model

    asked = [studied(homes, heatflex.sites, run, sites), chosen(homes, portfolio.sites, run)]
    asked += [_dispatched(homes, requests, dispatch, run), studied(homes, building.sites, run, sites, TESTBED)]
    asked.append(houses(homes, sites, scheduling, run))
    return map_sites(fit, _any_of(*asked), run, "home: responses").trained_on(homes)


def fit_pump_loads(
    homes: Homes,
    events: pd.DataFrame,
    requests: pd.DataFrame,
    settings: HomeSettings,
    heatflex: HeatflexSettings,
    building: BcnnSettings,
    portfolio: PortfolioSettings,
    dispatch: DispatchSettings,
    scheduling: SchedulingSettings,
    sites: pd.DataFrame,
    run: RunSettings,
) -> Mapped[HomeModel]:
    """The heat pump's load, and any that stands in for it."""
    asked = studied(homes, heatflex.sites, run, sites), chosen(homes, portfolio.sites, run)
    fleet = _any_of(*asked, _dispatched(homes, requests, dispatch, run), houses(homes, sites, scheduling, run))
    rolling_of = _rolling_by_site(fleet, requests, settings, building, portfolio, sites)
    every = _any_of(fleet, studied(homes, building.sites, run, sites, TESTBED))
    return _fit_loads(every, list(dict.fromkeys([PUMP, portfolio.target])), rolling_of, events, run, "heat pumps")


def fit_rooms(
    homes: Homes,
    events: pd.DataFrame,
    requests: pd.DataFrame,
    settings: HomeSettings,
    heatflex: HeatflexSettings,
    building: BcnnSettings,
    portfolio: PortfolioSettings,
    dispatch: DispatchSettings,
    scheduling: SchedulingSettings,
    sites: pd.DataFrame,
    run: RunSettings,
) -> Mapped[HomeModel]:
    """The room's course when it is left alone."""
    fleet = _any_of(
        studied(homes, heatflex.sites, run, sites),
        _dispatched(homes, requests, dispatch, run),
        houses(homes, sites, scheduling, run),
    )
    rolling_of = _rolling_by_site(fleet, requests, settings, building, portfolio, sites)
    every = _any_of(fleet, studied(homes, building.sites, run, sites, TESTBED))
    measured = every.only(site for site in every if ROOM in extent_of(homes, site).columns)
    return _fit_loads(measured, [ROOM], rolling_of, events, run, "rooms")


def fit_rest_loads(
    homes: Homes,
    events: pd.DataFrame,
    requests: pd.DataFrame,
    dispatch: DispatchSettings,
    scheduling: SchedulingSettings,
    sites: pd.DataFrame,
    run: RunSettings,
) -> Mapped[HomeModel]:
    """What the whole-home meter reads apart from the heat pump."""
    fleet = _any_of(_dispatched(homes, requests, dispatch, run), houses(homes, sites, scheduling, run))
    rolling = _first_request(requests)
    columns = {site: extent_of(homes, site).columns for site in fleet}
    metered = fleet.only(site for site, own in columns.items() if PUMP in own and list(meter_parts(own)) != [PUMP])
    return _fit_loads(metered, [REST], lambda _: rolling, events, run, "whole-home meters")


def fit_other_loads(
    homes: Homes, events: pd.DataFrame, building: BcnnSettings, sites: pd.DataFrame, run: RunSettings
) -> Mapped[HomeModel]:
    """The other loads and PV."""

    def fit(site: str, home: pd.DataFrame) -> HomeModel:
        targets = [target for target in targets_of(home) if target not in (PUMP, ROOM)]
        seed = site_seed(run.seed, site)
        return HomeModel().with_loads(home, targets, building.rolling, run, seed, rows_of(site, events))

    return map_sites(fit, studied(homes, building.sites, run, sites, TESTBED), run, "home: other loads").trained_on(
        homes
    )


def fit_heat_demand(
    homes: Homes, scheduling: SchedulingSettings, sites: pd.DataFrame, run: RunSettings
) -> Mapped[HomeModel]:
    fleet = studied(homes, scheduling.sites, run, sites)
    return _fit_loads(fleet, [HEAT], lambda _: scheduling.rolling, pd.DataFrame(), run, "heat demand")
