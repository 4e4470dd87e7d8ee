"""A fast reader for CSV text in the standard layout: ISO 8601 timestamps, standard column names and plain numbers."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from flexcast.core.tables import COLUMNS
from flexcast.readers.sources import Source

_EARLIEST, _LATEST = (np.datetime64(year, "ns").astype(np.int64) for year in ("1990", "2100"))
_MOST_SPAN = 39 * 365 * 86_400 * 10**9
_FEW_BYTES = 16_000
_DESCRIBES_NOTHING = {"table", "path", "site"}


class StandardRows(NamedTuple):
    """`timestamps` are in Unix nanoseconds. `is_local` says whether the text gave them with no offset."""

    timestamps: np.ndarray
    columns: dict[str, np.ndarray]
    is_local: bool


def _parse_few(body: bytes, names: list[str], timezone: str | None) -> tuple[pa.Array, dict[str, np.ndarray]] | None:
    """Split a few full rows by hand, as Arrow's CSV reader takes longer to start than a day's rows take to parse."""
    rows = [line.split(b",") for line in body.splitlines()]
    if len(rows) == 0 or any(len(row) != len(names) for row in rows):
        return None
    cells = dict(zip(names, zip(*rows, strict=True), strict=True))
    moments = pa.array(cells.pop("timestamp"), pa.string())
    try:
        numbers = pa.array([cell for column in cells.values() for cell in column], pa.string()).cast(pa.float64())
    except pa.ArrowInvalid:  # a blank or a quoted cell
        return None
    columns = numbers.to_numpy().reshape(len(cells), -1)
    return moments.cast(pa.timestamp("ns", timezone)), dict(zip(cells, columns, strict=True))


def _parse(body: bytes, names: list[str], timezone: str | None) -> tuple[pa.Array, dict[str, np.ndarray]]:
    if len(body) < _FEW_BYTES and b'"' not in body and (parsed := _parse_few(body, names, timezone)):
        return parsed
    types = dict.fromkeys(names, pa.float64()) | {"timestamp": pa.timestamp("ns", timezone)}
    table = csv.read_csv(
        pa.BufferReader(body),
        csv.ReadOptions(use_threads=False, column_names=names),
        convert_options=csv.ConvertOptions(column_types=types, null_values=[""]),
    )
    return table["timestamp"], {name: table[name].to_numpy() for name in names if name != "timestamp"}


def read_standard_csv(content: bytes, source: Source, timezone: str, offset: int = 0) -> StandardRows | None:
    """Read a file that needs no inference, many times faster than the general reader and with the same result.

    Args:
        content: The file's bytes.
        source: The file's description.
        timezone: The time zone of timestamps that have no offset.
        offset: Read only the rows from this byte on. It must be the start of a line.

    Returns:
        The rows, or None if the general reader is needed: for any other layout, for a cell that is not a plain
        number, and for a local time that a clock change skips or repeats.
    """
    header_end = content.find(b"\n", 0, 4096)
    if header_end < 0 or source.table == "grid_daily" or not source.model_fields_set <= _DESCRIBES_NOTHING:
        return None
    names = content[:header_end].decode("ascii", "replace").strip().split(",")
    columns = [name for name in COLUMNS[source.table] if name in names]
    if not columns or sorted(names) != sorted(["timestamp", *columns]):
        return None
    body, is_local = content[max(offset, header_end + 1) :], False
    try:
        try:
            moments, cells = _parse(body, names, "UTC")
        except pa.ArrowInvalid:
            moments, cells = _parse(body, names, None)
            moments, is_local = compute.assume_timezone(moments, timezone), True
    except pa.ArrowInvalid:
        return None
    if not len(moments) or moments.null_count:
        return None
    timestamps, values = moments.to_numpy().view(np.int64), {name: cells[name] for name in columns}
    first, last = timestamps.min(), timestamps.max()
    if first < _EARLIEST or last > _LATEST or last - first > _MOST_SPAN or np.isinf(list(values.values())).any():
        return None
    return StandardRows(timestamps, values, is_local)
