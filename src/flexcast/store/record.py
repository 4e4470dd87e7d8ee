"""One subject's folder in the store.

    head-000012.parquet          the state, as JSON in the footer, and the newest rows of the log
    readings-000003-0.parquet    older rows of the log
    clean-000009-0.parquet       the clean table, or a later part of it
    flags-000009-0.parquet       the readings that cleaning dropped, changed or warned of

No file is ever changed. An update writes its new files and then a new head, so a kill leaves either the old record or
the new one. The last few heads stay readable, as earlier versions of the dataset `homes` refer to them.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from flexcast import __version__
from flexcast.core.calendar import DAY
from flexcast.core.disk import names_in
from flexcast.core.errors import StorageError
from flexcast.core.parquet import read_arrow, write_arrow
from flexcast.store.log import NO_TIME, Rows
from flexcast.store.state import Part, State

FORMAT_VERSION = 1
_HEAD, _EARLIER_HEADS = "head-", 2
_LAST_TIME = 2**63 - 1
PART_LENGTH = 64 * DAY.value  # up to which a file of the log or of the clean table is joined with the next


def check_format(stamp: dict[str, object], path: Path) -> None:
    """Refuse a file of the store that a later release wrote."""
    if not isinstance(version := stamp["format"], int) or version > FORMAT_VERSION:
        raise StorageError(
            f"{path} was written by flexcast {stamp.get('flexcast')} in store format {version}, and this release "
            f"reads up to format {FORMAT_VERSION}. Upgrade flexcast, or use another output_dir."
        )


def _compact(table: pa.Table) -> dict[str, Any]:
    """Choose the Parquet encodings that suit readings: regular timestamps, and values of a few digits."""
    deltas = {name: "DELTA_BINARY_PACKED" for name in table.column_names if name == "timestamp"}
    others = [name for name in table.column_names if name not in deltas]
    return {"compression": "zstd", "use_dictionary": others, "column_encoding": deltas}


def _damaged(path: Path) -> StorageError:
    return StorageError(
        f"{path} is missing or damaged. Restore it from a backup, or remove the folder {path.parent} to read the "
        "input again. Readings that are no longer in the input are then lost."
    )


@dataclass
class Record:
    """A subject's state and log, with any changes that are still to be committed.

    Attributes:
        number: The number of the head that it was opened from, or 0 for a new subject.
        recent: The rows that are kept in the head.
    """

    folder: Path
    number: int = 0
    state: State = field(default_factory=State)
    recent: Rows = field(default_factory=lambda: Rows.joined([]))
    is_changed: bool = False
    _needed: list[str] = field(default_factory=list)
    _new_files: dict[str, pa.Table] = field(default_factory=dict)

    @classmethod
    def open(cls, folder: Path, number: int | None = None) -> Self:
        """Open the head with the given `number`, or else the latest. A folder with none gives an empty record."""
        if number is None:
            heads = [name for name in names_in(folder) if name.startswith(_HEAD)]
            number = int(heads[-1].removeprefix(_HEAD).partition(".")[0]) if heads else 0
        elif number and not (folder / cls._head_name(number)).exists() and names_in(folder):
            raise StorageError(f"{folder} no longer keeps that version. Run data_engineering, and load the latest one.")
        record = cls(folder, number)
        if number:
            try:
                table, stamp = read_arrow(path := folder / record._head_name(number))
                check_format(stamp, path)
                record.state, record.recent = State.model_validate(stamp["state"]), Rows.from_arrow(table)
            except (OSError, ValueError, KeyError):
                raise _damaged(folder / record._head_name(number)) from None
            record._needed = record._files_needed(number)
        return record

    @staticmethod
    def _head_name(number: int) -> str:
        return f"{_HEAD}{number:06d}.parquet"

    def _files_needed(self, number: int) -> list[str]:
        clean = self.state.clean
        cleaned = [*clean.parts, *filter(None, [clean.flags])] if clean else []
        return [self._head_name(number), *(part.name for part in self.state.parts), *cleaned]

    def read(self, name: str) -> pa.Table:
        """Read one of the record's files, which may still be waiting to be committed."""
        try:
            return self._new_files[name] if name in self._new_files else read_arrow(self.folder / name)[0]
        except (OSError, ValueError):
            raise _damaged(self.folder / name) from None

    def add_file(self, kind: str, table: pa.Table) -> str:
        """Add a file, to be written at the next commit, and return its name."""
        self._new_files[name := f"{kind}-{self.number + 1:06d}-{len(self._new_files)}.parquet"] = table
        self.is_changed = True
        return name

    def rows(self, first: int = NO_TIME, last: int = _LAST_TIME) -> Rows:
        """Read every revision of the readings from `first` to `last`, in the order in which they were added."""
        parts = [part for part in self.state.parts if part.span[0] <= last and part.span[1] >= first]
        rows = Rows.joined([*(Rows.from_arrow(self.read(part.name)) for part in parts), self.recent])
        return rows if (first, last) == (NO_TIME, _LAST_TIME) else rows.between(first, last)

    def append(self, additions: list[Rows]) -> None:
        """Add rows to the log. Each item of `additions` has rows of one channel."""
        for rows in additions:
            channel = self.state.channels[rows.channel[0]]
            edges = [int(rows.timestamp.min()), int(rows.timestamp.max()), *(channel.span or ())]
            channel.span, channel.rows = (min(edges), max(edges)), channel.rows + rows.size
        self.recent, self.is_changed = Rows.joined([self.recent, *additions]), True

    def seal(self, before: int) -> None:
        """Move the rows with timestamps before a time out of the head, into files of their own."""
        parts = self.state.parts
        for edge in (before - PART_LENGTH, before):
            if (older := self.recent.timestamp < edge).any():
                rows, self.recent = self.recent.take(older), self.recent.take(~older)
                if parts and edge - parts[-1].span[0] < PART_LENGTH:  # a short part takes them in
                    rows = Rows.joined([Rows.from_arrow(self.read(parts.pop().name)), rows])
                span = int(rows.timestamp.min()), int(rows.timestamp.max())
                parts.append(Part(name=self.add_file("readings", rows.to_arrow()), span=span))

    def replace_log(self, rows: Rows) -> None:
        """Put `rows` in place of the whole log. Every earlier file, the clean table included, is then removed."""
        self.recent, self.state.parts, self.state.clean, self.state.earlier = rows, [], None, []
        self._needed, self.is_changed = [], True
        for number, channel in enumerate(self.state.channels):
            own = rows.timestamp[rows.channel == number]
            channel.span, channel.rows = (int(own.min()), int(own.max())) if len(own) else None, len(own)

    def commit(self) -> None:
        """Write the changes, if there are any, and remove the files that no kept head needs."""
        if not self.is_changed:
            return
        self.number += 1
        self.state.earlier = [self._needed, *self.state.earlier][:_EARLIER_HEADS]
        self._needed = self._files_needed(self.number)
        stamp = {"format": FORMAT_VERSION, "flexcast": __version__}
        for name, table in self._new_files.items():
            write_arrow(table, self.folder / name, stamp, **_compact(table))
        head = stamp | {"state": self.state.model_dump(mode="json")}
        write_arrow(self.recent.to_arrow(), self.folder / self._head_name(self.number), head, compression="none")
        self._new_files, self.is_changed = {}, False
        self.remove_unused_files()

    def remove_unused_files(self) -> None:
        """Remove the files that no kept head needs, among them those of an update that was killed."""
        for name in set(names_in(self.folder)).difference(self._needed, *self.state.earlier):
            with suppress(FileNotFoundError):
                (self.folder / name).unlink()
