"""Reading an input file as rows of channels."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

import flexcast.readers
from flexcast.core.calendar import HOUR, nanoseconds
from flexcast.readers.columns import Logged
from flexcast.readers.layouts import HOME_ASSISTANT, LAYOUTS, layout_of
from flexcast.readers.quality import Quality, QualityRow
from flexcast.readers.series import Part, read_part
from flexcast.readers.sources import Source
from flexcast.readers.standard_csv import read_standard_csv
from flexcast.readers.text import pinned
from flexcast.store.log import Rows
from flexcast.store.snapshots import Snapshot
from flexcast.store.state import FileState, Logging

_LONGEST_GAP_IN_TAIL = 6  # usual spacings; a longer gap may set strays apart, which takes the whole file to judge
# The keys of a source that say which file and cells to read, and not what their values and times mean.
_NOT_MEANING = ("table", "columns", "encoding", "delimiter", "header", "missing", "records", "site_column", "wide")


def digest_of(*values: object) -> str:
    """Give a short digest of values that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


@cache
def readers_version() -> str:
    """Give a digest of the code that reads and cleans, so that an upgrade applies to what is already stored."""
    files = sorted(path for path in Path(flexcast.readers.__file__).parent.rglob("*") if path.suffix in (".py", ".yml"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]


@dataclass(frozen=True)
class InputFile:
    """One of a subject's files, with the settings that it is read with.

    Attributes:
        name: Its path within the input folder, with whatever tells it from other uses of the same file.
        vendors: A digest of the input folder's vendor files.
    """

    name: str
    part: Part
    timezone: str
    vendors: str

    @cached_property
    def _stated(self) -> dict[str, object]:
        return self.part.source.model_dump(
            mode="json", exclude={"path", "site"}, exclude_unset=True, exclude_defaults=True
        )

    @cached_property
    def settings(self) -> str:
        """A digest of everything but its content that reading it depends on."""
        return digest_of(self._stated, self.timezone, self.vendors, readers_version())

    def settings_of(self, column: str, vendor: Source | None = None) -> str:
        """Give a digest of what the user has said of one column's values and times, in a source or a `vendor` file."""
        if not self._stated and vendor is None:
            return ""
        said: list[object] = []
        for source in filter(None, [self.part.source, vendor]):
            keys = source.model_dump(mode="json", exclude={"path", "site", *_NOT_MEANING}, exclude_defaults=True)
            own = source.columns.get(column)
            said += filter(None, [keys, own and own.model_dump(mode="json", exclude_defaults=True)])
        return digest_of(said) if said else ""


@dataclass
class Readings:
    """What was read from a file.

    Attributes:
        is_tail: Whether only its appended rows were read.
        is_resampled: Whether its reader averages changes of state over intervals of its own.
    """

    channels: dict[Logging, Rows]
    notes: list[QualityRow]
    is_tail: bool = False
    is_resampled: bool = False

    @cached_property
    def timestamps(self) -> np.ndarray:
        """The distinct timestamps, in order."""
        arrays = {id(rows.timestamp): rows.timestamp for rows in self.channels.values()}
        return np.unique(np.concatenate([np.empty(0, np.int64), *arrays.values()]))


def _rows_of(logged: Logged) -> Rows:
    rows = Rows.of(0, nanoseconds(logged.readings.index), logged.readings.to_numpy(dtype=float))
    if logged.less is not None:
        rows = rows._replace(subtracted=logged.less.to_numpy(dtype=float))
    if logged.lengths is not None:
        rows = rows._replace(length=logged.lengths.to_numpy("timedelta64[ns]").view(np.int64))
    return rows


def _read_standard(file: InputFile, content: bytes, offset: int = 0) -> Readings | None:
    if (found := read_standard_csv(content, file.part.source, file.timezone, offset)) is None:
        return None
    zone = file.timezone if found.is_local else None
    channels = {
        Logging(name, None, None, "start", False, zone, file.settings_of(name)): Rows.of(0, found.timestamps, values)
        for name, values in found.columns.items()
    }
    return Readings(channels, [], is_tail=offset > 0)


def read_tail(file: InputFile, snapshot: Snapshot, earlier: FileState, known: list[Logging]) -> Readings | None:
    """Read only the rows that were appended to a file, if they carry on from its last row in the standard layout.

    Args:
        file: The file.
        snapshot: Its present content.
        earlier: Its state when it was last read.
        known: The channels that it fed then.
    """
    if not snapshot.appended_from or earlier.settings != file.settings or earlier.strays or not earlier.span:
        return None
    tail = _read_standard(file, snapshot.content, snapshot.appended_from)
    if tail is None or list(tail.channels) != known:
        return None
    gaps = np.diff(next(iter(tail.channels.values())).timestamp, prepend=earlier.span[1])
    usual = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) > 2 else HOUR.value
    return tail if 0 < gaps.min() <= gaps.max() <= _LONGEST_GAP_IN_TAIL * min(usual, HOUR.value) else None


def read_file(file: InputFile, snapshot: Snapshot, table: str, site: str) -> Readings:
    """Read the whole of a file's snapshot, for the given table and home."""
    if readings := _read_standard(file, snapshot.content):
        return readings
    quality = Quality(table, site)
    with pinned(file.part.path, snapshot.content):
        columns = read_part(file.part, file.timezone, quality)
        layout = layout_of(file.part.path) if file.vendors else None
    vendor = layout.source if layout and layout not in LAYOUTS else None
    zone, channels = file.timezone if quality.used_run_timezone else None, {}
    for name, logged in columns.items():
        how = logged.column.unit, logged.column.kind, logged.column.stamps or "start", logged.less is not None
        channels[Logging(name, *how, zone, file.settings_of(name, vendor))] = _rows_of(logged)
    is_resampled = any(row["reason"].endswith(HOME_ASSISTANT.name) for row in quality.rows)
    return Readings(channels, quality.plain_rows(), is_resampled=is_resampled)
