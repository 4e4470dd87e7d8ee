"""Which readings a file speaks for: where it may revise a stored reading, and where leaving one out deletes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexcast.core.calendar import DAY
from flexcast.store.log import Rows
from flexcast.store.state import FileState, Span

_STRAY_GAP = 6  # usual spacings; a smaller gap never sets rows apart
_STRAY_SHARE, _MOST_STRAYS = 0.1, 200
_LONGEST_OUTAGE = 30 * DAY.value  # rows that lie further before the rest are mistyped, and not from before an outage
_MOST_RUNS = 50


def split_strays(times: np.ndarray) -> tuple[Span | None, list[int]]:
    """Separate a file's span from the strays at its ends: a few rows that lie beyond a gap of more rows than they are.

    Args:
        times: The file's distinct timestamps, in order.

    >>> split_strays(np.array([-500, *range(30), 900, 901]))
    ((0, 29), [-500, 900, 901])
    """
    if len(times) < 3:
        return (int(times[0]), int(times[-1])) if len(times) else None, []
    gaps, most = np.diff(times), min(_STRAY_SHARE * len(times), _MOST_STRAYS)
    missing = gaps / np.median(gaps)
    wide = np.flatnonzero(missing > _STRAY_GAP)
    before, after = wide + 1, len(gaps) - wide
    first = before[(before <= most) & (before < missing[wide])].max(initial=0)
    last = len(gaps) - after[(after <= most) & (after < missing[wide])].max(initial=0)
    return (int(times[first]), int(times[last])), [*times[:first].tolist(), *times[last + 1 :].tolist()]


def runs_with_values(rows: Rows, earlier: Sequence[Span] = ()) -> list[Span]:
    """Find the runs of timestamps for which a file gives a channel a value, after any `earlier` runs of that file."""
    times = rows.timestamp[~np.isnan(rows.value)]
    times = np.sort(np.append(earlier[-1][1], times) if earlier else times)
    if len(times) < 2:
        return list(earlier) or [(time, time) for time in times.tolist()]
    gaps = times[1:] - times[:-1]
    if gaps.min() == gaps.max():  # as on most days
        return [*earlier[:-1], (earlier[-1][0] if earlier else int(times[0]), int(times[-1]))]
    breaks = np.flatnonzero(gaps > 1.5 * np.partition(gaps, len(gaps) // 2)[len(gaps) // 2])
    starts, ends = times[np.append(0, breaks + 1)].tolist(), times[np.append(breaks, -1)].tolist()
    starts[0] = earlier[-1][0] if earlier else starts[0]
    runs = [*earlier[:-1], *zip(starts, ends, strict=True)]
    if len(runs) <= _MOST_RUNS:
        return runs
    edges = np.array(runs)
    widest = np.sort(np.argsort(edges[1:, 0] - edges[:-1, 1])[-_MOST_RUNS + 1 :])
    return list(zip(edges[np.append(0, widest + 1), 0].tolist(), edges[np.append(widest, -1), 1].tolist(), strict=True))


def clipped(runs: Sequence[Span], span: Span | None) -> list[Span]:
    """Cut runs to a span."""
    cut = ((max(first, span[0]), min(last, span[1])) for first, last in runs) if span else ()
    return [(first, last) for first, last in cut if first <= last]


@dataclass(frozen=True)
class Coverage:
    """How a file's present version relates to the one that was last read.

    Attributes:
        span: Its span, without its strays.
        whole: Its span with them.
        is_edited: Whether it still begins where it did, so that it was edited or extended, and has not rolled on.
    """

    span: Span | None
    whole: Span | None
    strays: list[int]
    is_edited: bool

    @classmethod
    def of(cls, times: np.ndarray, earlier: FileState | None) -> Self:
        """Describe a file by its distinct timestamps, in order."""
        span, strays = split_strays(times)
        is_edited = bool(span and earlier and earlier.span and span[0] <= earlier.span[0])
        return cls(span, (int(times[0]), int(times[-1])) if span else None, strays, is_edited)

    def speaks_for(self, rows: Rows | None, is_resampled: bool = False) -> Span | None:
        """Find the span in which the file may revise or delete a channel's readings. Elsewhere it only adds to them.

        Args:
            rows: The channel's rows in the file, or None if the file no longer has that column.
            is_resampled: Whether the reader has averaged changes of state, so that the first interval is incomplete.
        """
        if self.is_edited or not self.span:
            return self.span
        times = np.sort(rows.timestamp[~np.isnan(rows.value)])[int(is_resampled) :] if rows else np.empty(0)
        return next(iter(clipped([(int(times[0]), int(times[-1]))], self.span)), None) if len(times) else None

    def corrected_strays(self, earlier: FileState) -> list[Span]:
        """List the earlier version's strays, except those that may be real readings which a rolling file has left."""
        start = earlier.span[0] if earlier.span else 0
        return [(time, time) for time in earlier.strays if self.is_edited or not 0 < start - time < _LONGEST_OUTAGE]
