"""Telling whether new readings continue stored ones, by comparing them where they overlap."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flexcast.core.calendar import DAY
from flexcast.core.provenance import IDLE, LEAST_COMPARED, SAME_SHARE, SAME_WITHIN
from flexcast.core.tables import is_own
from flexcast.store.log import Rows
from flexcast.store.reading import Readings
from flexcast.store.record import Record

_WHOLESALE_SHARE, _WHOLESALE_SPAN = 0.9, 3 * DAY.value  # a revision is smaller in one of these, or spares a column


class Overlap(NamedTuple):
    """One column's readings that are both stored and new: their count, the share that is equal, and their span."""

    column: str
    compared: int
    same_share: float
    length: int


def overlaps(record: Record, channels: Iterable[int], files: Iterable[Readings], table: str, now: int) -> list[Overlap]:
    """Compare stored channels with the same columns of newly read files.

    Idle readings are left out, since any two homes share them. So are readings after `now`, which are forecasts.

    Returns:
        An entry for each pair that has enough readings in common.
    """
    new = [(logging, rows) for file in files for logging, rows in file.channels.items() if rows.size]
    if not new:
        return []
    times = np.concatenate([rows.timestamp for _, rows in new])
    stored, found = record.rows(int(times.min()), min(int(times.max()), now)).current(), []
    for number in channels:
        own, old = record.state.channels[number].logging, stored.of_channel(number)
        alike = [(logging, rows) for logging, rows in new if logging.column == own.column]
        if not alike or not old.size:
            continue
        fresh = Rows.joined([rows._replace(value=logging.in_clean_units(rows.value, table)) for logging, rows in alike])
        places = old.timestamp.searchsorted(fresh.timestamp).clip(max=old.size - 1)
        before, after = own.in_clean_units(old.value[places], table), fresh.value
        least = 0 if table == "prices" else IDLE
        compared = (old.timestamp[places] == fresh.timestamp) & (np.maximum(np.abs(before), np.abs(after)) > least)
        if (count := int(compared.sum())) >= LEAST_COMPARED:
            same = np.isclose(before[compared], after[compared], SAME_SHARE, SAME_WITHIN if least else 0)
            found.append(Overlap(own.column, count, float(same.mean()), int(np.ptp(fresh.timestamp[compared]))))
    return found


def _telling(found: list[Overlap], table: str) -> list[Overlap]:
    """Neighbours share their weather, and often their set point, so those say nothing of which home it is."""
    return [each for each in found if table != "homes" or is_own(each.column)]


def agree(found: list[Overlap], table: str) -> bool:
    """Tell whether most readings of some column are the same."""
    return any(each.same_share > 0.5 for each in _telling(found, table))


def differ_wholesale(found: list[Overlap], table: str) -> bool:
    """Tell whether nearly all readings of every column differ, over more days than a revision would cover."""
    telling = _telling(found, table)
    is_long = any(each.length > _WHOLESALE_SPAN for each in telling)
    return is_long and all(each.same_share < 1 - _WHOLESALE_SHARE for each in telling)
