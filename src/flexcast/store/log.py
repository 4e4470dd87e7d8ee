"""The append-only log of a subject's readings. Times are in Unix nanoseconds."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from flexcast.core.calendar import DAY

NO_TIME = pd.NaT.value  # the least integer, so a reading with no time of arrival has always been known
_TIMESTAMP = pa.timestamp("ns", "UTC")
_HISTORY_AFTER = 7 * DAY.value  # a first reading that arrives later than this is imported history, not a late one
_TYPES = (np.int32, np.int64, np.float64, np.float64, np.int64, np.int64, np.bool_)


_SCHEMA = pa.schema(
    [
        pa.field("channel", pa.int32(), nullable=False),
        pa.field("timestamp", _TIMESTAMP, nullable=False),
        pa.field("value", pa.float64(), nullable=False),
        pa.field("subtracted", pa.float64()),
        pa.field("length", pa.duration("ns")),
        pa.field("arrived", _TIMESTAMP),
        pa.field("retracted", pa.bool_(), nullable=False),
    ]
)


def _to_arrow(values: np.ndarray, kind: pa.DataType, is_absent: np.ndarray | None) -> pa.Array:
    """Wrap an array's own memory, which is several times faster than `pa.array` for a few thousand rows."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    is_valid = None if is_absent is None else pa.py_buffer(np.packbits(~is_absent, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [is_valid, pa.py_buffer(data)])


class Rows(NamedTuple):
    """Readings as columns of equal length. Of two rows for one channel and timestamp, the later supersedes the earlier.

    Attributes:
        channel: The number of the row's channel.
        timestamp: The time as logged, which marks the start or the end of the interval.
        value: The value in the channel's own unit. It is NaN for a blank cell.
        subtracted: The reading of a second counter that is taken off the first, or NaN.
        length: The length of the interval where the file states it, or `NO_TIME`.
        arrived: When the row became known, or `NO_TIME` for imported history.
        retracted: Whether the row says that the reading no longer exists.
    """

    channel: np.ndarray
    timestamp: np.ndarray
    value: np.ndarray
    subtracted: np.ndarray
    length: np.ndarray
    arrived: np.ndarray
    retracted: np.ndarray

    @classmethod
    def of(cls, channel: int, timestamp: np.ndarray, value: np.ndarray) -> Self:
        """Make the rows of plain readings."""
        count, no_time = len(timestamp), np.full(len(timestamp), NO_TIME)
        numbers, blank = np.full(count, channel, np.int32), np.full(count, np.nan)
        return cls(numbers, timestamp, value, blank, no_time, no_time, np.zeros(count, bool))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put rows one after the other."""
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else cls(*(np.empty(0, t) for t in _TYPES))

    @property
    def size(self) -> int:
        return len(self.timestamp)

    def take(self, wanted: np.ndarray | slice) -> Self:
        """Select rows by a mask, a slice or their positions."""
        return type(self)(*[column[wanted] for column in self])

    def between(self, first: int, last: int) -> Self:
        """Select the rows from `first` to `last`, both included."""
        return self.take((self.timestamp >= first) & (self.timestamp <= last))

    def current(self, as_of: int | None = None) -> Self:
        """Select the latest revision of each reading that had arrived by `as_of`, in order of channel and time."""
        order = np.argsort(self.channel.astype(np.int16), kind="stable")  # much faster, and enough with no revisions
        channel, timestamp = self.channel[order], self.timestamp[order]
        if ((timestamp[1:] < timestamp[:-1]) & (channel[1:] == channel[:-1])).any():
            order = np.lexsort((self.timestamp, self.channel))
        if as_of is not None:
            order = order[self.arrived[order] <= as_of]
        channel, timestamp, is_last = self.channel[order], self.timestamp[order], np.ones(len(order), bool)
        is_last[:-1] = (channel[1:] != channel[:-1]) | (timestamp[1:] != timestamp[:-1])
        return self.take(order[is_last & ~self.retracted[order]])

    def of_channel(self, number: int) -> Self:
        """Select one channel from rows that are in order of channel."""
        return self.take(slice(bisect_left(self.channel, number), bisect_right(self.channel, number)))

    def same_as(self, other: Self) -> np.ndarray:
        """Compare readings row by row. Two blanks are the same."""
        pairs = ((self.value, other.value), (self.subtracted, other.subtracted))
        value, subtracted = ((own == theirs) | (np.isnan(own) & np.isnan(theirs)) for own, theirs in pairs)
        return value & subtracted & (self.length == other.length)

    def arriving(self, moment: int, is_revision: np.ndarray | bool) -> Self:
        """Stamp these rows with their arrival. Old readings that are not revisions count as imported history."""
        is_history = ~np.asarray(is_revision) & (self.timestamp < moment - _HISTORY_AFTER)
        return self._replace(arrived=np.where(is_history, NO_TIME, moment))

    def to_arrow(self) -> pa.Table:
        """Convert to the table that is stored."""
        is_absent = {name: getattr(self, name) == NO_TIME for name in ("length", "arrived")}
        is_absent["subtracted"] = np.isnan(self.subtracted)
        columns = [
            _to_arrow(values, field.type, is_absent.get(field.name))
            for values, field in zip(self, _SCHEMA, strict=True)
        ]
        return pa.Table.from_arrays(columns, schema=_SCHEMA)

    @classmethod
    def from_arrow(cls, table: pa.Table) -> Self:
        """Convert from the table that is stored."""
        return cls(*(table[name].to_numpy().view(kind) for name, kind in zip(cls._fields, _TYPES, strict=True)))


def as_index(timestamps: np.ndarray) -> pd.DatetimeIndex:
    """Convert Unix nanoseconds to timestamps in UTC."""
    return pd.DatetimeIndex(timestamps.view("datetime64[ns]"), tz="UTC")
