"""An input folder: which files feed which table, and reading each table from them."""

import glob
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

import pandas as pd

from flexcast.core.disk import is_local, locate
from flexcast.core.errors import InputError, suggest
from flexcast.core.sites import places_in, rows_of
from flexcast.core.tables import COLUMNS
from flexcast.readers.cells import Cells
from flexcast.readers.cleaning import clean_table, with_weather
from flexcast.readers.events import read_dates, read_events, read_tariffs
from flexcast.readers.forecasts import FORECASTS, read_forecasts, with_forecasts
from flexcast.readers.headers import normalise
from flexcast.readers.inference import table_for
from flexcast.readers.layouts import VENDORS, layout_of
from flexcast.readers.propose import guess_for
from flexcast.readers.quality import Quality
from flexcast.readers.requests import read_bids, read_nominations, read_requests
from flexcast.readers.series import Part, Pieces, load_cells, read_intervals, read_parts, to_intervals, to_series
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.sites import read_sites
from flexcast.readers.sources import Source, Table, examples, load_sources
from flexcast.readers.stamps import stamp_column
from flexcast.readers.text import read_bytes

SHARED_TABLES = tuple(name for name in get_args(Table) if name != "homes")
SERIES_TABLES = tuple(name for name in COLUMNS if name != "homes")
_DATED = re.compile(r"[ _-]?\d{4}[-_]?\d\d[\dT_ .-]*")
_SUFFIX = re.compile(r"(?i)\.(csv|tsv|txt|xlsx|parquet|jsonl?|xml)(\.gz)?$")


def stem(path: Path) -> str:
    return unicodedata.normalize("NFC", _SUFFIX.sub("", path.name))


def _without_unfinished_home(cells: Cells, site_column: str) -> Cells:
    """Leave out a last line that is still being written, if it names no home or only the start of one's name."""
    names = cells.column(site_column).astype("str").fillna("")
    if cells.delimiter is None or len(names) < 2 or (names.iloc[:-1] == names.iloc[-1]).any():
        return cells
    return cells if read_bytes(cells.path).endswith((b"\n", b"\r")) else cells.where(names.index[:-1])


class Placed(NamedTuple):
    """A home's files, with its row of `sites.csv` and its place's weather."""

    parts: list[Part]
    stated: dict[str, Any]
    weather: pd.DataFrame | None


