"""From raw cells to moments in UTC."""

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from flexcast.core.calendar import DAY, HOUR
from flexcast.core.errors import InputError
from flexcast.readers.cells import Cells
from flexcast.readers.quality import Quality
from flexcast.readers.sources import Source

MAX_YEARS = 40
_OFFSET = r"(:\d\d(?:[.,]\d+)?) ?(?:Z|z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)$"
_STAMP_NAMES = ("timestamp", "time_stamp", "datetime", "date_time", "time", "date")
# Abbreviations that mean one offset only. Others, such as CST and IST, do not.
_ZONES = {"CET": "+01", "CEST": "+02", "MEZ": "+01", "MESZ": "+02", "BST": "+01", "EET": "+02", "EEST": "+03"}
_ZONES |= {
    "WET": "+00",
    "WEST": "+01",
    "EST": "-05",
    "EDT": "-04",
    "PST": "-08",
    "PDT": "-07",
    "AEST": "+10",
    "AEDT": "+11",
}
_MOST_YEARS = 285  # a span in nanoseconds overflows at 292
_NUMERIC_DATE = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d{2})\b[ ,T]*(.*)$"
_NAMED_MONTH = r"(?i)(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def stamp_names(source: Source) -> tuple[str, ...]:
    if source.timestamp:
        return (source.timestamp,)
    return ("date", *_STAMP_NAMES) if source.table == "grid_daily" else _STAMP_NAMES


def stamp_column(cells: Cells, source: Source) -> str:
    names = stamp_names(source)
    return next((name for name in names if cells.find(name)), names[0])


def _without_zone_names(text: pd.Series) -> pd.Series:
    """`CEST+0200`, `(CET)` and `+01:00[Europe/Oslo]` become plain offsets."""
    if not text.str.contains(r"[A-Z]{2}T|M?ESZ|MEZ|Uhr|\]$").any():
        return text
    text = text.str.replace(r"\[[\w/+-]+\]$| Uhr$", "", regex=True)
    text = text.str.replace(r"(:\d\d) ?[A-Z]{3,5} ?([+-]\d\d:?\d\d)$", r"\1\2", regex=True)
    for name, offset in _ZONES.items():
        text = text.str.replace(rf"(:\d\d) ?\(?{name}\)?$", rf"\1{offset}", regex=True)
    return text


def read_clock(cells: Cells, name: str, source: Source) -> tuple[pd.Series, pd.Series]:
    """A column's clock readings with no zone, and each one's offset from UTC (NaT where it has none)."""
    raw = cells.column(name)
    offset = pd.Series(pd.NaT, raw.index, dtype="timedelta64[us]")
    if isinstance(raw.dtype, pd.DatetimeTZDtype):
        clock = raw.dt.tz_localize(None)
        offset = clock - raw.dt.tz_convert("UTC").dt.tz_localize(None)
    elif pd.api.types.is_datetime64_dtype(raw):
        clock = raw
    else:
        text = raw.astype("str").fillna("")
        if source.timestamp_format is None and len(text) and text.str.fullmatch(r"\d+([.,]\d*)?").mean() > 0.5:
            clock, absolute = _from_numbers(text)
            offset = offset.fillna(pd.Timedelta(0)) if absolute else offset
        else:
            text = text if source.timestamp_format else _without_zone_names(text)
            bare = _without_offsets(text)
            offset = _offsets(text, bare != text)
            clock = _from_text(cells, bare, source)
    bad = clock.isna() | ~clock.dt.year.between(_FIRST_YEAR, _LAST_YEAR)
    if bad.any():
        fix = "Correct or remove the row, or set timestamp_format in sources.yml."
        raise cells.fault(raw, bad, f"is not a date between {_FIRST_YEAR} and {_LAST_YEAR}. {fix}")
    check_years(cells, raw, clock, _MOST_YEARS)
    return clock.dt.as_unit("ns"), offset


def _from_numbers(text: pd.Series) -> tuple[pd.Series, bool]:
    """Unix time (absolute), or spreadsheet serials and digits-only dates (local)."""
    number = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
    typical = number.median()
    for layout, scale in (("%Y%m%d", 1), ("%Y%m%d%H%M", 1e4), ("%Y%m%d%H%M%S", 1e6)):
        if 1.97e7 * scale < typical < 2.1e7 * scale:
            return pd.to_datetime(text, format=layout, errors="coerce"), False
    if 20_000 < typical < 80_000:
        seconds = (number.where(number < 1e5) * 86_400).round()
        return _EXCEL_EPOCH + pd.to_timedelta(seconds, unit="s"), False
    seconds = number / 1000 ** np.clip(np.floor(np.log10(max(typical, 1) / 1e8) / 3), 0, 3)
    return pd.to_datetime((seconds.where(seconds.between(1e8, 7e9)) * 1e3).round(), unit="ms"), True


