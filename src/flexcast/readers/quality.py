"""The record of what reading changed or dropped, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

QUALITY_COLUMNS = ["table", "site", "column", "action", "count", "first", "last", "reason"]
QualityRow = list[Any]  # in the order of `QUALITY_COLUMNS`, with times in Unix nanoseconds


@dataclass
class Quality:
    """Collects the rows of the quality table for one home or shared table.

    Actions are `dropped`, `changed`, `converted`, `inferred`, `missing`, `kept` and `warning`.

    Attributes:
        flags: The column, action, reason and timestamps of each row that drops, changes or warns of readings.
        used_run_timezone: Whether timestamps with no offset were read on the run's clock.
        weather_used_until: The end of the last run of zeros that was judged by the weather, in Unix nanoseconds.
    """

    table: str
    site: str = ""
    rows: list[dict[str, Any]] = field(default_factory=list)
    flags: list[tuple[str, str, str, pd.DatetimeIndex]] = field(default_factory=list)
    used_run_timezone: bool = False
    weather_used_until: int | None = None

    def add(self, column: str, action: str, reason: str, where: pd.DatetimeIndex | int = 0) -> None:
        """Record one finding; `where` is the stamps concerned, or a count. No stamps, no row."""
        row: dict[str, Any] = {
            "table": self.table,
            "site": self.site,
            "column": column,
            "action": action,
            "reason": reason,
        }
        if isinstance(where, int):
            row["count"] = where
        elif len(where):
            row |= {"count": len(where), "first": where.min(), "last": where.max()}
            if action in ("dropped", "changed", "warning"):
                self.flags.append((column, action, reason, where))
        else:
            return
        if row not in self.rows:
            self.rows.append(row)

    def frame(self) -> pd.DataFrame:
        return quality_table(self.plain_rows())

    def plain_rows(self) -> list[QualityRow]:
        """Give the rows as lists that JSON can hold."""
        return [
            [
                *(row[name] for name in QUALITY_COLUMNS[:5]),
                *(row[name].value if name in row else None for name in ("first", "last")),
                row["reason"],
            ]
            for row in self.rows
        ]


def quality_table(rows: Sequence[QualityRow]) -> pd.DataFrame:
    """Make the quality table from plain rows."""
    columns: dict[str, Any] = {name: [row[place] for row in rows] for place, name in enumerate(QUALITY_COLUMNS)}
    for name in ("first", "last"):
        nanoseconds = np.array([pd.NaT.value if each is None else each for each in columns[name]], dtype=np.int64)
        columns[name] = pd.DatetimeIndex(nanoseconds.view("datetime64[ns]"), tz="UTC")
    return pd.DataFrame(columns | {"count": np.array(columns["count"], dtype=int)})
