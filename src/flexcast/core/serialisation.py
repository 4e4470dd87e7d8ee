"""The one serialiser, for models and checkpoints: arrays in a safetensors file, and the rest as JSON in its header.

Nothing is pickled. Reading builds only plain values, arrays, tables and flexcast's own records.
"""

import dataclasses
import hashlib
import json
import threading
from collections.abc import Callable, Mapping
from datetime import UTC
from enum import Enum
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel
from safetensors import SafetensorError
from safetensors.numpy import load, save

from flexcast.core.calendar import DayGrid
from flexcast.core.doubts import Doubt, Note

Arrays = dict[str, np.ndarray]
_IMPORTING = threading.Lock()  # results are read on two threads, and neither may see a half-imported module


class UnserialisableError(TypeError):
    """The value holds something that cannot be saved."""


class DamagedError(ValueError):
    """The bytes are not a whole file of this serialiser."""


def _is_record(kind: Any) -> bool:
    record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields") or kind is DayGrid
    return (
        isinstance(kind, type) and (record or issubclass(kind, BaseModel)) and kind.__module__.startswith("flexcast.")
    )


def _fields_of(record: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return record._asdict() if hasattr(record, "_asdict") else dict(vars(record))


class Encoder:
    """Encodes a model as a JSON tree, and collects its arrays.

    Args:
        names: The name under which each class is saved. Other classes are refused.
    """

    def __init__(self, names: Mapping[type, str]) -> None:
        self.arrays: Arrays = {}
        self._names = names

    def encode(self, value: Any) -> Any:
        """Return the tree of `value`. Tuples become lists, and NumPy's scalars become Python's."""
        if isinstance(value, np.ndarray):
            self.arrays[key := str(len(self.arrays))] = np.array(value, order="C")
            return {"array": key}
        if isinstance(value, Note):
            return {"doubt": value.doubt, "text": str(value)}
        if isinstance(value, pd.Timestamp):
            return {"timestamp": value.isoformat()}
        if isinstance(value, pd.Timedelta):
            return {"seconds": value.total_seconds()}
        if isinstance(value, BaseModel):
            return {"kind": self._names[type(value)], "settings": value.model_dump(mode="json")}
        if dataclasses.is_dataclass(value):
            return self._record(self._names[type(value)], value)
        if isinstance(value, dict):
            return {"items": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            return [self.encode(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    def _record(self, kind: str, record: Any) -> dict[str, Any]:
        return {"kind": kind, "fields": {name: self.encode(item) for name, item in _fields_of(record).items()}}


class _CheckpointEncoder(Encoder):
    """Also encodes tables and any record of flexcast's, and keeps every type, so that resuming changes no result."""

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return {"scalar": self.encode(np.asarray(value))}
        if isinstance(value, np.ndarray) and value.dtype.kind in "mMUc":
            return {"bytes": self._bytes(value.tobytes()), "dtype": value.dtype.str, "shape": value.shape}
        if isinstance(value, pd.DataFrame):
            return self._table(value)
        if isinstance(value, pd.DatetimeIndex):
            return {"index": self._table(value.to_frame(False, "timestamp")), "name": value.name}
        if isinstance(value, pd.Timestamp | pd.Timedelta):
            return {"time": super().encode(value), "unit": value.unit}
        if isinstance(value, slice):
            return {"slice": self.encode([value.start, value.stop, value.step])}
        if _is_record(type(value)):
            return self._record(f"{type(value).__module__}:{type(value).__qualname__}", value)
        if type(value) is tuple:
            return {"tuple": super().encode(value)}
        is_plain = value is None or (isinstance(value, str | int | float) and not isinstance(value, Enum))
        if is_plain or type(value) in (dict, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf"):
            return super().encode(value)
        raise UnserialisableError(f"{type(value)} cannot be saved")

    def _bytes(self, content: Any) -> Any:
        return self.encode(np.frombuffer(content, np.uint8))

    def _table(self, table: pd.DataFrame) -> dict[str, Any]:
        in_utc = isinstance(table.index, pd.DatetimeIndex) and table.index.tz is UTC
        if in_utc and table.columns.dtype == "str" and set(table.dtypes) == {np.dtype(float)}:  # faster than Arrow
            parts = [table.index.tz_localize(None).to_numpy(), table.index.name, list(table), table.to_numpy()]
            return {"readings": self.encode(parts)}
        try:
            arrow, sink = pa.Table.from_pandas(table, nthreads=1), pa.BufferOutputStream()
        except (pa.ArrowException, ValueError) as error:
            raise UnserialisableError(str(error)) from None
        with pa.ipc.new_stream(sink, arrow.schema) as stream:
            stream.write_table(arrow)
        return {"table": self._bytes(sink.getvalue())}


def decode(tree: Any, arrays: Arrays, build: Callable[[str, dict[str, Any]], Any]) -> Any:
    """Rebuild a value from its tree and arrays. `build` makes a record from its kind and its fields."""

    def part(branch: Any) -> Any:
        return decode(branch, arrays, build)

    match tree:
        case list():
            return [part(item) for item in tree]
        case {"array": key}:
            return arrays[key]
        case {"doubt": doubt, "text": text}:
            return Note(Doubt(doubt), text)
        case {"timestamp": text}:
            return pd.Timestamp(text)
        case {"seconds": seconds}:
            return pd.Timedelta(seconds=seconds)
        case {"items": items}:
            return {part(key): part(item) for key, item in items}
        case {"kind": kind, "settings": settings}:
            return build(kind, settings)
        case {"kind": kind, "fields": fields}:
            return build(kind, {name: part(item) for name, item in fields.items()})
        case {"scalar": array}:
            return part(array)[()]
        case {"bytes": array, "dtype": dtype, "shape": shape}:
            return part(array).view(dtype).reshape(shape)
        case {"time": time, "unit": unit}:
            return part(time).as_unit(unit)
        case {"slice": edges}:
            return slice(*part(edges))
        case {"tuple": items}:
            return tuple(part(items))
        case {"readings": parts}:
            timestamps, name, columns, values = part(parts)
            return pd.DataFrame(values, pd.DatetimeIndex(timestamps, tz=UTC, name=name), columns, copy=False)
        case {"table": array}:
            return pa.ipc.open_stream(pa.py_buffer(part(array))).read_all().to_pandas(use_threads=False).copy()
        case {"index": table, "name": name}:
            return pd.DatetimeIndex(part(table)["timestamp"]).rename(name)
    return tree


def _checksum(tree: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(tree.encode())
    for key in sorted(arrays):
        digest.update(arrays[key].tobytes())
    return digest.hexdigest()


def _layout(arrays: Arrays) -> str:
    """A digest of the arrays' names, types and shapes, which the checksum leaves out. Released models have none."""
    layout = [[key, arrays[key].dtype.name, arrays[key].shape] for key in sorted(arrays)]
    return hashlib.sha256(json.dumps(layout).encode()).hexdigest()[:16]


def pack(tree: Any, arrays: Arrays, header: Mapping[str, str] | None = None) -> bytes:
    """Join a tree and its arrays into the bytes of a file, with a checksum and any further `header` entries."""
    text = json.dumps(tree)
    return save(arrays, {**(header or {}), "model": text, "sha256": _checksum(text, arrays), "layout": _layout(arrays)})


def header_of(content: bytes) -> dict[str, str]:
    """Read a file's header, without checking the rest."""
    try:
        return dict(json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])["__metadata__"])
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"its header cannot be read: {error}") from None


def unpack(content: bytes) -> tuple[Any, Arrays]:
    """Split a file into its tree and its arrays. Raises `DamagedError` if the checksum differs."""
    header = header_of(content)
    try:
        arrays = load(content)
        layout = _layout(arrays)
        if header["sha256"] == _checksum(header["model"], arrays) and header.get("layout", layout) == layout:
            return json.loads(header["model"]), arrays
    except (SafetensorError, ValueError, KeyError, TypeError) as error:
        raise DamagedError(str(error)) from None
    raise DamagedError("its checksum differs")


def _build_record(kind: str, fields: dict[str, Any]) -> Any:
    module, _, name = kind.partition(":")
    if not module.startswith("flexcast.") or module == "flexcast.__main__":
        raise DamagedError(f"{module} is not a part of flexcast")
    with _IMPORTING:
        record = getattr(import_module(module), name)
    if not _is_record(record):
        raise DamagedError(f"{name} is not a record")
    if record is DayGrid:
        vars(grid := object.__new__(DayGrid)).update(fields)
        return grid
    return record(**fields)


def serialise(value: Any) -> bytes:
    """Save an intermediate result. Records are named by their module, so only the same code can read it back."""
    encoder = _CheckpointEncoder({})
    return pack(encoder.encode(value), encoder.arrays)


def deserialise(content: bytes) -> Any:
    """Rebuild what `serialise` saved."""
    return decode(*unpack(content), _build_record)
