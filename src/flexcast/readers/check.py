"""`flexcast check`: how a file or folder is read, in words."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd

from flexcast.core.calendar import DAY, HOUR, MINUTE, step_of
from flexcast.core.countries import holidays_in_words
from flexcast.core.disk import replacing, to_csv
from flexcast.core.errors import FlexcastError, InputError
from flexcast.core.requests import Request, check_groups
from flexcast.core.sites import places_in, rows_of
from flexcast.core.tables import COLUMNS, UNSURE
from flexcast.readers.cells import read_cells
from flexcast.readers.folder import (
    SHARED_TABLES,
    InputFolder,
    open_folder,
    read_home,
    settled_table,
    sources_file,
    stem,
)
from flexcast.readers.forecasts import FORECASTS
from flexcast.readers.headers import normalise
from flexcast.readers.layouts import HOME_ASSISTANT, layout_of
from flexcast.readers.propose import propose_for
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.sources import FILL_IN, Source, Table

_MOST_PROPOSED = 200
Reader = Callable[[], tuple[pd.DataFrame, pd.DataFrame]]


def _table_of(path: Path) -> Table:
    """A lone file's table, by its name or else by its columns."""
    if path.parent.name.lower() == "homes":
        return "homes"
    if normalise(stem(path)) in SHARED_TABLES:
        return cast(Table, normalise(stem(path)))
    if layout := layout_of(path):
        return layout.table
    if inferred := settled_table(path):
        return inferred
    try:
        cells = read_cells(
            path, Source(path=path.name), ["timestamp", "start", "date", "time", "datetime"], head_only=True
        )
    except InputError:
        return "homes"
    headers = {normalise(header) for header in cells.rows.columns}
    if {"start", "end"} <= headers and headers & {"site", "request"}:
        return "requests" if "direction" in headers else "nominations" if "baseline_kw" in headers else "events"
    if headers == {"date"}:
        return "official_peaks"
    return cast(Table, max(COLUMNS, key=lambda table: len(headers & set(COLUMNS[table]))))


def _open(path: Path, sources: str | None) -> InputFolder:
    if path.is_dir():
        return open_folder(path, sources)
    if path.suffix.lower() in (".yml", ".yaml"):
        return open_folder(path.parent, str(path))
    alone = InputFolder(path.parent)
    for root in path.resolve().parents[:2]:  # a file may be described by the folder around it
        if sources or sources_file(root):
            whole = open_folder(root, sources)
            for own, found in ((alone.homes, whole.homes), (alone.tables, whole.tables)):
                for name, parts in found.items():
                    if mine := [part for part in parts if part.path.samefile(path)]:
                        own[name] = mine
            break
    if FORECASTS in (normalise(stem(path)), path.parent.name):
        alone.add_weather(FORECASTS, path)
    elif not alone.homes and not alone.tables:
        alone.add(Source(table=_table_of(path), path=path.name), path)
    return alone


def _readers(folder: InputFolder, timezone: str) -> dict[tuple[str, str], Reader]:
    settings = CleaningSettings()
    events = sites = pd.DataFrame()
    with suppress(FlexcastError):  # its own reader reports that
        events, _ = folder.read_table("events", settings, timezone)
    with suppress(FlexcastError):
        sites, _ = folder.read_table("sites", settings, timezone)
    readers: dict[tuple[str, str], Reader] = {}
    for site, parts in folder.homes.items():
        own = settings.for_plant(*rows_of(site, sites).to_dict("records"))
        readers["homes", site] = partial(read_home, site, parts, pd.DataFrame(), own, timezone, events=events)
    for name in ("weather" if name == FORECASTS else name for name in folder.tables):
        readers[name, ""] = partial(folder.read_table, name, settings, timezone)
    for name, place in folder.places.items():
        readers["weather", name] = partial(place.read_table, "weather", settings, timezone)
    return readers


def clean_csv(path: Path, timezone: str, sources: str | None = None) -> str:
    """The clean table of a file, with stamps in UTC. Several homes get a `site` column."""
    readers = _readers(_open(path, sources), timezone)
    kinds = list(dict.fromkeys(kind for kind, _ in readers))
    if path.is_dir() and len(kinds) > 1:
        raise InputError(f"{path} holds several tables ({', '.join(kinds)}). Give --csv one file.")
    tables = {site: read()[0] for (kind, site), read in readers.items() if kind == kinds[0]}
    table = pd.concat(tables, names=["site"]) if len(tables) > 1 else next(iter(tables.values()))
    table = table.loc[:, [not name.startswith(UNSURE) for name in table.columns]]
    return to_csv(table.reset_index(drop=table.index.names == [None]), "UTC")


