"""Each question as one call on DataFrames, with no Kedro and no files written.

Tables have the input folder's columns, and a `timestamp` column or index. They are cleaned as files are.
Keywords are the run's parameters (`timezone`, `as_of`, `seed`, ...) and the pipeline's own, side by side.
Each call trains afresh: run the pipelines to keep models. `forget` is the exception: it acts on an output folder.
"""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from flexcast.baselines.panel import build_panels
from flexcast.baselines.settings import BaseliningSettings
from flexcast.baselines.study import fit_model as fit_baselines
from flexcast.baselines.study import run_study
from flexcast.building.flexibility import flexibility_map
from flexcast.building.model import backtest_home as roll_building
from flexcast.building.settings import BcnnSettings
from flexcast.core.errors import InputError, NotEnoughDataError
from flexcast.core.freshness import newest
from flexcast.core.options import Options, RunSettings
from flexcast.core.parallel import Mapped
from flexcast.core.sites import Site
from flexcast.core.tables import Extent, stack
from flexcast.fleet.run import forecast_fleet
from flexcast.fleet.settings import PortfolioSettings
from flexcast.home.model import HomeModel
from flexcast.market.book import Book
from flexcast.market.estimates import estimate_delivery, event_panels
from flexcast.market.payments import Offers
from flexcast.market.prospects import Inputs
from flexcast.market.run import bid_and_plan, replay
from flexcast.market.settings import DispatchSettings, SettlementSettings
from flexcast.market.statement import settle
from flexcast.market.tables import Dispatch
from flexcast.peaks.model import GridData, backtest, signal_tomorrow
from flexcast.peaks.settings import TriadSettings
from flexcast.readers.folder import InputFolder, read_home
from flexcast.readers.neighbours import with_neighbours
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.sources import Source, Table
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings
from flexcast.storage.house_plan import plan_house
from flexcast.storage.plan import fit_model as fit_store
from flexcast.storage.plan import plan_home
from flexcast.storage.settings import Plant, SchedulingSettings
from flexcast.storage.tariff import Tariff
from flexcast.system.settings import SystemSettings
from flexcast.system.value import shiftable_heat, value_flexibility
from flexcast.system.year import year_of
from flexcast.thermal.backtest import fit_any_model
from flexcast.thermal.flexibility import assess_now
from flexcast.thermal.settings import HeatflexSettings
from flexcast.thermal.starts import assess_starts

__all__ = [
    "baselining",
    "bcnn_flexibility",
    "dispatch",
    "forget",
    "heatflex",
    "heatflex_starts",
    "portfolio",
    "scheduling",
    "setpoints",
    "settlement",
    "simulate",
    "system_value",
    "triad",
]
S = TypeVar("S", bound=Options)
_ALONE = "The home"
log = logging.getLogger(__name__)


def _split(kind: type[S], keywords: dict[str, Any]) -> tuple[S, RunSettings]:
    shared = {name: keywords.pop(name) for name in RunSettings.model_fields if name in keywords}
    return kind.parse(keywords), RunSettings.parse(shared)


