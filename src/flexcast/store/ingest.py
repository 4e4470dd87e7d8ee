"""Adding what is new in a subject's files to its log."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flexcast.core.calendar import DAY
from flexcast.readers.quality import Quality
from flexcast.store import identity
from flexcast.store.coverage import Coverage, clipped, runs_with_values
from flexcast.store.log import Rows
from flexcast.store.reading import InputFile, Readings, read_file, read_tail
from flexcast.store.record import Record
from flexcast.store.revisions import as_history, changes, merged, within, without_unfounded_revisions
from flexcast.store.snapshots import Snapshot, is_unchanged, take_snapshot
from flexcast.store.state import Channel, FileState, Logging, Span

_UNAFFECTED_SHARE = 0.98  # of a channel's readings; if these are the same under new settings, its history stands
_UNFINISHED = "its last line is unfinished, so it is left for a later run"
_OTHER_INPUT = (
    "its readings were taken for another input's{why}. The earlier readings stay in the store, and are used again if "
    "files that overlap them come back"
)
_WARN_OF_SWITCH = 14 * DAY.value
_FEW_ROWS = 3  # that may be deleted by hand from the end of a file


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
        if set(record.state.forgotten) - set(spans):  # a marker was lifted, so the files have more to give
            record.state.files = {}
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
    _speaks_for: dict[tuple[str, int], Span | None] = field(default_factory=dict)  # by file and channel
    _rewritten: dict[int, list[Span]] = field(default_factory=lambda: defaultdict(list))  # by channel

    def run(self) -> None:
        """Read the files that have changed, and add their new, revised and deleted readings to the log."""
        state, why = self.record.state, ""
        if not self._read_changed_files() and self._read:
            why = self._check_identity()
        if why or (state.switched_at and 0 <= self.moment - state.switched_at < _WARN_OF_SWITCH):
            self.notices.add("all", "warning", _OTHER_INPUT.format(why=why and f", as they {why}"))
        self._release_files()
        if self._read or self._rewritten:
            self._add()
        if state.roots.get(state.generation) != str(self.subject.root):
            state.roots[state.generation], self.record.is_changed = str(self.subject.root), True

    def _read_changed_files(self) -> bool:
        """Returns whether a file that shows which input this is still has its content, or its beginning."""
        state, continues = self.record.state, False
        for file in self.subject.files:
            earlier = state.files.get(file.name)
            known = [state.channels[number].logging for number in earlier.channels] if earlier else []
            is_telling = any(identity.is_telling(logging.column, self.subject.table) for logging in known)
            if earlier and earlier.settings == file.settings and is_unchanged(file.part.path, earlier):
                continues |= is_telling
                continue
            snapshot = self._snapshot_of(file)
            if snapshot.is_unfinished:
                self.notices.add(file.part.path.name, "warning", _UNFINISHED)
            is_same = earlier is not None and snapshot.sha256 == earlier.sha256
            continues |= is_telling and (is_same or bool(snapshot.appended_from))
            if earlier and is_same and earlier.settings == file.settings:
                self.record.is_changed |= earlier.version != snapshot.version
                earlier.version = snapshot.version
                continue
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

    def _check_identity(self) -> str:
        """Change generation if the files are not those of the stored readings. Returns why, if it is a new one."""
        state, subject = self.record.state, self.subject
        generation, why = identity.Evidence(
            self.record,
            list(self._read.values()),
            subject.table,
            str(subject.root),
            is_simulated=any(snapshot.sha256 in subject.simulated for snapshot in self._snapshots.values()),
            has_new_settings=any(
                state.files[f.name].settings != f.settings for f in subject.files if f.name in state.files
            ),
            now=self.moment,
        ).generation()
        if generation != state.generation:
            is_expected = not why or state.generation in state.simulated
            state.generation, state.files, state.switched_at = generation, {}, None if is_expected else self.moment
            for file in subject.files:
                if file.name not in self._read or self._read[file.name].is_tail:
                    self._read[file.name] = self._read_whole(file)
        return why

    def _release_files(self) -> None:
        """Drop the files that no longer feed this subject.

        One that still exists was given to it by mistake, unless a new file for another period has taken its place.
        """
        state, listed = self.record.state, {file.name for file in self.subject.files}
        new = [each.timestamps for name, each in self._read.items() if name not in state.files]
        for name in [name for name in state.files if name not in listed]:
            earlier, self.record.is_changed = state.files.pop(name), True
            if earlier.is_shared or not earlier.span or not (self.subject.root / name.partition("\0")[0]).is_file():
                continue
            if not new or any(within(times, [earlier.span]).mean() > 0.5 for times in new if len(times)):
                for number in earlier.channels:
                    self._rewritten[number] += [earlier.span, *((time, time) for time in earlier.strays)]

    def _number_of(self, logging: Logging, file: InputFile) -> int:
        state = self.record.state
        known = (
            n
            for n, each in enumerate(state.channels)
            if each.logging == logging and each.generation == state.generation
        )
        if (number := next(known, len(state.channels))) == len(state.channels):
            state.channels.append(Channel(logging=logging, generation=state.generation))
        state.channels[number].retracted_at, state.channels[number].pattern = None, file.part.source.path
        return number

    def _removed_from_end(self, earlier: FileState, coverage: Coverage, snapshot: Snapshot) -> list[Span]:
        """Judge a file that ends earlier than it did, which is more often half rewritten than cut on purpose."""
        if not earlier.span or not coverage.whole or coverage.whole[1] >= earlier.span[1] or snapshot.is_unfinished:
            return []
        removed = coverage.whole[1] + 1, earlier.span[1]
        count = len(np.unique(self.record.rows(*removed).current().timestamp))
        is_withdrawn_forecast = self.subject.table != "homes" and coverage.whole[0] == earlier.span[0]
        if count <= _FEW_ROWS or is_withdrawn_forecast:
            return [removed]
        self.notices.add("all", "warning", "its file now ends earlier than it did. The later readings are kept", count)
        return []

    def _note_coverage(self, file: InputFile, now: FileState, earlier: FileState | None, rows: dict[int, Rows]) -> None:
        """Work out where a file that was read whole revises the stored readings, and where it has deleted some."""
        readings = self._read[file.name]
        coverage = Coverage.of(readings.timestamps, earlier)
        now.span, now.channels = coverage.span, {number: runs_with_values(own) for number, own in rows.items()}
        if coverage.strays:
            stored = self.record.rows(coverage.strays[0], coverage.strays[-1]).current().timestamp
            is_added = ~np.isin(coverage.strays, stored) | np.isin(coverage.strays, earlier.strays if earlier else [])
            now.strays = np.array(coverage.strays)[is_added].tolist()
        for number, own in rows.items():
            self._speaks_for[file.name, number] = coverage.speaks_for(own, readings.is_resampled)
        if earlier is None:
            return
        everywhere = [
            *coverage.corrected_strays(earlier),
            *self._removed_from_end(earlier, coverage, self._snapshots[file.name]),
        ]
        for number, runs in earlier.channels.items():
            is_replaced = number not in rows and earlier.settings != now.settings
            span = coverage.span if is_replaced else coverage.speaks_for(rows.get(number), readings.is_resampled)
            self._rewritten[number] += [*clipped(runs, span), *everywhere]

    def _update_file(self, file: InputFile) -> set[int]:
        """Record a file's new state. Returns the channels that were read with the settings that it has replaced."""
        state, snapshot, readings = self.record.state, self._snapshots[file.name], self._read[file.name]
        earlier = state.files.get(file.name)
        rows = {self._number_of(logging, file): own for logging, own in readings.channels.items()}
        state.files[file.name] = now = FileState(
            version=snapshot.version,
            size=len(snapshot.content),
            sha256=snapshot.sha256,
            ends_with_newline=snapshot.content.endswith(b"\n"),
            settings=file.settings,
            is_shared=file.part.key is not None,
            notes=readings.notes,
        )
        if earlier and earlier.span and readings.is_tail:
            now.span, now.notes = (earlier.span[0], int(readings.timestamps[-1])), earlier.notes
            now.channels = {number: runs_with_values(own, earlier.channels[number]) for number, own in rows.items()}
            self._speaks_for |= {(file.name, number): now.span for number in rows}
            return set()
        if snapshot.sha256 in self.subject.simulated and state.generation not in state.simulated:
            state.simulated.append(state.generation)
        self._note_coverage(file, now, earlier, rows)
        if earlier:
            return set(earlier.channels) if earlier.settings != now.settings else set()
        settings = {logging.column: logging.settings for logging in readings.channels}
        same_source = (n for n in state.in_force(self.timezone) if state.channels[n].pattern == file.part.source.path)
        loggings = {number: state.channels[number].logging for number in same_source}
        return {
            n for n, logging in loggings.items() if settings.get(logging.column, logging.settings) != logging.settings
        }

    def _retract_misread(self, channels: set[int]) -> None:
        """Retract each channel whose settings have changed, unless its files read the same under the new ones."""
        state, files = self.record.state, list(self._read.values())
        for number in channels.difference(*(file.channels for file in state.files.values())):
            found = identity.overlaps(self.record, [number], files, self.subject.table, self.moment, with_idle=True)
            if not found or found[0].same_share < _UNAFFECTED_SHARE:
                state.channels[number].retracted_at = self.moment

    def _add(self) -> None:
        state, changed = self.record.state, [file for file in self.subject.files if file.name in self._read]
        self._retract_misread(set().union(*map(self._update_file, changed)))
        self.record.is_changed = True
        edges = [int(time) for each in self._read.values() if len(each.timestamps) for time in each.timestamps[[0, -1]]]
        edges += [time for spans in self._rewritten.values() for span in spans for time in span]
        if not edges:
            return
        first, last = min(edges), max(edges)
        is_after_all = all(not each.span or each.span[1] < first for each in state.channels)
        stored = Rows.joined([]) if is_after_all else self.record.rows(first, last).current()
        pieces, quality, additions = (
            self._pieces(first, last, stored),
            Quality(self.subject.table, self.subject.site),
            [],
        )
        for number in state.in_force(self.timezone):
            channel, old = state.channels[number], stored.of_channel(number)
            others = max(0, channel.rows - old.size)
            given = merged(pieces[number], channel.logging.column, self.subject.where, quality, others)
            if state.forgotten:
                given = given.take(~_is_forgotten(given, state.forgotten))
            added = changes(old, given, self._rewritten[number], self.moment)
            if added.size:
                added = added if channel.rows else as_history(added)
                additions.append(added._replace(channel=np.full(added.size, number, np.int32)))
        if additions:
            self.record.append(additions)
            self.earliest = min(int(rows.timestamp.min()) for rows in additions)
        if changed:
            state.files[changed[-1].name].notes += quality.plain_rows()

    def _pieces(self, first: int, last: int, stored: Rows) -> dict[int, list[Rows]]:
        """Gather what every file says of a span, by channel, as an unchanged file may override a changed one."""
        pieces = defaultdict(list)
        for file in self.subject.files:
            known, readings = self.record.state.files[file.name], self._read.get(file.name)
            is_enough = readings is not None and (not readings.is_tail or readings.timestamps[0] <= first)
            if readings is None or not is_enough:
                if not known.span or known.span[0] > last or known.span[1] < first:
                    continue
                readings = self._read_whole(file)
            for logging, rows in readings.channels.items():
                number = self._number_of(logging, file)
                span = self._speaks_for.get((file.name, number), known.span)
                rows = rows if is_enough else rows.between(first, last)
                pieces[number].append(
                    without_unfounded_revisions(rows, span, stored.of_channel(number), self._rewritten[number])
                )
        return pieces
