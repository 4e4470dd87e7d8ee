"""Parquet files that carry flexcast's own metadata, on any file system."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from flexcast.core.disk import write_file

_KEY = b"flexcast"


def write_arrow(table: pa.Table, path: Path, metadata: dict[str, Any], **options: Any) -> None:
    """Write a table in one step, with `metadata` as JSON in its footer. `options` go to PyArrow's writer."""
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), _KEY: json.dumps(metadata)})
    texts = [field.name for field in table.schema if pa.types.is_large_string(field.type)]
    options = {"use_dictionary": texts, "write_statistics": False} | options
    pq.write_table(table, sink := pa.BufferOutputStream(), **options)
    write_file(path, sink.getvalue().to_pybytes())


def read_arrow(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    """Read a table and the metadata that `write_arrow` gave it. Raises `OSError` or `ValueError` if it is damaged."""
    table = pq.ParquetFile(pa.BufferReader(path.read_bytes()), pre_buffer=False).read(use_threads=False)
    return table, json.loads((table.schema.metadata or {}).get(_KEY, "{}"))
