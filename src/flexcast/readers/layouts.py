"""Well-known exports, recognised by their headers and rewritten in the standard columns."""

import gzip
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from flexcast.readers import neso
from flexcast.readers.cells import Cells, normalise, read_cells
from flexcast.readers.quality import Quality
from flexcast.readers.sources import Source, Table


@dataclass(frozen=True)
class Layout:
    name: str
    table: Table
    headers: tuple[str, ...]
    convert: Callable[[Cells, Source, Quality], pd.DataFrame]

    def read(self, path: Path, source: Source, quality: Quality) -> Cells:
        quality.add("all", "converted", f"read as {self.name}")
        return Cells(path, self.convert(read_cells(path, source, self.headers[:1]), source, quality))


LAYOUTS = (
    Layout("NESO's demand data", "grid", ("settlement_date", "settlement_period", "nd"), neso.demand),
    Layout("NESO's day-ahead archive", "grid_daily", ("targetdate", "forecastdemand", "cardinalpoint"), neso.day_ahead),
    Layout("NESO's tariffs", "peak_tariffs", ("year_fy", "publication", "zone_no"), neso.tariffs),
)


def layout_of(path: Path) -> Layout | None:
    """By the first line alone, so that looking through a folder is cheap."""
    try:
        with path.open("rb") as file:
            head = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(4096)
    except (OSError, EOFError, zlib.error):
        return None  # the reader proper says what is wrong
    line = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip().partition("\n")[0]
    headers = {normalise(cell) for cell in re.split(r"[,;\t]", line)}
    return next((layout for layout in LAYOUTS if headers >= set(layout.headers)), None)
