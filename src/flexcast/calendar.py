"""Time on a UTC grid, read on the sites' clock."""

from datetime import date

import numpy as np
import pandas as pd

MINUTE = pd.Timedelta(minutes=1)
HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
_SEASONS = np.array(["winter", "spring", "summer", "autumn"])


def to_utc(moment: str | date | pd.Timestamp, timezone: str) -> pd.Timestamp:
    """A moment in UTC. Without an offset it is local; a repeated local time means its first pass.

    >>> to_utc("2026-07-01", "Europe/London")
    Timestamp('2026-06-30 23:00:00+0000', tz='UTC')
    """
    stamp = pd.Timestamp(moment)
    if stamp.tzinfo is None:
        stamp = stamp.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return stamp.tz_convert("UTC")


def midnight(moment: pd.Timestamp, timezone: str, days: int = 0) -> pd.Timestamp:
    """The start, in UTC, of the local day that lies `days` after the one holding `moment`."""
    return to_utc(moment.tz_convert(timezone).tz_localize(None).normalize() + days * DAY, timezone)


def wall_clock(index: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """What a clock on the site's wall shows, with no offset."""
    return index.tz_convert(timezone).tz_localize(None)


def hour_of_day(index: pd.DatetimeIndex, timezone: str) -> np.ndarray:
    local = index.tz_convert(timezone)
    return np.asarray(local.hour + local.minute / 60)


def season_of(index: pd.DatetimeIndex, timezone: str) -> np.ndarray:
    """Northern meteorological seasons: winter is December to February."""
    return _SEASONS[np.asarray(index.tz_convert(timezone).month) % 12 // 3]


def step_of(table: pd.DataFrame | pd.Series | pd.DatetimeIndex) -> pd.Timedelta:
    """The interval of a table on a regular grid."""
    index = table if isinstance(table, pd.DatetimeIndex) else table.index
    return index[1] - index[0]


def utc_grid(start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> pd.DatetimeIndex:
    """The starts of the intervals from `start` up to, and not including, `end`."""
    count = max(0, -((start - end) // step))
    return pd.date_range(start, periods=count, freq=step, name="timestamp", unit="ns").tz_convert("UTC")


def nanoseconds(index: pd.DatetimeIndex) -> np.ndarray:
    """Unix nanoseconds, whatever unit pandas holds the stamps in."""
    return pd.DatetimeIndex(index).as_unit("ns").asi8


def cycle(position: np.ndarray, period: float, harmonics: int = 1) -> np.ndarray:
    """Sine and cosine features of a position in a cycle, along a new last axis."""
    angle = 2 * np.pi * np.asarray(position, dtype=float)[..., None] / period * np.arange(1, harmonics + 1)
    return np.concatenate([np.sin(angle), np.cos(angle)], axis=-1)