def _without_offsets(text: pd.Series) -> pd.Series:
    """Where every offset is as long as the first, they are cut off by position, which is much faster."""
    first = text.head(1)
    if cut := int((first.str.len() - first.str.replace(_OFFSET, r"\1", regex=True).str.len()).sum()):
        tails = text.str.slice(-cut - 3).drop_duplicates()
        left = tails.str.replace(_OFFSET, r"\1", regex=True)
        if (left.str.fullmatch(r":\d\d") & (tails.str.len() == cut + 3)).all():
            return text.str.slice(0, -cut)
    return text.str.replace(_OFFSET, r"\1", regex=True)


def _offsets(text: pd.Series, present: pd.Series) -> pd.Series:
    def offset_of(tail: str) -> pd.Timedelta:
        sign = max(tail.rfind("+"), tail.rfind("-"))
        if sign < 0 or not tail[-1].isdigit():
            return pd.Timedelta(0)
        digits = tail[sign + 1 :].replace(":", "").ljust(4, "0")
        return int(tail[sign] + "1") * pd.Timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))

    codes, tails = pd.factorize(text.str.slice(-6).where(present))
    offsets = pd.to_timedelta([*map(offset_of, tails), None]).as_unit("us")  # code -1 takes the last
    return pd.Series(offsets[codes], text.index)


def _iso(text: pd.Series) -> pd.Series:
    """Year-first stamps; 24:00 is the end of the day, and AM and PM are understood."""
    text = text.str.replace(r"^(\d{4})[/.](\d{1,2})[/.]", r"\1-\2-", regex=True)
    text = text.str.replace(r"( \d\d?)[.h](\d\d)$", r"\1:\2", regex=True)
    day_end = text.str.contains(r"[ T]24:00(?::00)?$")
    twelve = text.str.contains(r"(?i)[ap]\.?m\.?$")
    plain = text.str.replace(r"([ T])24:00", r"\1 00:00", regex=True).str.replace(r"[ T]+", " ", regex=True)
    year_first = text.str.match(r"\d{4}-\d{1,2}-\d{1,2}([ T][\d:., ]*)?$")
    clock = pd.to_datetime(plain.where(year_first), format="ISO8601", errors="coerce").dt.as_unit("us")
    if twelve.any():
        clock[twelve] = pd.to_datetime(text[twelve], format="mixed", errors="coerce").dt.as_unit("us")
    return clock.mask(day_end, clock + DAY)


def _from_text(cells: Cells, text: pd.Series, source: Source) -> pd.Series:
    if source.timestamp_format:
        layout = source.timestamp_format.replace("%z", "").strip()
        try:
            return pd.to_datetime(text, format=layout, errors="coerce")
        except ValueError as error:
            raise cells.fault(text, text.notna(), f"cannot be read with timestamp_format: {error}") from None
    with suppress(ValueError):  # strict ISO 8601 throughout needs none of the rest
        return text.astype("timestamp[us][pyarrow]").astype("datetime64[us]")
    named = text.str.contains(_NAMED_MONTH)
    numeric = text.str.match(_NUMERIC_DATE)
    clock = _iso(text.mask(named | numeric, ""))
    if named.any():
        clock[named] = pd.to_datetime(text[named], format="mixed", dayfirst=True, errors="coerce").dt.as_unit("us")
    if numeric.any():
        clock[numeric] = _day_or_month_first(cells, text[numeric], source.day_first)
    return clock


def _day_or_month_first(cells: Cells, text: pd.Series, day_first: bool | None) -> pd.Series:
    def read(order: str) -> pd.Series:
        rewritten = text.str.replace(_NUMERIC_DATE, order, regex=True)
        return _iso(rewritten.str.replace(r"^(\d\d)-", r"20\1-", regex=True).str.strip())

    by_day, by_month = read(r"\3-\2-\1 \4"), read(r"\3-\1-\2 \4")
    if day_first is None and not by_day.hasnans and re.match(r"\d\d?\.", text.iloc[0]):
        return by_day  # no country writes the month first with dots
    if day_first is not None:
        return by_day if day_first else by_month
    if by_day.isna().sum() != by_month.isna().sum() or by_day.equals(by_month):
        return min(by_day, by_month, key=lambda clock: clock.isna().sum())
    # Both readings are dates. Read wrongly, an unbroken series jumps by a month at every midnight.
    gaps = [clock.sort_values().diff().max() for clock in (by_day, by_month)]
    if min(gaps) <= DAY and max(gaps) >= 20 * DAY and len(text) > 6:
        return by_day if gaps[0] < gaps[1] else by_month
    raise cells.fault(
        text,
        by_day != by_month,
        "may be day-first or month-first. Set day_first: true or false in sources.yml, or write 2026-01-31.",
    )


