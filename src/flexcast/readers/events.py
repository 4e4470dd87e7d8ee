"""Reading the tables that list things: events, official peaks and their tariffs."""

from collections.abc import Sequence

import pandas as pd

from flexcast.calendar import to_utc
from flexcast.readers.cells import Cells, normalise, read_cells
from flexcast.readers.layouts import layout_of
from flexcast.readers.numbers import decimal_mark, parse_numbers
from flexcast.readers.quality import Quality
from flexcast.readers.series import Part
from flexcast.readers.stamps import read_clock
from flexcast.tables import stack

EVENT_COLUMNS = ["site", "start", "end", "tariff"]
_TARIFFS = {
    "economy7": "economy7",
    "e7": "economy7",
    "economy10": "economy10",
    "e10": "economy10",
    "flat": "",
    "": "",
}


def _header(part: Part, name: str) -> str:
    column = part.source.columns.get(name)
    return column.from_[0] if column and column.from_ else name


def _moments(cells: Cells, part: Part, timezone: str) -> pd.DataFrame:
    """Starts and ends are read as one column, so that either can settle the order of day and month."""
    both = pd.concat([cells.column(_header(part, name)) for name in ("start", "end")])
    order = part.source.day_first
    if order is None:
        leading = both.astype("str").str.extract(r"^(\d{1,2})[./-](\d{1,2})[./-]\d").astype(float)
        order = True if leading[0].max() > 12 else False if leading[1].max() > 12 else None
    source = part.source.model_copy(update={"day_first": order})
    moments = {}
    for name in ("start", "end"):
        clock, offset = read_clock(cells, _header(part, name), source)
        local = pd.to_datetime([to_utc(stamp, source.timezone or timezone) for stamp in clock], utc=True)
        absolute = (clock - offset).dt.tz_localize("UTC")
        moments[name] = absolute.where(offset.notna() & (not source.ignore_offset), local).dt.as_unit("ns")
    return pd.DataFrame(moments)


def read_events(parts: Sequence[Part], timezone: str) -> pd.DataFrame:
    """`site, start, end, tariff`, with stamps in UTC and an empty tariff where none is given."""
    tables = []
    for part in parts:
        cells = read_cells(part.path, part.source, [_header(part, "start")])
        if cells.rows.empty:
            continue
        events = _moments(cells, part, timezone)
        if (backwards := events["end"] <= events["start"]).any():
            fix = "is not after the start. The end is exclusive: a one-day event ends on the next date."
            raise cells.fault(cells.column(_header(part, "end")), backwards, fix)
        if part.source.site:
            events["site"] = part.source.site
        else:
            events["site"] = cells.sites(_header(part, "site"), part.source.encoding)
        events["tariff"] = ""
        if cells.find(_header(part, "tariff")):
            written = cells.column(_header(part, "tariff")).astype("str").fillna("")
            events["tariff"] = written.map(lambda text: _TARIFFS.get(normalise(text).replace("_", "")))
            if events["tariff"].isna().any():
                fix = "is not a tariff. Use economy7, economy10 or leave it blank."
                raise cells.fault(written, events["tariff"].isna(), fix)
        tables.append(events[EVENT_COLUMNS])
    events = stack(tables)
    return events.drop_duplicates().sort_values(["site", "start"], ignore_index=True) if len(events) else events


def read_dates(parts: Sequence[Part]) -> pd.DataFrame:
    """One sorted `date` column."""
    tables = []
    for part in parts:
        name = _header(part, "date")
        cells = read_cells(part.path, part.source, [name])
        if len(cells.rows):
            tables.append(pd.DataFrame({"date": read_clock(cells, name, part.source)[0].dt.normalize()}))
    dates = stack(tables)
    return dates.drop_duplicates().sort_values("date", ignore_index=True) if len(dates) else dates


def read_tariffs(parts: Sequence[Part], quality: Quality) -> pd.DataFrame:
    """`year` (in which the season ends), `zone`, `name` and `tariff_per_kw`."""
    tables = []
    for part in parts:
        layout, headers = layout_of(part.path), {name: _header(part, name) for name in ("year", "tariff_per_kw")}
        cells = (
            layout.read(part.path, part.source, quality)[0]
            if layout
            else read_cells(part.path, part.source, [headers["year"]])
        )
        mark = decimal_mark(cells, list(headers.values()), part.source)
        table = pd.DataFrame(
            {name: parse_numbers(cells, at, mark, part.source, quality) for name, at in headers.items()}
        )
        table["zone"] = cells.column(_header(part, "zone")).astype("str")
        table["name"] = cells.column(_header(part, "name")) if cells.find(_header(part, "name")) else table["zone"]
        tables.append(table.dropna())
    return stack(tables)
