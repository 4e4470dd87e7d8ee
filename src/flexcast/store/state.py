"""What the store knows of one subject, apart from its readings. Times are in Unix nanoseconds."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from flexcast.core.tables import COLUMNS
from flexcast.readers.quality import QualityRow
from flexcast.readers.routine import Limits
from flexcast.readers.units import find_unit

Span = tuple[int, int]


class Logging(NamedTuple):
    """How a column was logged and read. Readings belong to one channel only if all of this is the same.

    Attributes:
        column: The clean column that the readings feed.
        unit, kind, stamps: As in `sources.yml`.
        subtracts: Whether a second counter is taken off the first.
        timezone: The run's time zone, if the timestamps had no offset and were read on that clock.
        settings: A digest of what `sources.yml` or the user's vendor file says of the column's values and times.
    """

    column: str
    unit: str | None
    kind: str | None
    stamps: str
    subtracts: bool
    timezone: str | None
    settings: str

    def in_clean_units(self, values: np.ndarray, table: str) -> np.ndarray:
        """Convert logged values to the clean column's unit. An energy stays an energy."""
        unit = find_unit(self.column, COLUMNS[table][self.column], self.unit, self.kind)
        return (values + unit.offset) * unit.factor if unit.offset or unit.factor != 1 else values


class Channel(BaseModel):
    """One column as one source logs it, at its own resolution.

    Attributes:
        generation: The input that it belongs to. A subject gets a new one when its files are of another home.
        pattern: The `path` of the source that last fed it.
        retracted_at: When all its readings were retracted, because the settings that they were read with changed.
        span: The first and the last timestamp that it has ever had.
        rows: How many rows it has in the log.
    """

    logging: Logging
    generation: int
    pattern: str = ""
    retracted_at: int | None = None
    span: Span | None = None
    rows: int = 0


class FileState(BaseModel):
    """An input file as it was last read.

    Attributes:
        version: The file system's own sign of a change, or "" if the file must be looked at again in any case.
        size, sha256: Of the part that was read.
        ends_with_newline: Whether that part did.
        settings: A digest of everything else that reading it depends on.
        span: Its first and last timestamp, apart from `strays`.
        strays: Timestamps that it has added far outside the rest, as mistyped ones lie.
        channels: The runs of timestamps for which it gives a value, by the number of each channel that it feeds.
        is_shared: Whether it holds several homes.
        notes: What reading it found.
    """

    version: str
    size: int
    sha256: str
    ends_with_newline: bool
    settings: str
    span: Span | None = None
    strays: list[int] = []
    channels: dict[int, list[Span]] = {}
    is_shared: bool = False
    notes: list[QualityRow] = []


class Part(BaseModel):
    """A file of the log that is never rewritten, with the span of its timestamps."""

    name: str
    span: Span


class Routine(BaseModel):
    """The channel and the limits of each column that is still logged, by which a clean table can be extended."""

    channels: dict[str, int]
    limits: dict[str, Limits]


class Clean(BaseModel):
    """A subject's clean table.

    Attributes:
        settings: A digest of the settings and the code that made it.
        parts: Its files, in order. Routine readings from `saved_until` to `end` are still only in the log.
        flags: The file that lists each reading that was dropped, changed or warned of, if any was.
        notes: Its rows of the quality table.
        as_of: The `as_of` that hid some of the stored readings from it, if one did.
        complete_from: The earliest `as_of` that hides none.
        start, saved_until, end, step: Its grid.
        measured_until, measured: The end of the home's own valid readings, and the columns that have any.
        own_weather: The spans in which the home has its own valid readings of each kind of weather, ends excluded.
        events, weather: Digests of the events and the weather that cleaning looked at.
        weather_used_until: How far it looked at the weather.
    """

    settings: str
    parts: list[str]
    flags: str | None
    notes: list[QualityRow]
    as_of: int | None
    complete_from: int
    start: int = 0
    saved_until: int = 0
    end: int = 0
    step: int = 0
    measured_until: int | None = None
    measured: list[str] = []
    own_weather: dict[str, list[Span]] = {}
    events: str = ""
    weather: str = ""
    weather_used_until: int | None = None
    routine: Routine | None = None


class State(BaseModel):
    """Everything about a subject but its readings.

    Attributes:
        generation: The input that it now belongs to.
        roots: The input folder that each generation was last read from.
        switched_at: When it last changed its generation.
        simulated: The generations that came from the files of `flexcast init`.
        files: Its input files, by their path within the input folder.
        forgotten: The spans that have been erased from its log, ends excluded.
        parts: The older rows of its log. The newer ones are in the same file as this state.
        earlier: The store's files that each of the last few states needs.
    """

    generation: int = 0
    roots: dict[int, str] = {}
    switched_at: int | None = None
    simulated: list[int] = []
    channels: list[Channel] = []
    files: dict[str, FileState] = {}
    forgotten: list[Span] = []
    parts: list[Part] = []
    clean: Clean | None = None
    earlier: list[list[str]] = []

    def in_force(self, timezone: str) -> list[int]:
        """List the channels whose readings count: this input's, unless they were read with other settings."""
        return [
            number
            for number, channel in enumerate(self.channels)
            if channel.generation == self.generation
            and channel.retracted_at is None
            and channel.logging.timezone in (None, timezone)
        ]
