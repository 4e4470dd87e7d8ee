"""A table stored as Parquet, and perhaps published as a result CSV."""

import io
import json
from pathlib import Path
from typing import Any, NewType

import pandas as pd
import pyarrow as pa
from kedro.io import Version

from flexcast.core.disk import locate, to_csv, write_file
from flexcast.core.parquet import read_arrow, write_arrow
from flexcast.datasets.base import Stored, damaged

TablePreview = NewType("TablePreview", dict)  # Kedro-Viz picks its viewer by this name


def write_parquet(table: pd.DataFrame, path: Path, stamp: dict[str, Any]) -> None:
    write_arrow(pa.Table.from_pandas(table, nthreads=1), path, stamp)


def read_parquet(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    try:
        arrow, stamp = read_arrow(path)
    except (OSError, ValueError):
        raise damaged(path) from None
    return arrow.to_pandas(use_threads=False), stamp


def preview_of(table: pd.DataFrame, rows: int) -> TablePreview:
    head = table.head(rows).reset_index(drop=table.index.name is None)
    return TablePreview(json.loads(head.to_json(orient="split", date_format="iso", double_precision=4)))


class TableDataset(Stored):
    """A Parquet table for what Kedro's `pandas.ParquetDataset` cannot do: see `optional` and `source` in `Stored`.

    Args:
        publish: Where to write a CSV copy. A table with no columns means that there is no such result, and gives an
            empty file.
        timezone: The time zone of the copy's timestamps.
    """

    def __init__(
        self,
        filepath: str,
        version: Version | None = None,
        publish: str | None = None,
        timezone: str = "UTC",
        **stored: Any,
    ) -> None:
        super().__init__(filepath, version, **stored)
        self._publish, self._timezone = publish and locate(publish, stored.get("credentials")), timezone

    def load(self) -> pd.DataFrame:
        if (path := self._path_to_load()) is None:
            return pd.DataFrame()
        if path.suffix == ".csv":  # a forecast table from elsewhere, put in the catalog to be scored
            return pd.read_csv(io.BytesIO(path.read_bytes()), dtype={"site": "str"})
        table, stamp = read_parquet(path)
        return table if self._accepts(stamp, path) else pd.DataFrame()

    def save(self, data: pd.DataFrame) -> None:
        write_parquet(data, self.save_path(), self._stamp)
        if self._publish:
            write_file(self._publish, to_csv(data, self._timezone).encode() if len(data.columns) else b"")
        self._prune()

    def preview(self, nrows: int = 50) -> TablePreview:
        return preview_of(self.load(), nrows)
