"""What flexcast's own versioned datasets share."""

from pathlib import Path, PurePosixPath
from typing import Any

from kedro.io import DatasetError, Version

from flexcast import __version__
from flexcast.core.disk import locate, names_in, remove_folder
from flexcast.core.errors import StorageError
from flexcast.datasets.kedro_private import Versioned

FORMAT_VERSION = 1


class Stored(Versioned):
    """A dataset that is written in one step, and records its format and the input that it came from.

    Args:
        filepath: A local path or an fsspec address.
        source: The run's input. An `optional` dataset ignores what another input left behind.
        optional: Load as empty, instead of failing, when nothing is stored.
        keep: How many versions to keep; all of them when unset.
        credentials: The options of a remote file system.
    """

    format_version = FORMAT_VERSION

    def __init__(
        self,
        filepath: str,
        version: Version | None = None,
        source: str = "",
        optional: bool = False,
        keep: int | None = None,
        metadata: dict[str, Any] | None = None,
        credentials: dict[str, Any] | None = None,
    ) -> None:
        self.folder = locate(str(filepath), credentials)  # where the dataset lies, or where its versions do
        super().__init__(PurePosixPath(filepath), version, glob_function=self._glob)
        self._source, self._optional, self._keep, self.metadata = source, optional, keep, metadata

    def _glob(self, pattern: str) -> list[str]:
        # Kedro's own glob would read brackets in output_dir as a pattern.
        return [str(path) for path in self.saved_paths()]

    def resolve_load_version(self) -> str | None:
        if self.version is None or self.pinned:
            return self.pinned
        latest = self._latest()
        return latest.parent.name if latest else None

    def _describe(self) -> dict[str, Any]:
        return {"filepath": str(self.folder), "version": self.pinned}

    def _exists(self) -> bool:
        return self._find() is not None

    @property
    def pinned(self) -> str | None:
        """The version that was asked for by name, if one was."""
        return self.version.load if self.version else None

    def _is_complete(self, path: Path) -> bool:
        return path.exists()

    def _path_of(self, version: str) -> Path:
        return self.folder / version / self.folder.name

    def saved_paths(self) -> list[Path]:
        """List the path of each complete version, the latest first."""
        return list(filter(self._is_complete, map(self._path_of, reversed(names_in(self.folder)))))

    def _latest(self) -> Path | None:
        return next(filter(self._is_complete, map(self._path_of, reversed(names_in(self.folder)))), None)

    def this_run(self) -> Path | None:
        """Find where this run has saved the dataset, if it has."""
        if self.version is None or self.version.save is None:
            return None
        return path if self._is_complete(path := self._path_of(self.version.save)) else None

    def save_path(self) -> Path:
        """Give the path to write to. A version is never overwritten."""
        if (version := self.resolve_save_version()) is None:
            return self.folder
        if self._is_complete(path := self._path_of(version)):
            raise DatasetError(f"{path} exists already, and a version is never overwritten.")
        return path

    def _find(self) -> Path | None:
        if self.version is None:
            return self.folder if self._is_complete(self.folder) else None
        if self.pinned:
            return self.this_run() or next(
                (each for each in self.saved_paths() if each.parent.name == self.pinned), None
            )
        return self.this_run() or self._latest()

    @property
    def _stamp(self) -> dict[str, Any]:
        return {"format": self.format_version, "flexcast": __version__, "source": self._source}

    def _path_to_load(self) -> Path | None:
        if path := self._find():
            return path
        if self.pinned:
            saved = ", ".join(each.parent.name for each in self.saved_paths()[:5]) or "none"
            raise StorageError(f"{self.folder} has no version {self.pinned}. The latest are: {saved}.")
        if self._optional:
            return None
        raise StorageError(
            f"Nothing is saved at {self.folder}. Run the whole pipeline once, without --tags and "
            "with the same output_dir."
        )

    def _accepts(self, stamp: dict[str, Any], path: Path) -> bool:
        """Tell whether stored content belongs in this run. Raises if a later release wrote it."""
        if stamp.get("format", FORMAT_VERSION) > self.format_version:
            raise StorageError(
                f"{path} was written by flexcast {stamp.get('flexcast')} in format {stamp['format']}, and this "
                f"release reads up to format {self.format_version}. Upgrade flexcast, or use another output_dir."
            )
        return not self._optional or stamp.get("source", "") in ("", self._source)

    def _prune(self) -> None:
        if self._keep and self.version:
            prune_versions(self.folder, self._keep, self.version.save, self.pinned)


def prune_versions(folder: Path, keep: int, *spared: str | None) -> None:
    """Remove all but the latest `keep` versions in a versioned dataset's folder, and those that are `spared`."""
    for version in names_in(folder)[:-keep]:
        if version not in spared:
            remove_folder(folder / version)


def damaged(path: Path) -> StorageError:
    return StorageError(f"{path} is damaged. Run the whole pipeline again to write it anew.")
