"""Well-known exports, recognised by their headers. Most are described by a short file in `vendors/`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from flexcast.core.errors import InputError
from flexcast.core.tables import COLUMNS
from flexcast.readers import home_assistant, neso
from flexcast.readers.cells import Cells, read_cells
from flexcast.readers.headers import normalise
from flexcast.readers.inference import is_gas
from flexcast.readers.quality import Quality
from flexcast.readers.shapes import reshape
from flexcast.readers.sources import Column, Source, Table, read_yaml

VENDORS = "vendors"  # a folder of the package, and of any input folder
_STANDARD = {name for columns in COLUMNS.values() for name in columns}


@dataclass(frozen=True)
class Layout:
    """`headers` identify it, the stamps' first. It is rewritten by `convert`, or else read as `source` says."""

    name: str
    table: Table
    headers: tuple[str, ...]
    convert: Callable[[Cells, Source, Quality], pd.DataFrame] | None = None
    columns: dict[str, tuple[str, str | None, str | None]] = field(default_factory=dict)  # header: column, unit, kind
    timezone: str | None = None
    source: Source | None = None

    @classmethod
    def load(cls, path: Path) -> Self:
        """From a vendor's file, which has a `name`, its `headers`, and the keys of a source."""
        keys = read_yaml(path)
        if not isinstance(keys, dict) or not isinstance(keys.get("headers"), list) or not keys["headers"]:
            raise InputError(f"{path} lists no headers by which its exports are known. Add headers: [...].")
        name, headers = str(keys.pop("name", path.stem)), tuple(map(str, keys.pop("headers")))
        source = Source.parse({"path": "*"} | keys, str(path))
        return cls(name, source.table, headers, source=source)

    def _defaults(self) -> dict[str, Any]:
        columns = {
            name: Column(from_=(header,), unit=unit, kind=kind) for header, (name, unit, kind) in self.columns.items()
        }
        stated = {key: getattr(self.source, key) for key in self.source.model_fields_set} if self.source else {}
        return {"timestamp": self.headers[0], "timezone": self.timezone, "columns": columns} | stated

    def read(self, path: Path, source: Source, quality: Quality, timezone: str = "UTC") -> tuple[Cells, Source]:
        """The cells, and the source with what the user left unsaid filled in."""
        quality.add("all", "converted", f"read as {self.name}")
        if self.convert:
            cells = read_cells(path, source, self.headers[:1])
            converted = Cells(path, self.convert(cells, source, quality))
            return converted, source.model_copy(update={"timestamp": None, "stamps": "start", "shift_hours": 0})
        own = source.model_dump(exclude_unset=True, exclude_none=True).keys() | {"table"}
        whole = source.model_copy(update={key: value for key, value in self._defaults().items() if key not in own})
        cells = read_cells(path, whole, [whole.timestamp or "timestamp"], guess=True)
        named = {key: getattr(whole, key) for key in ("timestamp", "time", "end", "end_time", "value_column")}
        found = {key: next(iter(cells.matching(name)), name) for key, name in named.items() if name}
        cells, whole = reshape(cells, whole.model_copy(update=found), timezone)
        if source.columns:
            return cells, whole
        columns = {name: there for name, column in whole.columns.items() if (there := _present(cells, column, name))}
        if "load_kw" in columns and is_gas(path.stem):
            raise InputError(f"{path} is named as gas, which is never a load. If it is electricity, rename it.")
        return cells, whole.model_copy(
            update={"columns": {n: c for n, c in columns.items() if n in COLUMNS[whole.table]}}
        )


def _present(cells: Cells, column: Column, name: str) -> Column | None:
    """A vendor's column with the headers that this export has and fills in, if it has any."""

    def filled(*patterns: str | None) -> tuple[str, ...]:
        headers = (header for pattern in patterns if pattern for header in cells.matching(pattern))
        return tuple(header for header in headers if cells.column(header).astype("str").str.contains("[0-9]").any())

    added, cooling = filled(*column.from_ or [name]), filled(column.cooling)
    there = {"from_": added or cooling, "minus": filled(*column.minus), "cooling": next(iter(cooling), None)}
    return column.model_copy(update=there) if there["from_"] else None


def _vendors_in(folder: Path) -> tuple[Layout, ...]:
    return tuple(map(Layout.load, sorted((folder / VENDORS).glob("*.yml"))))


HOME_ASSISTANT = Layout(
    "Home Assistant's history", "homes", ("last_changed", "entity_id", "state"), home_assistant.history
)
LAYOUTS = (
    HOME_ASSISTANT,
    Layout("NESO's demand data", "grid", ("settlement_date", "settlement_period", "nd"), neso.demand),
    Layout("NESO's day-ahead archive", "grid_daily", ("targetdate", "forecastdemand", "cardinalpoint"), neso.day_ahead),
    Layout("NESO's tariffs", "peak_tariffs", ("year_fy", "publication", "zone_no"), neso.tariffs),
    *_vendors_in(Path(__file__).parent),
)


def _is_standard(path: Path) -> bool:
    """From the first line alone, so that a fleet of standard files is cheap to look through."""
    with path.open("rb") as file:
        headers = set(map(normalise, file.read(4096).partition(b"\n")[0].decode("ascii", "ignore").split(",")))
    return "timestamp" in headers and not headers.isdisjoint(_STANDARD)


def layout_of(path: Path) -> Layout | None:
    """The input folder's own vendors come before the shipped ones."""
    try:
        if _is_standard(path):
            return None
    except OSError:
        return None  # the reader proper says what is wrong
    parents = list(path.resolve().parents)
    depth = 3 if parents[1:] and parents[1].name.lower() == "homes" else 2  # a home may have a folder of its own
    layouts = [layout for folder in parents[:depth] for layout in _vendors_in(folder)] + list(LAYOUTS)
    try:
        cells = read_cells(path, Source(path=""), [layout.headers[0] for layout in layouts], head_only=True, guess=True)
    except InputError:
        return None
    return next((layout for layout in layouts if all(map(cells.matching, layout.headers))), None)