def _stated_offset(cells: Cells, name: str) -> pd.Timedelta:
    """From a column of that name, or from such a field of a table above the header. Missing if there is neither."""
    stated = [str(value) for value in cells.column(name).iloc[:1]] if cells.find(name) else []
    for names, values in pairwise(cells.titles):
        stated += [value for header, value in zip(names, values, strict=False) if header == name]
    if stated and not re.fullmatch(r"-?\d{1,5}", stated[0]):
        raise InputError(f"{cells.path}: {name} is '{stated[0][:40]}', which is no offset in seconds. Correct it.")
    return pd.Timedelta(seconds=int(stated[0])) if stated else pd.NaT


def _strict_iso(raw: pd.Series, source: Source) -> pd.Series | None:
    """The quick way, for a column that is ISO 8601 with an offset throughout. Otherwise None."""
    if raw.dtype != "str" or raw.empty or source.ignore_offset or source.timestamp_format:
        return None
    try:
        moments = np.array(pa.array(raw.array).cast(pa.timestamp("ns", "UTC")))
    except pa.ArrowInvalid:
        return None
    if (
        not np.datetime64(f"{_LAST_YEAR - _MOST_YEARS}")
        < moments.min()
        <= moments.max()
        < np.datetime64(f"{_LAST_YEAR}")
    ):
        return None
    return pd.Series(pd.DatetimeIndex(moments, tz="UTC"), raw.index)


def read_stamps(cells: Cells, name: str, source: Source, timezone: str, quality: Quality) -> pd.Series:
    """A series' stamps in UTC, by line. Local stamps that a clock change leaves undecidable are NaT."""
    if not source.shift_hours and (stamps := _strict_iso(cells.column(name), source)) is not None:
        return stamps
    clock, offset = read_clock(cells, name, source)
    if source.offset_seconds:
        offset = offset.fillna(_stated_offset(cells, source.offset_seconds))
    local = offset.isna() | source.ignore_offset
    stamps = (clock - offset).dt.as_unit("ns").dt.tz_localize("UTC")
    if local.any():
        stamps[local] = _localise(clock[local], source.timezone or timezone, quality)
        quality.used_run_timezone |= source.timezone is None
    if source.shift_hours:
        quality.add("timestamp", "changed", f"moved by {source.shift_hours:g} h, as sources.yml says")
    return stamps + source.shift_hours * HOUR


def check_span(cells: Cells, name: str, stamps: pd.Series) -> None:
    """Refuse a stray stamp before any grid is made for it."""
    check_years(cells, cells.column(name), stamps, MAX_YEARS)


def check_years(cells: Cells, raw: pd.Series, stamps: pd.Series, most: int) -> None:
    if stamps.max().year - stamps.min().year > most:
        distance = (stamps.dt.year - stamps.dt.year.median()).abs()
        fix = f"makes the file span over {most} years. Correct or remove the row."
        raise cells.fault(raw, distance == distance.max(), fix)


def _localise(clock: pd.Series, timezone: str, quality: Quality) -> pd.Series:
    """The hour that repeats in autumn is told apart by the order of the rows."""
    steps = clock.diff()
    if (steps < pd.Timedelta(0)).sum() > (steps > pd.Timedelta(0)).sum():
        clock = clock.iloc[::-1]
    early, late = (
        clock.dt.tz_localize(timezone, ambiguous=np.full(len(clock), summer), nonexistent="NaT").dt.tz_convert("UTC")
        for summer in (True, False)
    )
    if skipped := int(early.isna().sum()):
        reason = f"the clock in {timezone} skips these times; if the file is not on that clock, set its timezone"
        quality.add("timestamp", "warning", reason, skipped)
    repeated = clock[early.notna() & (early != late)]
    stamps = early.copy()
    for _, night in repeated.groupby(repeated.dt.normalize()):
        turns = (night.diff() <= pd.Timedelta(0)).cumsum()
        if turns.iloc[-1] % 2 and (turns.iloc[-1] == 1 or not night.is_monotonic_increasing):
            second = turns % 2 == 1
        elif (night.value_counts() == 2).all():  # sorted by the clock, so the two passes interleave
            second = night.duplicated()
        else:
            stamps[night.index] = pd.NaT
            reason = "the hour that repeats when the clock goes back cannot be told apart"
            quality.add("timestamp", "dropped", reason, pd.DatetimeIndex(early[night.index]))
            continue
        stamps[second.index[second]] = late[second.index[second]]
    return stamps
