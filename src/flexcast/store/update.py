"""One subject's update, from its files to its clean table."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from flexcast.core.calendar import DAY
from flexcast.core.disk import names_in
from flexcast.core.options import RunSettings
from flexcast.core.provenance import SIMULATED_FILES
from flexcast.readers.layouts import VENDORS
from flexcast.readers.quality import Quality, QualityRow
from flexcast.readers.routine import CONTEXT
from flexcast.readers.series import Part
from flexcast.store.cleaning import Cleaner, save_routine_readings
from flexcast.store.ingest import Ingestion, Subject, erase
from flexcast.store.reading import InputFile
from flexcast.store.record import Record
from flexcast.store.state import Span

_HEAD_DAYS = 7  # of rows beyond the context, after which they move out of the head


class Summary(BaseModel):
    """What the rest of a run needs to know of a subject without loading its readings.

    Attributes:
        head: The number of its record's head.
        notes: Its rows of the quality table.
        is_empty: Whether all its readings have been forgotten.
        was_cleaned_in_full: Whether this run cleaned its whole history.
        file_hashes: The SHA-256 of what was read of each of its files, by path.

    The other attributes are those of `state.Clean`.
    """

    head: int = 0
    notes: list[QualityRow] = []
    is_empty: bool = False
    was_cleaned_in_full: bool = False
    file_hashes: dict[str, str] = {}
    start: int = 0
    end: int = 0
    step: int = 0
    measured_until: int | None = None
    measured: list[str] = []
    own_weather: dict[str, list[Span]] = {}


def arrival_time(run: RunSettings) -> pd.Timestamp:
    """Give the time at which a run's readings arrive: `as_of`, or the clock rounded down as for `as_of=now`."""
    return run.now or pd.Timestamp.now("UTC").floor("15min")


@dataclass
class Subjects:
    """Describes the subjects of one input folder."""

    root: Path
    timezone: str
    _vendors: str = field(init=False)
    _simulated: dict[str, str] = field(init=False)

    def __post_init__(self) -> None:
        folders = (self.root / VENDORS, self.root / "homes" / VENDORS)
        texts = [
            (folder / name).read_bytes() for folder in folders for name in names_in(folder) if name.endswith(".yml")
        ]
        self._vendors = hashlib.sha256(b"".join(texts)).hexdigest()[:16] if texts else ""
        listing = self.root / SIMULATED_FILES
        lines = listing.read_text(encoding="utf-8", errors="replace").splitlines() if listing.exists() else []
        self._simulated = {name: sha256 for sha256, _, name in (line.partition("  ") for line in lines)}

    def of(self, table: str, site: str, parts: Iterable[Part]) -> Subject:
        """Describe a home or a shared table by its files."""
        files: dict[str, InputFile] = {}
        prefix = f"{self.root.as_posix().rstrip('/')}/"
        for part in parts:
            name = part.path.as_posix().removeprefix(prefix)
            while name in files:  # several sources may describe one file
                name += "\0"
            files[name] = InputFile(name, part, self.timezone, self._vendors)
        simulated = {self._simulated[name] for name in files if name in self._simulated}
        return Subject(table, site, self.root, list(files.values()), simulated)


def _keep_head_small(record: Record, is_whole: bool) -> None:
    """Seal the head's older rows once there are enough. It keeps those that the next routine check needs."""
    if not record.recent.size:
        return
    clean = record.state.clean
    before = (clean.end if clean and clean.routine else int(record.recent.timestamp.max())) - CONTEXT.value
    if record.recent.timestamp.min() < before - _HEAD_DAYS * DAY.value * (not is_whole or record.number > 0):
        save_routine_readings(record)
        record.seal(before)


def update_subject(cleaner: Cleaner, moment: int, record: Record, forgotten: Sequence[Span]) -> Summary:
    """Add a subject's new readings to its record, and bring its clean table up to date. Nothing is written here.

    Args:
        cleaner: The subject, and what its cleaning depends on.
        moment: The time of arrival, in Unix nanoseconds.
        record: The subject's record, which is changed in place. If an error is raised, it must not be committed.
        forgotten: The spans whose readings must not be stored, ends excluded.
    """
    subject, state = cleaner.subject, record.state
    erase(record, forgotten)
    notices = Quality(subject.table, subject.site)
    ingestion = Ingestion(record, subject, cleaner.timezone, moment, notices)
    ingestion.run()
    files = [(file, state.files[file.name]) for file in subject.files]
    summary = Summary(file_hashes={str(file.part.path): known.sha256 for file, known in files})
    if forgotten and not any(state.channels[number].rows for number in state.in_force(cleaner.timezone)):
        notices.add("all", "dropped", "its readings were erased by flexcast forget")
        return summary.model_copy(update={"is_empty": True, "notes": notices.plain_rows()})
    summary.was_cleaned_in_full = cleaner.update(record, ingestion.earliest)
    _keep_head_small(record, summary.was_cleaned_in_full)
    assert state.clean
    rows = [*(row for _, known in files for row in known.notes), *state.clean.notes, *notices.plain_rows()]
    shared = {
        name: getattr(state.clean, name)
        for name in ("start", "end", "step", "measured_until", "measured", "own_weather")
    }
    return summary.model_copy(update=shared | {"notes": [list(row) for row in dict.fromkeys(map(tuple, rows))]})
