"""Adding what is new in a subject's files to its log."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flexcast.readers.quality import Quality
from flexcast.store import identity
from flexcast.store.log import Rows
from flexcast.store.reading import FEW_ROWS, InputFile, Readings, read_file, read_tail
from flexcast.store.record import Record
from flexcast.store.revisions import as_history, changes, merged, within
from flexcast.store.snapshots import Snapshot, is_unchanged, take_snapshot
from flexcast.store.state import Channel, FileState, Logging, Span

_UNAFFECTED_SHARE = 0.98  # of a channel's readings; if these are the same under new settings, its history stands
_UNFINISHED = "its last line is unfinished, so it is left for a later run"
_OTHER_INPUT = (
    "its readings {why}, so they are taken for another input's. The earlier readings stay in the store, and are used "
    "again if their files come back"
)


@dataclass(frozen=True)
class Subject:
    """A home or a shared series, as the input folder now has it.

    Attributes:
        table: `homes`, or the name of the shared table.
        site: The home's name, or "".
        root: The input folder.
        files: Its files, in the order in which a later one overrides an earlier.
        simulated: The hashes of its files as `flexcast init` wrote them.
    """

    table: str
    site: str
    root: Path
    files: Sequence[InputFile]
    simulated: Collection[str] = ()

    @property
    def where(self) -> str:
        """The file to name in an error."""
        return str(self.files[0].part.path)


def erase(record: Record, spans: Sequence[Span]) -> None:
    """Remove every revision of the readings in `spans`, whose ends are excluded, unless that has been done."""
    if list(spans) != record.state.forgotten:
        rows = record.rows()
        record.replace_log(rows.take(~_is_forgotten(rows, spans)))
        record.state.forgotten = list(spans)


def _is_forgotten(rows: Rows, spans: Sequence[Span]) -> np.ndarray:
    return within(rows.timestamp, [(start, end - 1) for start, end in spans])


@dataclass
class Ingestion:
    """One run's additions to a record.

    Attributes:
        moment: The time of arrival of what is added.
        notices: Collects the warnings that concern this run only.
        earliest: After `run`, the earliest timestamp whose readings have changed; None if none have.
    """

    record: Record
    subject: Subject
    timezone: str
    moment: int
    notices: Quality
    earliest: int | None = None
    _snapshots: dict[str, Snapshot] = field(default_factory=dict)
    _read: dict[str, Readings] = field(default_factory=dict)

    def run(self) -> None:
        """Read the files that have changed, and add their new, revised and deleted readings to the log."""
        state = self.record.state
        has_unchanged_files = self._read_changed_files()
        if self._read and state.channels:
            self._check_identity(has_unchanged_files)
        released = self._released_files()
        if self._read or released:
            self._add(released)
        if state.root != str(self.subject.root):
            state.root, self.record.is_changed = str(self.subject.root), True

    def _read_changed_files(self) -> bool:
        """Returns whether any file has the content, or the beginning, that it had when it was last read."""
        state, continues = self.record.state, False
        for file in self.subject.files:
            earlier = state.files.get(file.name)
            if earlier and earlier.settings == file.settings and is_unchanged(file.part.path, earlier):
                continues = True
                continue
            snapshot = self._snapshot_of(file)
            if snapshot.is_unfinished:
                self.notices.add(file.part.path.name, "warning", _UNFINISHED)
            is_same = earlier is not None and snapshot.sha256 == earlier.sha256
            continues |= is_same or bool(snapshot.appended_from and earlier and earlier.span)
            if earlier and is_same and earlier.settings == file.settings:
                self.record.is_changed |= earlier.version != snapshot.version
                earlier.version = snapshot.version
                continue
            known = [state.channels[number].logging for number in earlier.channels] if earlier else []
            tail = read_tail(file, snapshot, earlier, known) if earlier else None
            self._read[file.name] = tail or self._read_whole(file)
        return continues

    def _snapshot_of(self, file: InputFile) -> Snapshot:
        if file.name not in self._snapshots:
            earlier = self.record.state.files.get(file.name)
            self._snapshots[file.name] = take_snapshot(file.part.path, earlier, is_shared=file.part.key is not None)
        return self._snapshots[file.name]

    def _read_whole(self, file: InputFile) -> Readings:
        return read_file(file, self._snapshot_of(file), self.subject.table, self.subject.site)

    def _overlaps(self, channels: Sequence[int]) -> list[identity.Overlap]:
        whole = [each for each in self._read.values() if not each.is_tail]
        return identity.overlaps(self.record, channels, whole, self.subject.table, self.moment)

    def _check_identity(self, has_unchanged_files: bool) -> None:
        """Start another generation, or return to an earlier one, if the files are not those of the stored readings."""
        state, table = self.record.state, self.subject.table
        if has_unchanged_files:
            return
        channels = [n for n, each in enumerate(state.channels) if each.generation == state.generation]
        if not any(state.channels[number].rows for number in channels):
            return
        found = self._overlaps([number for number in channels if state.channels[number].retracted_at is None])
        is_simulated = any(snapshot.sha256 in self.subject.simulated for snapshot in self._snapshots.values())
        files = (file for file in self.subject.files if file.name in state.files)
        if identity.agree(found, table):
            return
        if state.root != str(self.subject.root):
            why = f"match none of those that were stored from {state.root}"
        elif is_simulated or state.generation in state.simulated:
            why = "do not continue the stored ones, and one of the two is simulated"
        elif identity.differ_wholesale(found, table) and all(state.files[f.name].settings == f.settings for f in files):
            why = "differ wholesale from the stored ones at the same times"
        else:
            return
        self.notices.add("all", "warning", _OTHER_INPUT.format(why=why))
        others = sorted({each.generation for each in state.channels} - {state.generation}, reverse=True)
        new = max(state.generation, *others, 0) + 1
        state.generation = next((each for each in others if self._continues(each)), new)
        state.files = {}

    def _continues(self, generation: int) -> bool:
        channels = [n for n, each in enumerate(self.record.state.channels) if each.generation == generation]
        return identity.agree(self._overlaps(channels), self.subject.table)

    def _released_files(self) -> list[FileState]:
        """Drop the files that no longer feed this subject. Returns those that still exist, and so were a mistake."""
        state, listed, released = self.record.state, {file.name for file in self.subject.files}, []
        for name in [name for name in state.files if name not in listed]:
            earlier, self.record.is_changed = state.files.pop(name), True
            if not earlier.is_shared and (self.subject.root / name.partition("\0")[0]).is_file():
                released.append(earlier)
        return released

    def _number_of(self, logging: Logging) -> int:
        state = self.record.state
        for number, channel in enumerate(state.channels):
            if channel.logging == logging and channel.generation == state.generation:
                channel.retracted_at = None
                return number
        state.channels.append(Channel(logging=logging, generation=state.generation))
        return len(state.channels) - 1

    def _rewritten_spans(self, earlier: FileState, now: FileState, snapshot: Snapshot) -> list[Span]:
        """Find where a file that was read before speaks for what is absent: in its span, and at its old strays."""
        spans = [(time, time) for time in earlier.strays] + ([now.span] if now.span else [])
        if earlier.span and now.span and earlier.span[1] > now.span[1] and not snapshot.is_unfinished:
            lost = np.unique(self.record.rows(now.span[1] + 1, earlier.span[1]).current().timestamp)
            if len(lost) <= FEW_ROWS:
                spans.append((now.span[1], earlier.span[1]))
            else:
                text = "its file now ends earlier than it did. The later readings are kept; flexcast forget erases them"
                self.notices.add("all", "warning", text, len(lost))
        return spans

    def _update_file(self, file: InputFile, rewritten: dict[int, list[Span]]) -> set[int]:
        """Record a file's new state. Returns the channels that it stopped feeding because its settings changed."""
        state, snapshot, readings = self.record.state, self._snapshots[file.name], self._read[file.name]
        earlier = state.files.get(file.name)
        span, strays = readings.span_and_strays(earlier)
        state.files[file.name] = now = FileState(
            version=snapshot.version,
            size=len(snapshot.content),
            sha256=snapshot.sha256,
            ends_with_newline=snapshot.content.endswith(b"\n"),
            settings=file.settings,
            span=span,
            strays=strays,
            channels=[self._number_of(logging) for logging in readings.channels],
            is_shared=file.part.key is not None,
            notes=earlier.notes if earlier and readings.is_tail else readings.notes,
        )
        if snapshot.sha256 in self.subject.simulated and state.generation not in state.simulated:
            state.simulated.append(state.generation)
        if not earlier or readings.is_tail:
            return set()
        spans = self._rewritten_spans(earlier, now, snapshot)
        for number in {*earlier.channels, *now.channels}:
            rewritten[number] += spans
        return set(earlier.channels) - set(now.channels) if earlier.settings != now.settings else set()

    def _retract_misread(self, channels: set[int]) -> None:
        """Retract each channel whose settings have changed, unless its files read the same under the new ones."""
        state = self.record.state
        for number in channels.difference(*(file.channels for file in state.files.values())):
            found = self._overlaps([number])
            if not found or found[0].same_share < _UNAFFECTED_SHARE:
                state.channels[number].retracted_at = self.moment

    def _add(self, released: list[FileState]) -> None:
        state, misread = self.record.state, set[int]()
        rewritten: dict[int, list[Span]] = defaultdict(list)
        for earlier in released:
            for number in earlier.channels:
                rewritten[number] += [(time, time) for time in earlier.strays] + (
                    [earlier.span] if earlier.span else []
                )
        changed = [file for file in self.subject.files if file.name in self._read]
        for file in changed:
            misread |= self._update_file(file, rewritten)
        self._retract_misread(misread)
        self.record.is_changed = True
        edges = [int(time) for each in self._read.values() if len(each.timestamps) for time in each.timestamps[[0, -1]]]
        edges += [time for spans in rewritten.values() for span in spans for time in span]
        if not edges:
            return
        first, last = min(edges), max(edges)
        pieces, quality = self._pieces(first, last), Quality(self.subject.table, self.subject.site)
        is_after_all = all(not each.span or each.span[1] < first for each in state.channels)
        stored = Rows.joined([]) if is_after_all else self.record.rows(first, last).current()
        additions = []
        for number in state.in_force(self.timezone):
            channel, old = state.channels[number], stored.of_channel(number)
            others = max(0, channel.rows - old.size)
            given = merged(pieces[number], channel.logging.column, self.subject.where, quality, others)
            if state.forgotten:
                given = given.take(~_is_forgotten(given, state.forgotten))
            added = changes(old, given, rewritten[number], self.moment)
            if added.size:
                added = added if channel.rows else as_history(added)
                additions.append(added._replace(channel=np.full(added.size, number, np.int32)))
        if additions:
            self.record.append(additions)
            self.earliest = min(int(rows.timestamp.min()) for rows in additions)
        if changed:
            state.files[changed[-1].name].notes += quality.plain_rows()

    def _pieces(self, first: int, last: int) -> dict[int, list[Rows]]:
        """Gather what every file says of a span, by channel, as an unchanged file may override a changed one."""
        pieces = defaultdict(list)
        for file in self.subject.files:
            known = self.record.state.files[file.name]
            if (readings := self._read.get(file.name)) is not None and not readings.is_tail:
                for number, rows in zip(known.channels, readings.channels.values(), strict=True):
                    pieces[number].append(rows)
                continue
            times = [*(known.span or ()), *known.strays]
            if not times or min(times) > last or max(times) < first:
                continue
            if readings is None or readings.timestamps[0] > first:
                readings = self._read_whole(file)
            for logging, rows in readings.channels.items():
                pieces[self._number_of(logging)].append(rows.between(first, last))
        return pieces
