"""Working out which rows to add to a channel's log, so that it agrees with newly read files."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexcast.core.calendar import nanoseconds
from flexcast.readers.quality import Quality
from flexcast.readers.series import without_repeats
from flexcast.store.log import NO_TIME, Rows, as_index
from flexcast.store.state import Span


def within(timestamps: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    """Mark the timestamps that lie in any of `spans`, both ends included."""
    inside = np.zeros(len(timestamps), bool)
    for first, last in spans:
        inside |= (timestamps >= first) & (timestamps <= last)
    return inside


def merged(pieces: Sequence[Rows], column: str, where: str, quality: Quality, others: int) -> Rows:
    """Join one channel's rows from several files, in order of time and with one row for each timestamp.

    The arguments are those of `series.without_repeats`, which settles each conflict.
    """
    rows = Rows.joined(pieces)
    if (rows.timestamp[1:] > rows.timestamp[:-1]).all():
        return rows
    index = as_index(rows.timestamp)
    values = without_repeats(pd.Series(rows.value, index), column, where, quality, others)
    rest = pd.DataFrame({"subtracted": rows.subtracted, "length": rows.length.view("timedelta64[ns]")}, index)
    rest = rest.groupby(level=0).last()
    return Rows.of(0, nanoseconds(values.index), values.to_numpy())._replace(
        subtracted=rest["subtracted"].to_numpy(), length=rest["length"].to_numpy().view(np.int64)
    )


def changes(stored: Rows, given: Rows, rewritten: Sequence[Span], moment: int) -> Rows:
    """Compare a channel's current readings with those that the files now give.

    Args:
        stored: The current readings over at least the span of `given` and `rewritten`, in order of time.
        given: The files' readings, in order of time.
        rewritten: The spans for which a file gave values when it was last read, and still speaks. There, a reading that
            is now blank or absent has been deleted. Elsewhere a blank says nothing against a stored value.
        moment: The time of arrival.

    Returns:
        The new readings, the revisions and the retractions.
    """
    if not stored.size:
        return given.arriving(moment, is_revision=False)
    places = stored.timestamp.searchsorted(given.timestamp).clip(max=stored.size - 1)
    is_stored = stored.timestamp[places] == given.timestamp
    says_something = ~np.isnan(given.value) | within(given.timestamp, rewritten)
    is_revised = is_stored & says_something & ~given.same_as(stored.take(places))
    added = given.take(~is_stored | is_revised).arriving(moment, is_revised[~is_stored | is_revised])
    is_deleted = within(stored.timestamp, rewritten)
    is_deleted[places[is_stored]] = False
    times = stored.timestamp[is_deleted]
    retractions = Rows.of(0, times, np.full(len(times), np.nan))._replace(retracted=np.ones(len(times), bool))
    return Rows.joined([added, retractions.arriving(moment, is_revision=True)])


def without_unfounded_revisions(rows: Rows, span: Span | None, stored: Rows, rewritten: Sequence[Span]) -> Rows:
    """Drop a file's rows that lie outside the `span` that it speaks for, where the channel has a `stored` value.

    Rows in the spans that are `rewritten`, as for `changes`, are always kept.
    """
    if not stored.size or not (outside := ~within(rows.timestamp, [span, *rewritten] if span else rewritten)).any():
        return rows
    return rows.take(~(outside & np.isin(rows.timestamp, stored.timestamp[~np.isnan(stored.value)])))


def as_history(rows: Rows) -> Rows:
    """Mark a channel's first rows as imported history, which counts as known at its own timestamps."""
    return rows._replace(arrived=np.full(rows.size, NO_TIME))