def _day_and_peak(values: pd.Series, timezone: str) -> str:
    """Figures that a user knows from a bill, by which a wrong unit shows."""
    if not str(values.name).endswith("_kw") or not isinstance(values.index, pd.DatetimeIndex) or not values.count():
        return ""
    step, peak = step_of(values), values.idxmax().tz_convert(timezone)
    day_kwh = 24 * values.mean()
    if values.name == "pv_kw" and len(values) * step > DAY:  # its nights may be blank
        day_kwh = values.sum() * (step / HOUR) / values.index.normalize()[values.notna()].nunique()
    return f"; {day_kwh:,.1f} kWh a day, and a peak of {values.max():.3g} kW at {peak:%Y-%m-%d %H:%M}"


def _describe(title: str, table: pd.DataFrame, quality: pd.DataFrame, timezone: str) -> list[str]:
    span = f"{len(table):,} rows"
    if isinstance(table.index, pd.DatetimeIndex) and len(table):
        first, last = (stamp.tz_convert(timezone) if stamp.tz else stamp for stamp in table.index[[0, -1]])
        every = f", every {step_of(table) // MINUTE} minutes" if table.index.tz else ""
        span += f" from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} {timezone}{every}"
    lines = [f"{title}: {span}"]
    for name, values in table.select_dtypes("number").items():
        if not str(name).startswith(UNSURE):
            extent = f"{values.min():.6g} to {values.max():.6g}, mean {values.mean():.4g}"
            lines.append(f"  {name}: {values.count():,} readings, {extent}{_day_and_peak(values, timezone)}")
    for row in quality[quality["action"] != "kept"].to_dict("records"):
        count = f" ({row['count']:,})" if row["count"] else ""
        when = "" if pd.isna(row["first"]) else f", from {row['first'].tz_convert(timezone):%Y-%m-%d %H:%M}"
        lines.append(f"  {row['action']}: {row['column']}{count}: {row['reason']}{when}")
    return lines


def root_of(path: Path) -> Path:
    """The folder whose `sources.yml` would describe a file."""
    return path if path.is_dir() else path.absolute().parents[path.absolute().parent.name.lower() == "homes"]


def proposal_for(path: Path, timezone: str) -> str:
    """A `sources.yml` for those files of a file or folder that no source describes, and that leave a choice open."""
    try:
        folder = _open(path, None)
        parts = [part for group in (folder.homes, folder.tables) for parts in group.values() for part in parts]
        files = [part.path for part in parts if not part.source.columns and part.source.table in COLUMNS] + [
            each for each in folder.ignored if each.is_file()
        ]
    except InputError:
        files = (
            sorted(each for each in path.iterdir() if each.is_file())
            if path.is_dir() and not sources_file(path)
            else []
        )
    unknown = [each for each in files if (layout := layout_of(each)) is None or layout is HOME_ASSISTANT]
    return propose_for([each.absolute() for each in unknown[:_MOST_PROPOSED]], root_of(path).absolute(), timezone)


def check_input(path: Path, timezone: str, sources: str | None = None) -> tuple[list[str], list[str]]:
    """The lines that describe the input, and the faults that stop parts of it from being read."""
    try:
        folder = _open(path, sources)
    except InputError as error:
        return [] if sources else list(filter(None, [proposal_for(path, timezone)])), [str(error)]
    lines, faults, shared = [], [], dict[str, pd.DataFrame]()
    for (kind, site), read in _readers(folder, timezone).items():
        try:
            table, quality = read()
        except FlexcastError as error:
            faults.append(str(error))
            continue
        shared |= {} if site else {kind: table}
        lines += _describe(f"home {site}" if kind == "homes" else f"{kind} {site}".strip(), table, quality, timezone)
        if kind in ("events", "sites", "nominations") and len(table) and path.is_dir():
            unknown = sorted(set(table["site"]) - set(folder.homes))
            lines += [f"  warning: site: no home is called '{name}'" for name in unknown]
    if "requests" in shared and path.is_dir() and ("sites" in shared or "sites" not in folder.tables):
        try:
            check_groups(Request.all_in(shared["requests"]), shared.get("sites", pd.DataFrame()))
        except InputError as error:
            faults.append(str(error))
    used = set(places_in(shared.get("sites"))["place"])
    lines += [f"ignored: no home in sites.csv lies at {name}" for name in folder.places if name not in used]
    lines += [holidays_in_words(timezone, None)] if path.is_dir() else []
    lines += [f"ignored: {other} is not a standard file, nor in sources.yml" for other in folder.ignored]
    proposal = proposal_for(path, timezone) if (faults or folder.ignored) and not sources else ""
    return lines + [proposal] * bool(proposal), faults


def write_proposal(path: Path, timezone: str) -> str:
    """Saves it, and says where. A `sources.yml` that is already there is never replaced."""
    if not (proposal := proposal_for(path, timezone)):
        return "There is nothing to propose, so no file was written."
    if existing := sources_file(root_of(path)):
        raise InputError(f"{existing} is already there. Add the proposed entries to it yourself.")
    with replacing(target := root_of(path) / "sources.yml") as scratch:
        scratch.write_text(proposal + "\n", encoding="utf-8")
    return f"Wrote {target}. Replace each {FILL_IN} in it, and check again."
