"""Nodes that turn the raw input into clean tables."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import pandas as pd

from flexcast.core.countries import country_of, holidays_in_words
from flexcast.core.errors import InputError, NotEnoughDataError, suggest
from flexcast.core.freshness import newest
from flexcast.core.options import RunSettings
from flexcast.core.parallel import Mapped, map_sites
from flexcast.core.sites import rows_of
from flexcast.core.tables import end_of_data, extent_of, stack
from flexcast.pipelines.data_engineering.storing import Raw, stored_homes, stored_table, weather_by_place
from flexcast.readers.cleaning import clean_table, frame_intervals, with_weather
from flexcast.readers.folder import SHARED_TABLES, InputFolder, read_placed_home
from flexcast.readers.neighbours import with_neighbours
from flexcast.readers.quality import Quality
from flexcast.readers.settings import CleaningSettings
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.storage.settings import SchedulingSettings
from flexcast.store.fleet import Store

_NO_PLANT = SchedulingSettings()
log = logging.getLogger(__name__)


def clean_shared_tables(
    raw: Raw, settings: CleaningSettings, run: RunSettings, store: Store | None = None
) -> dict[str, pd.DataFrame]:
    """Give the clean weather, prices, events, grid data and other shared tables, with their quality rows.

    The series among them come from `store` where one is given. A table that the input lacks has no columns.
    """
    if isinstance(raw, SimulatedFleet):
        log.info("No input_dir is set, so every answer is for SIMULATED homes.")
        return {name: raw.table(name) for name in SHARED_TABLES} | {"quality": pd.DataFrame()}
    if not run.holidays and not country_of(run.timezone):
        log.warning(holidays_in_words(run.timezone, None))
    if store and store.failures:
        raise InputError("\n".join(store.failures.values()))
    read = {
        name: stored_table(raw, store, name, run)
        if store and name in store.summaries
        else raw.read_table(name, settings, run.timezone, run.now)
        for name in SHARED_TABLES
    }
    ignored = Quality("files")
    for path in raw.ignored:
        ignored.add(path.name, "warning", "not a standard file and not in sources.yml, so ignored")
    unknown = Quality("sites")
    for site in sorted(set(read["sites"][0].get("site", ())) - set(raw.homes)):
        unknown.add("site", "warning", f"no home is called '{site}', so its row is not used.{suggest(site, raw.homes)}")
    quality = stack([*(notes for _, notes in read.values()), ignored.frame(), unknown.frame()])
    return {name: table for name, (table, _) in read.items()} | {"quality": quality}


def settle_now(homes: Mapping[str, pd.DataFrame], grid: pd.DataFrame, run: RunSettings) -> RunSettings:
    """The run's settings with `as_of` set: unless it is given, to the newest reading of any home, or of the grid."""
    if run.as_of:
        return run
    ends = [end for site in homes if (end := extent_of(homes, site).end)]
    with suppress(NotEnoughDataError):
        ends.append(end_of_data(grid.filter(["demand_mw"])))
    return run.model_copy(update={"as_of": newest(ends).isoformat()}) if ends else run


def _clean_simulated(
    site: str, fleet: SimulatedFleet, weather: pd.DataFrame, settings: CleaningSettings, run: RunSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    quality, events = Quality("homes", site), rows_of(site, fleet.events())
    home = clean_table(
        frame_intervals(fleet.readings(site)), settings, run.timezone, quality, site, run.now, events, weather
    )
    return with_weather(home, weather, quality), quality.frame()


def _clean_in_memory(
    raw: Raw,
    weather: pd.DataFrame,
    settings: CleaningSettings,
    run: RunSettings,
    events: pd.DataFrame | None,
    sites: pd.DataFrame | None,
) -> Mapped[tuple[pd.DataFrame, pd.DataFrame]]:
    if isinstance(raw, SimulatedFleet):
        simulate = partial(_clean_simulated, weather=weather, settings=settings, run=run)
        return map_sites(simulate, dict.fromkeys(raw.sites, raw), run, "Simulating")
    read = partial(
        read_placed_home, weather=weather, settings=settings, timezone=run.timezone, as_of=run.now, events=events
    )
    return map_sites(read, raw.placed(sites, settings, run.timezone, run.now), run, "Reading")


def clean_homes(
    raw: Raw,
    weather: pd.DataFrame,
    shared_quality: pd.DataFrame,
    settings: CleaningSettings,
    run: RunSettings,
    events: pd.DataFrame | None = None,
    sites: pd.DataFrame | None = None,
    scheduling: SchedulingSettings = _NO_PLANT,
    store: Store | None = None,
    table_store: Store | None = None,
) -> tuple[Mapping[str, pd.DataFrame], pd.DataFrame]:
    """Give the clean homes and the quality table. A home that cannot be read is listed, and the rest go on.

    A user's homes come from `store` where one is given, and are otherwise read from their files.
    """
    homes: Mapping[str, pd.DataFrame]
    if isinstance(raw, InputFolder) and store and table_store:
        homes, found = stored_homes(store, weather_by_place(raw, table_store, weather, sites, run), sites, events)
        notes, failures = [found], store.failures
    else:
        cleaned = _clean_in_memory(
            raw, weather, settings.for_plant(dict(run), dict(scheduling.plant)), run, events, sites
        )
        homes, qualities = with_neighbours(cleaned.results, events)
        notes, failures = list(qualities.values()), cleaned.failures
    if failures and not homes:
        raise InputError("\n".join(list(failures.values())[:10]))
    for site, reason in failures.items():
        log.warning("Left out %s: %s", site, reason)
        unread = Quality("homes", site)
        unread.add("all", "error", reason)
        notes.append(unread.frame())
    quality = stack([*notes, shared_quality])
    if len(quality) and (warnings := int((quality["action"] == "warning").sum())):
        log.warning("Input warnings: %d. They are in the report and in quality.csv.", warnings)
    return homes, quality
