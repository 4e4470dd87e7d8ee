"""A result in a zip file: arrays as .npy, tables as Arrow, and the rest as JSON. Nothing is pickled.

Reading builds only the classes in `_is_plain`, all of which are flexcast's own records. The format is not kept from
one release to the next: `resume` reads an archive only with the code that wrote it.
"""

import dataclasses
import io
import json
import threading
import zipfile
import zlib
from datetime import UTC
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel

from flexcast.core.calendar import DayGrid
from flexcast.core.doubts import Doubt, Note

_TREE = "tree.json"
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)  # what a spoilt zip raises
_IMPORTING = threading.Lock()  # results are read on two threads, and neither may see a half-imported module


class UnarchivableError(TypeError):
    """The value holds something that has no place in an archive."""


def _is_plain(kind: Any) -> bool:
    record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields") or kind is DayGrid
    return (
        isinstance(kind, type) and (record or issubclass(kind, BaseModel)) and kind.__module__.startswith("flexcast.")
    )


def _fields(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if hasattr(value, "_asdict") else dict(vars(value))


def _is_readings(table: pd.DataFrame) -> bool:
    in_utc = isinstance(table.index, pd.DatetimeIndex) and table.index.tz is UTC
    return in_utc and table.columns.dtype == "str" and set(table.dtypes) == {np.dtype(float)}


def _arrow_bytes(table: pd.DataFrame) -> bytes:
    try:
        arrow, sink = pa.Table.from_pandas(table, nthreads=1), io.BytesIO()
    except (pa.ArrowException, ValueError) as error:
        raise UnarchivableError(str(error)) from None
    with pa.ipc.new_stream(sink, arrow.schema) as stream:
        stream.write_table(arrow)
    return sink.getvalue()


def _encode(value: Any, files: list[bytes]) -> Any:
    def filed(kind: str, content: bytes) -> list[Any]:
        files.append(content)
        return [kind, len(files) - 1]

    if isinstance(value, Note):
        return ["note", value.doubt, str(value)]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        return filed("array" if isinstance(value, np.ndarray) else "scalar", buffer.getvalue())
    if value is None or (isinstance(value, str | int | float) and not isinstance(value, Enum)):
        return value
    if isinstance(value, pd.DataFrame) and _is_readings(value):  # several times faster than Arrow
        stamps = value.index.tz_localize(None).to_numpy()
        return ["readings", value.index.name, list(value), _encode(stamps, files), _encode(value.to_numpy(), files)]
    if isinstance(value, pd.DataFrame):
        return filed("table", _arrow_bytes(value))
    if isinstance(value, pd.DatetimeIndex):
        return filed("stamps", _arrow_bytes(value.to_frame(False, value.name or "")))
    if isinstance(value, pd.Timestamp):
        return ["stamp", value.isoformat(), value.unit]
    if isinstance(value, pd.Timedelta):
        return ["span", value.value, value.unit]
    if isinstance(value, slice):
        return ["slice", *(_encode(part, files) for part in (value.start, value.stop, value.step))]
    if _is_plain(type(value)):
        return ["record", type(value).__module__, type(value).__qualname__, _encode(_fields(value), files)]
    if type(value) is dict:
        return ["dict", *([_encode(key, files), _encode(item, files)] for key, item in value.items())]
    if type(value) in (list, tuple):
        return [type(value).__name__, *(_encode(item, files) for item in value)]
    raise UnarchivableError(f"{type(value)} cannot be archived")


def _record(module: str, name: str, fields: dict[str, Any]) -> Any:
    if not module.startswith("flexcast.") or module == "flexcast.__main__":
        raise ValueError(f"{module} is not a part of flexcast")
    with _IMPORTING:
        kind = getattr(import_module(module), name)
    if not _is_plain(kind):
        raise ValueError(f"{name} is not a record")
    if kind is DayGrid:
        vars(grid := object.__new__(DayGrid)).update(fields)
        return grid
    return kind(**fields)


def _decode(tree: Any, archive: zipfile.ZipFile) -> Any:
    match tree:
        case ["note", doubt, text]:
            return Note(Doubt(doubt), text)
        case ["array" | "scalar" as kind, number]:
            array = np.load(io.BytesIO(archive.read(str(number))), allow_pickle=False)
            return array if kind == "array" else array[()]
        case ["table" | "stamps" as kind, number]:
            table = pa.ipc.open_stream(archive.read(str(number))).read_all().to_pandas(use_threads=False).copy()
            return table if kind == "table" else pd.DatetimeIndex(table.iloc[:, 0]).rename(table.columns[0] or None)
        case ["readings", name, columns, stamps, values]:
            index = pd.DatetimeIndex(_decode(stamps, archive), tz=UTC, name=name)
            return pd.DataFrame(_decode(values, archive), index, columns, copy=False)
        case ["stamp", text, unit]:
            return pd.Timestamp(text).as_unit(unit)
        case ["span", nanoseconds, unit]:
            return pd.Timedelta(nanoseconds).as_unit(unit)
        case ["slice", *parts]:
            return slice(*(_decode(part, archive) for part in parts))
        case ["record", module, name, fields]:
            return _record(module, name, _decode(fields, archive))
        case ["dict", *items]:
            return {_decode(key, archive): _decode(item, archive) for key, item in items}
        case ["list" | "tuple" as kind, *items]:
            return (list if kind == "list" else tuple)(_decode(item, archive) for item in items)
    return tree


def write_archive(value: Any, path: Path) -> None:
    files: list[bytes] = []
    tree = json.dumps(_encode(value, files))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (*enumerate(files), (_TREE, tree.encode())):
            archive.writestr(str(name), content)


def read_archive(path: Path, item: int | None = None) -> Any:
    """With `item`, only that one of a tuple."""
    with zipfile.ZipFile(path) as archive:
        tree = json.loads(archive.read(_TREE))
        return _decode(tree if item is None else tree[1 + item], archive)


def is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _TREE in archive.namelist() and archive.testzip() is None
    except _DAMAGE:
        return False
