"""Well-known exports, recognised by their headers."""

import gzip
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from flexcast.readers import home_assistant, neso
from flexcast.readers.cells import Cells, normalise, read_cells
from flexcast.readers.quality import Quality
from flexcast.readers.sources import Column, Source, Table


@dataclass(frozen=True)
class Layout:
    """`headers` identify it, the stamps' first. It is rewritten by `convert`, or else mapped by `columns`."""

    name: str
    table: Table
    headers: tuple[str, ...]
    convert: Callable[[Cells, Source, Quality], pd.DataFrame] | None = None
    columns: dict[str, tuple[str, str | None, str | None]] = field(default_factory=dict)  # header: column, unit, kind
    timezone: str | None = None

    def read(self, path: Path, source: Source, quality: Quality) -> tuple[Cells, Source]:
        """The cells, and the source with what the user left unsaid filled in."""
        quality.add("all", "converted", f"read as {self.name}")
        cells = read_cells(path, source, self.headers[:1])
        if self.convert:
            return Cells(path, self.convert(cells, source, quality)), source.model_copy(update={"timestamp": None})
        known: dict[str, Column] = {}
        for header in cells.rows.columns:
            if found := self.columns.get(normalise(header.rpartition(":")[2])):  # emoncms puts a tag before a colon
                known.setdefault(found[0], Column.model_validate({"from": header, "unit": found[1], "kind": found[2]}))
        defaults = {"timestamp": self.headers[0], "timezone": self.timezone, "columns": known}
        return cells, source.model_copy(update={key: getattr(source, key) or value for key, value in defaults.items()})


_EMONCMS: dict[str, tuple[str, str | None, str | None]] = {
    "heatpump_elec": ("heat_pump_kw", "W", None),
    "heatpump_heat": ("heat_pump_heat_kw", "W", None),
    "heatpump_roomt": ("indoor_c", None, None),
    "heatpump_outsidet": ("outdoor_c", None, None),
    "heatpump_targett": ("setpoint_c", None, None),
    "use": ("load_kw", "W", None),
    "solar": ("pv_kw", "W", None),
}
_ELECTRIFICATION_OF_HEAT: dict[str, tuple[str, str | None, str | None]] = {
    "whole_system_energy_consumed": ("heat_pump_kw", "kWh", "counter"),
    "heat_pump_energy_output": ("heat_pump_heat_kw", "kWh", "counter"),
    "boiler_energy_output": ("boiler_heat_kw", "kWh", "counter"),
    "internal_air_temperature": ("indoor_c", None, None),
    "external_air_temperature": ("outdoor_c", None, None),
}
HOME_ASSISTANT = Layout(
    "Home Assistant's history", "homes", ("last_changed", "entity_id", "state"), home_assistant.history
)
LAYOUTS = (
    HOME_ASSISTANT,
    Layout("an emoncms export", "homes", ("unix_timestamp",), columns=_EMONCMS),
    Layout("an emoncms export", "homes", ("date_time_string",), columns=_EMONCMS),
    Layout(
        "Octopus consumption",
        "homes",
        ("start", "end", "consumption_kwh"),
        columns={"consumption_kwh": ("load_kw", "kWh", "energy")},
    ),
    Layout(
        "an Electrification of Heat file",
        "homes",
        ("timestamp", "whole_system_energy_consumed"),
        None,
        _ELECTRIFICATION_OF_HEAT,
        "UTC",
    ),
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
    line = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip().splitlines()[:1]
    headers = {normalise(cell) for cell in re.split(r"[,;\t]", "".join(line))}
    return next((layout for layout in LAYOUTS if headers >= set(layout.headers)), None)