def _read(
    frame: pd.DataFrame,
    table: Table,
    run: RunSettings,
    name: str = "",
    events: pd.DataFrame | None = None,
    plant: Plant | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The clean table and its quality rows: through the file reader, so that a DataFrame gets the same checks."""
    with tempfile.TemporaryDirectory() as root:
        folder, path = InputFolder(Path(root)), Path(root) / "table.parquet"
        settings = CleaningSettings().for_plant(dict(run), dict(plant or {}))
        frame.to_parquet(path)
        folder.add(Source(table=table, path=path.name), path)
        try:
            if table == "homes":
                return read_home(name, folder.homes["table"], pd.DataFrame(), settings, run.timezone, run.now, events)
            return folder.read_table(table, settings, run.timezone, run.now)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name or f"The {table} table")) from None


def _checked(name: str, found: pd.DataFrame, quality: pd.DataFrame) -> pd.DataFrame:
    """There is no quality.csv here, so what was dropped is logged with the warnings."""
    for row in quality[quality["action"].isin(["warning", "dropped"])].itertuples():
        log.warning("%s: %s: %s", name, row.column, row.reason)
    return found


def _clean(frame: pd.DataFrame | None, table: Table, run: RunSettings) -> pd.DataFrame:
    return pd.DataFrame() if frame is None else _checked(table, *_read(frame, table, run))


def _clean_homes(
    homes: Mapping[str, pd.DataFrame], events: pd.DataFrame | None, run: RunSettings
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    events = _clean(events, "events", run)
    read = {site: _read(home, "homes", run, site, events) for site, home in homes.items()}
    clean, qualities = with_neighbours(read, events)
    return {site: _checked(site, home, qualities[site]) for site, home in clean.items()}, events


def _clean_home(home: pd.DataFrame, events: pd.DataFrame | None, run: RunSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`events` are the home's own."""
    homes, events = _clean_homes({_ALONE: home}, None if events is None else events.assign(site=_ALONE), run)
    return homes[_ALONE], events


def _warn(notes: list[tuple[str, str]]) -> None:
    for site, note in notes:
        log.warning("%s: %s", site, note)


def simulate(**keywords: Any) -> SimulatedFleet:
    """The built-in fleet: see its `sites`, `readings(site)` and `table(name)`."""
    settings, run = _split(SimulationSettings, keywords)
    return SimulatedFleet(settings, run.timezone, run.seed)


def baselining(homes: Mapping[str, pd.DataFrame], events: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """The kWh that each home delivered in each event."""
    settings, run = _split(BaseliningSettings, keywords)
    panels, notes = build_panels(*_clean_homes(homes, events, run), settings, run)
    studies = [run_study(panel, fit_baselines(panel), settings.methods) for panel in panels.values() if panel.events]
    _warn([*notes, *(note for study in studies for note in study.notes)])
    if not studies:
        raise NotEnoughDataError("No event lies within a home's readings.")
    return stack([study.tables.delivered for study in studies])


def heatflex(home: pd.DataFrame, events: pd.DataFrame | None = None, **keywords: Any) -> pd.DataFrame:
    """The minutes and kWh that the heat pump can be off, or forced on, from now. `events` are the home's own."""
    settings, run = _split(HeatflexSettings, keywords)
    home, events = _clean_home(home, events, run)
    model = fit_any_model(home, settings, run.timezone, run.seed, events)
    return assess_now(model, home, settings, run, Site.of("home", None, run), events)[0]


def heatflex_starts(home: pd.DataFrame, events: pd.DataFrame | None = None, **keywords: Any) -> pd.DataFrame:
    """As `heatflex`, from each start in the next 36 hours, with and without preheating."""
    settings, run = _split(HeatflexSettings, keywords)
    home, events = _clean_home(home, events, run)
    known = HomeModel().with_physics(home, events, run.timezone, settings.operation)
    return assess_starts(home, known, settings, run, Site.of("home", None, run), events, run.seed)


def bcnn_flexibility(home: pd.DataFrame, events: pd.DataFrame | None = None, **keywords: Any) -> pd.DataFrame:
    """Tomorrow's kWh and temperature drift, by start hour, device and direction. `events` are the home's own."""
    settings, run = _split(BcnnSettings, keywords)
    home, events = _clean_home(home, events, run)
    model = roll_building(home, settings, run, run.seed, events).model
    return flexibility_map(model, home, settings, run, run.seed, Site.of("home", None, run))[0]


def triad(grid: pd.DataFrame, grid_daily: pd.DataFrame | None = None, **keywords: Any) -> pd.DataFrame:
    """The signals of the last seasons, with tomorrow's at the end."""
    settings, run = _split(TriadSettings, keywords)
    data = GridData(_clean(grid, "grid", run), _clean(grid_daily, "grid_daily", run))
    tested = backtest(data, settings, run)
    return stack([tested.signals, signal_tomorrow(tested.model, data, settings, run)])


def scheduling(home: pd.DataFrame, prices: pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """The store's targets from now to the end of tomorrow."""
    settings, run = _split(SchedulingSettings, keywords)
    home = _checked(_ALONE, *_read(home, "homes", run, _ALONE, plant=settings.plant))
    tariff = Tariff(_clean(prices, "prices", run))
    return plan_home(fit_store(home, settings, run, run.seed), home, tariff, settings, run, run.seed)


def setpoints(
    home: pd.DataFrame, prices: pd.DataFrame, events: pd.DataFrame | None = None, **keywords: Any
) -> pd.DataFrame:
    """Tomorrow's set points, and the schedule of a stated battery, for a home whose only heat store is the house."""
    settings, run = _split(SchedulingSettings, keywords)
    (home, events), tariff = _clean_home(home, events, run), Tariff(_clean(prices, "prices", run))
    return plan_house(HomeModel(), home, tariff, Site.of(_ALONE, None, run), settings, run, events, run.seed)


def portfolio(
    homes: Mapping[str, pd.DataFrame],
    events: pd.DataFrame | None = None,
    site_table: pd.DataFrame | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """The fleet's expected and firm kWh for each hour tomorrow. `site_table` has the rows of `sites.csv`."""
    settings, run = _split(PortfolioSettings, keywords)
    clean, events = _clean_homes(homes, events, run)
    fleet = forecast_fleet(clean, settings, run, events, _clean(site_table, "sites", run))
    left_out = fleet.portfolio.ranking.query("not offered")
    _warn([*fleet.homes.failures.items(), *zip(left_out["site"], left_out["note"], strict=True)])
    return fleet.portfolio.offers


def _market(
    homes: Mapping[str, pd.DataFrame],
    requests: pd.DataFrame,
    events: pd.DataFrame | None,
    sites: pd.DataFrame | None,
    nominations: pd.DataFrame | None,
    keywords: dict[str, Any],
) -> tuple[dict[str, pd.DataFrame], Inputs]:
    rules = BaseliningSettings.parse(keywords.pop("baselining", {}))
    settings, run = _split(DispatchSettings, keywords)
    clean, events = _clean_homes(
        {site: home for site, home in homes.items() if settings.sites is None or site in settings.sites}, events, run
    )
    requests, sites = _clean(requests, "requests", run), _clean(sites, "sites", run)
    extents = {site: Extent.of(home) for site, home in clean.items()}
    if not (ends := [extent.end for extent in extents.values() if extent.end]):
        raise NotEnoughDataError("No home has any readings.")
    run = run.model_copy(update={"as_of": run.as_of or newest(ends).isoformat()})
    book = Book.of(extents, requests, events, sites, settings, run.timezone)
    return clean, Inputs(book, events, sites, _clean(nominations, "nominations", run), settings, rules, run)


def dispatch(
    homes: Mapping[str, pd.DataFrame],
    requests: pd.DataFrame,
    events: pd.DataFrame | None = None,
    site_table: pd.DataFrame | None = None,
    nominations: pd.DataFrame | None = None,
    **keywords: Any,
) -> Dispatch:
    """The `bids`, `summary`, `plan`, `homes` and `events` of the coming requests, which learn from the past ones."""
    clean, inputs = _market(homes, requests, events, site_table, nominations, keywords)
    return bid_and_plan(clean, inputs, replay(clean, inputs).record)


def settlement(
    homes: Mapping[str, pd.DataFrame],
    requests: pd.DataFrame,
    events: pd.DataFrame | None = None,
    site_table: pd.DataFrame | None = None,
    nominations: pd.DataFrame | None = None,
    bids: pd.DataFrame | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """The statement, by request, home and period. It takes the parameters of `dispatch` too."""
    own = SettlementSettings.parse(
        {name: keywords.pop(name) for name in SettlementSettings.model_fields if name in keywords}
    )
    clean, inputs = _market(homes, requests, events, site_table, nominations, keywords)
    estimates = estimate_delivery(event_panels(clean, inputs) if own.estimate else {}, Mapped())
    offers = Offers(_clean(bids, "bids", inputs.run), pd.DataFrame())
    return settle(clean, inputs, offers, estimates, set(homes) - set(clean)).statement


def system_value(grid: pd.DataFrame, grid_daily: pd.DataFrame | None = None, **keywords: Any) -> pd.DataFrame:
    """The system's costs and savings in each case. Give `shiftable_kwh`."""
    settings, run = _split(SystemSettings, keywords)
    year = year_of(_clean(grid, "grid", run), _clean(grid_daily, "grid_daily", run), settings)
    shiftable, note = shiftable_heat(pd.DataFrame(), pd.DataFrame(), settings)
    return value_flexibility(year, shiftable, settings, run.workers).assign(
        note="; ".join(filter(None, [note, year.note]))
    )


def forget(
    site: str,
    start: str | pd.Timestamp | None = None,
    end: str | pd.Timestamp | None = None,
    env: str | None = None,
    reimport: bool = False,
    **params: Any,
) -> str:
    """Erase a home's stored readings and models, or with `start` or `end` a span of its readings.

    Args:
        site: The home's name.
        start: The first time to erase. One with no offset is on the `timezone` clock.
        end: The time before which to erase.
        env: The configuration environment of the project in the current folder.
        reimport: Whether the next run may read the erased readings from the input again.
        params: Parameters as for a run, such as `output_dir`.

    Returns:
        What was erased, in words.
    """
    from flexcast.project import commands

    return commands.forget(site, start, end, env, params, reimport=reimport)
