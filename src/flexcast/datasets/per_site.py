"""Folders with one file a home, which are loaded one home at a time."""

import json
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from kedro.io import Version

from flexcast.core.calendar import MINUTE
from flexcast.core.disk import file_name, locate, names_in, remove_folder, write_file
from flexcast.core.doubts import Doubt, Note, doubt_of
from flexcast.core.errors import StorageError
from flexcast.core.parallel import Mapped
from flexcast.core.provenance import SIMULATOR, Provenance
from flexcast.core.tables import Extent, Homes, Lazy
from flexcast.datasets.base import Stored, damaged
from flexcast.datasets.table import TablePreview, preview_of, read_parquet, write_parquet
from flexcast.learning.artefact import load_model, save_model
from flexcast.store.homes import StoredHome, StoredHomes, load_home

INDEX = "index.json"
_WRITERS = 2  # one waits for the disk while the other prepares its file


class _PerSite(Stored):
    """The index is written last, and a folder without one does not count as saved."""

    def _is_complete(self, path: Path) -> bool:
        return (path / INDEX).exists()

    def _write(self, sites: Iterable[str], suffix: str, write: Callable[[str, Path], None], **extra: Any) -> None:
        files = {site: file_name(site) + suffix for site in sites}
        folder = self.save_path()
        with ThreadPoolExecutor(_WRITERS) as pool:
            list(pool.map(write, files, (folder / name for name in files.values())))
        write_file(folder / INDEX, json.dumps(self._stamp | {"sites": files} | extra).encode())
        self._prune()

    def sites(self) -> set[str]:
        """List the homes that any saved version holds."""
        return {
            site for index in map(self._index, self._versions()) for site in (*index["sites"], *index.get("stored", ()))
        }

    def _versions(self) -> list[Path]:
        return self.saved_paths() if self.version else [self.folder] * self._is_complete(self.folder)

    def forget(self, site: str) -> None:
        """Remove a home from every saved version."""
        for version in names_in(self.folder) if self.version else ():  # a killed run leaves files with no index
            if not self._is_complete(folder := self._path_of(version)):
                for name in (name for name in names_in(folder) if name.startswith(file_name(site))):
                    (folder / name).unlink()
        for folder in self._versions():
            path, index = self._index(folder)["sites"].get(site), json.loads((folder / INDEX).read_bytes())
            held = [index.get(key, {}) for key in ("sites", "stored", "extents", "failures", "doubts", "samples")]
            held += index.get("samples", {}).values()  # a model of many homes has a column for each
            index["order"] = [name for name in index.get("order", index["sites"]) if name != site]
            if [entries.pop(site) for entries in held if site in entries]:
                write_file(folder / INDEX, json.dumps(index).encode())
            if path:
                path.unlink(missing_ok=True)

    def _index(self, folder: Path) -> dict[str, Any]:
        try:
            index = json.loads((folder / INDEX).read_text())
            self._accepts(index, folder)
            index["sites"] = {site: folder / Path(name).name for site, name in index["sites"].items()}
        except (OSError, ValueError, KeyError, AttributeError, TypeError):
            raise damaged(folder / INDEX) from None
        return index


def _read_home(path: Path) -> pd.DataFrame:
    return read_parquet(path)[0]


@lru_cache(maxsize=16)  # a saved version never changes, and every home of a place takes the same weather
def _read_weather(folder: Path, place: str) -> pd.DataFrame:
    return read_parquet(folder / _weather_file(place))[0]


def _weather_file(place: str) -> str:
    return f"weather.{file_name(place)}.parquet"


class HomesDataset(_PerSite):
    """The clean homes, as a mapping from each name to a DataFrame that is loaded when it is asked for.

    Args:
        store: The folder of the `store` dataset. A home that lies there is saved as a reference, and is not copied.
            With no such folder, or with no versions, every home is copied.
    """

    format_version = 2  # format 1 has no references

    def __init__(
        self,
        filepath: str,
        version: Version | None = None,
        source: str = "",
        optional: bool = False,
        keep: int | None = None,
        metadata: dict[str, Any] | None = None,
        credentials: dict[str, Any] | None = None,
        store: str | None = None,
    ) -> None:
        super().__init__(filepath, version, source, optional, keep, metadata, credentials)
        self._store = locate(store, credentials) if store else None

    def load(self) -> Lazy[pd.DataFrame]:
        if (folder := self._path_to_load()) is None:
            return Homes({}, {})
        index = self._index(folder)
        if index.get("source") == SIMULATOR and self._source not in ("", SIMULATOR):
            raise StorageError(
                f"The homes in {self.folder} are simulated, and not those of {self._source}. Run the pipeline "
                "data_engineering on your input first."
            )
        extents = {
            site: Extent(pd.Timedelta(minutes=minutes), end and pd.Timestamp(end), columns)
            for site, (minutes, end, columns) in index.get("extents", {}).items()
        }
        loaders = {site: partial(_read_home, path) for site, path in index["sites"].items()}
        if stored := index.get("stored"):
            store, weather = self._store or folder.parents[3] / "store" / "homes", partial(_read_weather, folder)
            loaders |= {site: partial(load_home, store, site, StoredHome(*at), weather) for site, at in stored.items()}
        return Homes({site: loaders[site] for site in index.get("order", loaders) if site in loaders}, extents)

    def save(self, data: Mapping[str, pd.DataFrame]) -> None:
        extents: dict[str, Any] = {}
        stored: dict[str, Any] = {}

        def describe(site: str, extent: Extent) -> None:
            extents[site] = extent.step / MINUTE, extent.end and extent.end.isoformat(), extent.columns

        def write(site: str, path: Path) -> None:
            write_parquet(home := data[site], path, self._stamp)
            if isinstance(home.index, pd.DatetimeIndex):
                describe(site, Extent.of(home))

        if isinstance(data, StoredHomes) and self.version and str(data.folder) == str(self._store):
            for place, weather in data.weather.items():
                write_parquet(weather, self.save_path() / _weather_file(place), self._stamp)
            for site, home in data.stored.items():
                stored[site] = home.head, home.place
                describe(site, data.extents[site])
        copied = (site for site in data if site not in stored)
        self._write(copied, ".parquet", write, extents=extents, stored=stored, order=list(data))

    def preview(self, nrows: int = 50) -> TablePreview:
        return preview_of(next(iter(self.load().values()), pd.DataFrame()), nrows)


