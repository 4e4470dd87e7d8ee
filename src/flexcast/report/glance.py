"""The top of the page: large figures, and the promises that were checked."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from flexcast.scoring.metrics import is_inside

BID, LEFT_OUT, PEAK, PROMISES, EARNED, OTHER = range(6)  # the tiles' order
_MOST_BARS = 60


class Tile(TypedDict):
    """`bars` and the paler `behind` are shares of the small plot's height, and `ends` label its first and last bar."""

    place: int
    label: str
    value: str
    unit: str
    lines: list[str]
    alert: bool
    bars: list[float]
    behind: list[float]
    ends: list[str]
    key: str


class Promise(TypedDict):
    """`promised` and `kept` are shares of `count` occasions."""

    name: str
    promised: float
    kept: float
    count: int
    short: bool  # by more than chance explains, were the occasions independent


def tile(
    place: int,
    label: str,
    value: str,
    unit: str = "",
    lines: Iterable[str] = (),
    alert: bool = False,
    bars: Any = (),
    behind: Any = (),
    ends: Sequence[str] = (),
    key: str = "",
) -> Tile:
    """A bar that is unknown, or below zero, is not drawn."""
    front, back = (np.fmax(np.asarray(each, dtype=float)[-_MOST_BARS:], 0) for each in (bars, behind))
    top = max(front.max(initial=0), back.max(initial=0)) or 1.0
    heights, paler = (np.round(each / top, 3).tolist() for each in (front, back))
    return Tile(
        place=place,
        label=label,
        value=value,
        unit=unit,
        lines=list(lines),
        alert=bool(alert),
        bars=heights,
        behind=paler,
        ends=list(ends),
        key=key,
    )


def firm_figure(kwh: float) -> str:
    """To a tenth, and downwards, as it is a promise."""
    return f"{math.floor(10 * kwh) / 10:,.1f}"


def ends_of(stamps: pd.Series, timezone: str, layout: str = "%H:%M") -> list[str]:
    shown = stamps.iloc[-_MOST_BARS:]
    return [stamp.tz_convert(timezone).strftime(layout) for stamp in (shown.iloc[0], shown.iloc[-1])]


def promise(name: str, promised: float, was_kept: Any) -> list[Promise]:
    """None if it was never put to the test.

    >>> [promise("Bids", 0.95, [True] * kept + [False] * (20 - kept))[0]["short"] for kept in (18, 16)]
    [False, True]
    """
    if not (count := len(was_kept)):
        return []
    kept = float(np.mean(was_kept))
    is_short = kept < promised - max(2 * np.sqrt(promised * (1 - promised) / count), 0.03)
    return [Promise(name=name, promised=float(promised), kept=kept, count=count, short=bool(is_short))]


def band_promise(name: str, rows: pd.DataFrame) -> list[Promise]:
    """Of the 90% bands in forecast rows."""
    known = rows.dropna(subset=["actual", "q05", "q95"])
    return promise(name, 0.9, is_inside(known, "q05", "q95"))