@dataclass
class InputFolder:
    """The files of each home and shared table, found but not yet read."""

    root: Path
    homes: dict[str, list[Part]] = field(default_factory=lambda: defaultdict(list))
    tables: dict[str, list[Part]] = field(default_factory=lambda: defaultdict(list))
    ignored: list[Path] = field(default_factory=list)
    described_by: Path | None = None
    places: dict[str, "InputFolder"] = field(default_factory=dict)  # each with a weather table alone

    @property
    def files(self) -> list[Path]:
        """Every file that the tables depend on."""
        paths = {part.path for group in (self.homes, self.tables) for parts in group.values() for part in parts}
        paths |= {path for place in self.places.values() for path in place.files}
        return sorted(paths | ({self.described_by} if self.described_by else set()))

    def add(self, source: Source, path: Path) -> None:
        if source.table != "homes":
            self.tables[source.table].append(Part(source, path))
        elif source.wide:
            cells = load_cells(path, source)
            (column,) = source.columns.values()
            stamp = cells.find(stamp_column(cells, source))
            for site in column.from_ or [header for header in cells.rows.columns if header != stamp]:
                self.homes[site].append(Part(source, path, site))
        elif source.site_column:
            cells = _without_unfinished_home(load_cells(path, source), source.site_column)
            written, sites = (
                cells.column(source.site_column).astype("str"),
                cells.sites(source.site_column, source.encoding),
            )
            for line, key in written.drop_duplicates().items():
                self.homes[sites[line]].append(Part(source, path, key))
        else:
            self.homes[source.site or stem(path)].append(Part(source, path))

    def read_table(
        self, name: str, settings: CleaningSettings, timezone: str, as_of: pd.Timestamp | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A shared table (with no columns if no file feeds it) and its quality rows."""
        quality, parts = Quality(name), self.tables.get(name, [])
        if name == "events":
            table = read_events(parts, timezone, self.homes)
        elif name == "sites":
            table = read_sites(parts, quality, self.homes)
        elif name == "requests":
            table = read_requests(parts, timezone, quality)
        elif name == "bids":
            table = read_bids(parts, timezone, quality)
        elif name == "nominations":
            table = read_nominations(parts, timezone, quality, self.homes)
        elif name == "official_peaks":
            table = read_dates(parts)
        elif name == "peak_tariffs":
            table = read_tariffs(parts, quality)
        else:
            pieces = read_parts(parts, timezone, quality)
            table = clean_shared_series(pieces, str(parts[0].path) if parts else "", settings, timezone, quality, as_of)
        if name == "weather":
            table = self.with_forecasts(table, timezone, quality, as_of)
        return table, quality.frame()

    def with_forecasts(
        self, weather: pd.DataFrame, timezone: str, quality: Quality, as_of: pd.Timestamp | None
    ) -> pd.DataFrame:
        """Join this folder's weather forecasts, as they were issued, to the clean measured `weather`."""
        forecasts = read_forecasts(self.tables.get(FORECASTS, []), timezone, quality)
        return with_forecasts(weather, forecasts, timezone, as_of)

    def add_weather(self, table: str, path: Path) -> None:
        """A file of measured weather, or of `FORECASTS`."""
        self.tables[table].append(Part(Source(table="weather", path=path.name), path))

    def placed(
        self, sites: pd.DataFrame | None, settings: CleaningSettings, timezone: str, as_of: pd.Timestamp | None = None
    ) -> dict[str, Placed]:
        """Each place's weather is read once."""
        places = {site: place for site, place in places_in(sites)["place"].items() if place in self.places}
        read = {
            place: self.places[place].read_table("weather", settings, timezone, as_of)[0]
            for place in set(places.values())
        }
        stated = {} if sites is None or sites.empty else {row["site"]: row for row in sites.to_dict("records")}
        return {
            site: Placed(parts, stated.get(site, {}), read.get(places.get(site))) for site, parts in self.homes.items()
        }


def clean_shared_series(
    pieces: Pieces, where: str, settings: CleaningSettings, timezone: str, quality: Quality, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """Clean the logged readings of `quality.table`, one of `SERIES_TABLES`. With none, the table has no columns."""
    if quality.table == "grid_daily":
        return _daily_table(to_series(pieces, where, quality), quality)
    columns = to_intervals(pieces, where, timezone, quality)
    return clean_table(columns, settings, timezone, quality, where, as_of) if columns else pd.DataFrame()


def _daily_table(columns: dict[str, pd.Series], quality: Quality) -> pd.DataFrame:
    table = {}
    for name, quantity in COLUMNS["grid_daily"].items():
        if name in columns:
            values = columns[name].groupby(level=0).last()
            outside = (values <= quantity.low) | (values > quantity.high)
            quality.add(name, "dropped", "impossible value", values.index[outside])
            table[name] = values.mask(outside).tz_localize(None)
    return pd.DataFrame(table).sort_index().rename_axis("date")


def read_home(
    site: str,
    parts: list[Part],
    weather: pd.DataFrame,
    settings: CleaningSettings,
    timezone: str,
    as_of: pd.Timestamp | None = None,
    events: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One home's clean table and its quality rows. `events` may be the whole fleet's."""
    quality = Quality("homes", site)
    columns = read_intervals(parts, timezone, quality)
    home = clean_table(columns, settings, timezone, quality, str(parts[0].path), as_of, rows_of(site, events), weather)
    return with_weather(home, weather, quality), quality.frame()


def read_placed_home(
    site: str, placed: Placed, weather: pd.DataFrame, settings: CleaningSettings, **options: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its place's weather comes before the fleet's."""
    settings = settings.for_plant(placed.stated)
    if placed.weather is None or placed.weather.empty:
        return read_home(site, placed.parts, weather, settings, **options)
    home, quality = read_home(site, placed.parts, placed.weather, settings, **options)
    return with_weather(home, weather), quality


def _data_files(folder: Path) -> list[Path]:
    """Hidden files and the lock files of spreadsheet programs are not data."""
    return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$")))


def _add_home_folders(folder: InputFolder, homes: Path, claimed: set[Path]) -> None:
    """Add each subfolder of `homes/` whose files are named by date as one home. An archive of other homes' is not."""
    others = tuple(folder.homes)
    for path in sorted(homes.iterdir()):
        if _SUFFIX.search(path.name) or path.name.startswith(".") or path.name == VENDORS:
            continue
        site, files = unicodedata.normalize("NFC", path.name), _unclaimed_in(path, claimed)
        names = [stem(file).removeprefix(site) for file in files]
        if all(_DATED.fullmatch(name) and not name.startswith(others) for name in names):
            for file in files:
                folder.add(Source(path=file.name, site=site), file)
        else:
            folder.ignored.append(path)


def _matching(root: Path, pattern: str) -> list[Path]:
    if is_local(root):
        found = (root / name for name in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207
    else:
        found = (path for path in root.glob(pattern) if not path.name.startswith("."))
    return sorted(path for path in found if path.is_file())


def settled_table(path: Path) -> Table | None:
    """The table that an export feeds, if the evidence in it settles how it is read."""
    guess = guess_for(path)
    return table_for(guess.columns) if guess and guess.columns and not guess.doubts else None


def sources_file(root: Path) -> Path | None:
    return next((root / name for name in ("sources.yml", "sources.yaml") if (root / name).is_file()), None)


def _unclaimed_in(folder: Path, claimed: set[Path]) -> list[Path]:
    """The readable files that no source describes, in a folder that need not exist."""
    paths = _data_files(folder) if folder.is_dir() else ()
    return [path for path in paths if path not in claimed and _SUFFIX.search(path.name)]


def open_folder(root: Path | str, sources: str | None = None) -> InputFolder:
    """Find the input files under `root`.

    `sources` is a sources file, or the name of a shipped example, to use instead of the folder's own.
    """
    root = locate(root)
    try:
        exists = root.is_dir()
    except Exception as error:  # each file system has errors of its own for a wrong address or wrong credentials
        raise InputError(
            f"{root} cannot be read: {error}. Check input_dir, and the credentials of that name."
        ) from None
    if not exists:
        raise InputError(f"The input folder {root} does not exist. Check input_dir, or run: flexcast init {root}")
    folder, claimed = InputFolder(root), set()
    own = sources_file(root)
    described = folder.described_by = examples().get(sources) or locate(sources) if sources else own
    for source in load_sources(described) if described else ():
        pattern = source.path.replace("\\", "/")
        paths = [root / pattern] if (root / pattern).is_file() else _matching(root, pattern)
        if not paths:
            hint = suggest(pattern, [path.name for path in _data_files(root)])
            raise InputError(f"{described}: no file in {root} matches '{source.path}'.{hint}")
        for path in paths:
            folder.add(source, path)
        claimed.update(paths)
    homes = [path for path in root.iterdir() if path.is_dir() and path.name.lower() == "homes"]
    for path in [*_data_files(root), *(path for each in homes for path in _data_files(each))]:
        table = "homes" if path.parent != root else normalise(stem(path))
        if path in claimed or path == own or path.suffix.lower() == ".md":
            continue
        if _SUFFIX.search(path.name) and table == FORECASTS:
            folder.add_weather(table, path)
        elif _SUFFIX.search(path.name) and (path.parent != root or table in SHARED_TABLES):
            folder.add(Source(table=cast(Table, table), path=path.name), path)
        elif layout := layout_of(path):
            folder.add(Source(table=layout.table, path=path.name), path)
        elif not described and _SUFFIX.search(path.name) and (inferred := settled_table(path)):
            folder.add(Source(table=inferred, path=path.name), path)
        else:
            folder.ignored.append(path)
    for each in homes:
        _add_home_folders(folder, each, claimed)
    for table in ("events", "bids"):  # each day's may be a file of its own
        for path in _unclaimed_in(root / table, claimed):
            folder.add(Source(table=cast(Table, table), path=path.name), path)
    for table in ("weather", FORECASTS):
        for path in _unclaimed_in(root / table, claimed):
            folder.places.setdefault(stem(path), InputFolder(root)).add_weather(table, path)
    if not folder.homes and not folder.tables:
        raise InputError(
            f"{root} has no input files. Put one file a home in {root / 'homes'}, or describe your files in "
            f"{root / 'sources.yml'}; flexcast init writes an example."
        )
    folder.homes = dict(sorted(folder.homes.items()))
    return folder