def _read_model(path: Path, module: str) -> Any:
    import_module(module)
    return load_model(path)


class ModelsDataset(_PerSite):
    """Fitted models by site, with the reason for each site that has none.

    `module` is the part of flexcast that defines the model, and `settings` those that it is trained under, as JSON.
    A run that fitted nothing does not hide the models of an earlier one. `keep` counts only versions that hold a
    model, and never removes a version that was saved with no `keep`.
    """

    def __init__(
        self, filepath: str, module: str, version: Version | None = None, settings: str = "{}", **stored: Any
    ) -> None:
        super().__init__(filepath, version, **stored)
        self._module, self._settings = f"flexcast.{module}", json.loads(settings)

    def load(self) -> Mapped[Any]:
        if (folder := self._path_to_load()) is None:
            return Mapped()
        index = self._index(folder)
        if not index["sites"] and self.version and not self.pinned and not self.this_run():
            earlier = (self._index(path) for path in self.saved_paths())
            index = next((each for each in earlier if each["sites"]), index)
        models = Lazy({site: partial(_read_model, path, self._module) for site, path in index["sites"].items()})
        doubts = index.get("doubts", {})
        failures = {
            site: Note(Doubt(doubts[site]), reason) if doubts.get(site) else reason
            for site, reason in index.get("failures", {}).items()
        }
        then = index.get("samples", {}), index.get("source", ""), index.get("settings", {})
        provenance = Provenance(*then, self._source, self._settings)
        return Mapped(models, failures, folder == self.this_run(), bool(self.pinned), provenance)

    def save(self, data: Mapped[Any]) -> None:
        doubts = {site: doubt_of(reason) for site, reason in data.failures.items()}
        record = {"settings": self._settings, "samples": data.provenance.samples, "prunable": bool(self._keep)}
        self._write(
            data.results,
            ".safetensors",
            lambda site, path: save_model(data.results[site], path),
            failures=data.failures,
            doubts=doubts,
            **record,
        )

    def forget_readings(self, site: str, start: pd.Timestamp, end: pd.Timestamp) -> None:
        """Remove a span from the readings by which each saved version recognises a home."""
        first, last = (f"{edge:%Y-%m-%dT%H}" for edge in (start, end - pd.Timedelta(1)))
        for folder in self._versions():
            index = json.loads((folder / INDEX).read_bytes())
            samples = index.get("samples", {})
            own = [*samples.get(site, {}).values(), *(each[site] for each in samples.values() if site in each)]
            if [hours.pop(hour) for hours in own for hour in list(hours) if first <= hour <= last]:
                write_file(folder / INDEX, json.dumps(index).encode())

    def _prune(self) -> None:
        if not self._keep or not self.version:
            return
        kept = 0
        for version in reversed(names_in(self.folder)):
            path = self._path_of(version)
            if not self._is_complete(path):
                continue
            with suppress(StorageError):  # a damaged version is left for its owner to look at
                index = self._index(path)
                if not index.get("prunable") or version == self.pinned:
                    continue
                if path != self.this_run() and (kept >= self._keep or not index["sites"]):
                    remove_folder(path.parent)
                kept += bool(index["sites"])

    def preview(self, nrows: int = 50) -> TablePreview:
        """Each site, with the size of its model or the reason why it has none."""
        folder = self._path_to_load()
        index = self._index(folder) if folder else {"sites": {}}
        rows = [(site, path.stat().st_size / 1e3, "") for site, path in index["sites"].items()]
        rows += [(site, None, reason) for site, reason in index.get("failures", {}).items()]
        return preview_of(pd.DataFrame(rows, columns=["site", "model_kb", "why_none"]), nrows)
