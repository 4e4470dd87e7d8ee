"""The nodes that add the input's new readings to the store, and the way back from the store to clean tables."""

from functools import partial

import pandas as pd

from flexcast.core.options import RunSettings
from flexcast.core.sites import places_in
from flexcast.core.tables import stack
from flexcast.readers.folder import SERIES_TABLES, InputFolder
from flexcast.readers.neighbours import judge_by_neighbours
from flexcast.readers.quality import Quality, quality_table
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.zeros import UNEXPLAINED
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.storage.settings import SchedulingSettings
from flexcast.store.cleaning import Cleaner
from flexcast.store.context import Events, Weather
from flexcast.store.fleet import Job, Store, StoreUpdate
from flexcast.store.homes import FLEET_WEATHER, StoredHome, StoredHomes, WeatherUse, extent_from
from flexcast.store.update import Subjects, arrival_time, update_subject

Raw = InputFolder | SimulatedFleet
_FEW_SUBJECTS = 50  # are updated in less time than it takes to start a worker


def _update(jobs: dict[str, Job], run: RunSettings) -> StoreUpdate:
    in_this_process = run.model_copy(update={"workers": 1, "dask_scheduler": None})
    return StoreUpdate(jobs, in_this_process if len(jobs) <= _FEW_SUBJECTS else run)


def store_tables(raw: Raw, settings: CleaningSettings, run: RunSettings) -> StoreUpdate:
    """Plan the update of the weather of each place, the prices and the grid data. Nothing simulated is stored."""
    if isinstance(raw, SimulatedFleet):
        return StoreUpdate()
    subjects, moment, jobs = Subjects(raw.root, run.timezone), arrival_time(run).value, dict[str, Job]()
    series = {name: (name, raw.tables.get(name)) for name in SERIES_TABLES}
    series |= {f"weather/{name}": ("weather", place.tables.get("weather")) for name, place in raw.places.items()}
    for name, (table, parts) in series.items():
        if parts:
            cleaner = Cleaner(subjects.of(table, "", parts), settings, run.timezone, run.now)
            jobs[name] = partial(update_subject, cleaner, moment)
    return _update(jobs, run)


def stored_table(
    folder: InputFolder, store: Store, name: str, run: RunSettings, place: str = FLEET_WEATHER
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Load a clean shared series, or a place's weather, with its quality rows. Weather gets `folder`'s forecasts."""
    subject, quality = f"{name}/{place}" if place else name, Quality(name)
    table = store.clean(subject, name)
    if name == "weather":
        table = folder.with_forecasts(table, run.timezone, quality, run.now)
    notes = store.summaries[subject].notes if subject in store.summaries else []
    return table, quality_table([*notes, *quality.plain_rows()])


def weather_by_place(
    raw: InputFolder, store: Store, weather: pd.DataFrame, sites: pd.DataFrame | None, run: RunSettings
) -> dict[str, pd.DataFrame]:
    """Give the fleet's `weather`, and that of each place in `sites` that has any, by the place's name."""
    used = sorted(set(places_in(sites)["place"]).intersection(raw.places))
    tables = {place: stored_table(raw.places[place], store, "weather", run, place)[0] for place in used}
    return {FLEET_WEATHER: weather} | {place: table for place, table in tables.items() if not table.empty}


def _places(sites: pd.DataFrame | None, weather: dict[str, pd.DataFrame]) -> dict[str, str]:
    return {str(site): place for site, place in places_in(sites)["place"].items() if place in weather}


def store_homes(
    raw: Raw,
    weather: pd.DataFrame,
    settings: CleaningSettings,
    run: RunSettings,
    events: pd.DataFrame,
    sites: pd.DataFrame,
    scheduling: SchedulingSettings,
    table_store: Store,
) -> StoreUpdate:
    """Plan the update of each home in the input. Nothing simulated is stored."""
    if isinstance(raw, SimulatedFleet):
        return StoreUpdate()
    subjects, moment, now = Subjects(raw.root, run.timezone), arrival_time(run).value, run.now
    tables = weather_by_place(raw, table_store, weather, sites, run)
    witnesses, places = {place: Weather(table) for place, table in tables.items()}, _places(sites, tables)
    settings, own_events = settings.for_plant(dict(run), dict(scheduling.plant)), Events.by_site(events)
    stated = {row["site"]: row for row in sites.to_dict("records")}
    jobs: dict[str, Job] = {}
    for site, parts in raw.homes.items():
        own_settings = settings.for_plant(stated[site]) if site in stated else settings
        context = own_events.get(site, Events()), witnesses[places.get(site, FLEET_WEATHER)]
        cleaner = Cleaner(subjects.of("homes", site, parts), own_settings, run.timezone, now, *context)
        jobs[site] = partial(update_subject, cleaner, moment)
    update = _update(jobs, run)
    update.files = raw.files
    return update


def stored_homes(
    store: Store, weather: dict[str, pd.DataFrame], sites: pd.DataFrame | None, events: pd.DataFrame | None
) -> tuple[StoredHomes, pd.DataFrame]:
    """Give the clean homes that the store holds, and their quality rows.

    Args:
        store: The store of homes, after this run's update.
        weather: The result of `weather_by_place`.
        sites: The clean table of sites.
        events: The clean table of events.
    """
    places, uses = _places(sites, weather), {place: WeatherUse(table) for place, table in weather.items()}
    stored, notes = {}, {}
    for site, summary in store.summaries.items():
        notes[site] = list(summary.notes)
        if not summary.is_empty:
            stored[site] = StoredHome(summary.head, places.get(site, FLEET_WEATHER))
            notes[site] += uses[stored[site].place].notes(site, summary)
    homes = StoredHomes(store.folder, stored, weather, {site: extent_from(store.summaries[site]) for site in stored})
    unexplained = {
        site: quality_table(rows) for site, rows in notes.items() if any(row[-1] == UNEXPLAINED for row in rows)
    }
    judged = judge_by_neighbours(homes, unexplained, events)
    for site, (load, _) in judged.items():
        homes.replace(site, load)
    plain = quality_table([row for site, rows in notes.items() if site not in judged for row in rows])
    table = stack([plain, *(quality for _, quality in judged.values())])
    return homes, table.sort_values("site", kind="stable", ignore_index=True) if judged else table
