"""The input folder that `flexcast init` writes."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from flexcast.core.disk import to_csv, write_file
from flexcast.core.errors import InputError
from flexcast.core.provenance import SIMULATED_FILES
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings, StorySettings

_SOURCES = """\
# The files in this folder are SIMULATED: replace them with your own.
# Files with the standard names and columns need no entry here. Describe any others like this:
#
# sources:
#   - path: "exports/*.csv"    # one file a home, which is named after the file
#     timestamp: Time
#     timezone: Europe/London  # for stamps with no offset
#     stamps: end              # a stamp marks the end of its interval
#     columns:
#       indoor_c: {from: Room temperature, unit: F}
#       heat_pump_kw: {from: [Compressor, Backup heater], unit: W}
#       pv_kw: {from: Solar total, unit: kWh, kind: counter}
"""


def _write(folder: Path, series: Mapping[str, pd.DataFrame], others: Mapping[str, pd.DataFrame]) -> None:
    """Tables by their file's name; `series` are indexed by time. Never overwrites."""
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty, and init never overwrites. Name a new folder.")
    tables = {name: table.reset_index(names="timestamp") for name, table in series.items()} | dict(others)
    texts = {f"{name}.csv": to_csv(table, "UTC") for name, table in tables.items() if len(table)}
    hashes = "".join(f"{hashlib.sha256(text.encode()).hexdigest()}  {name}\n" for name, text in texts.items())
    for name, text in (texts | {"sources.yml": _SOURCES, SIMULATED_FILES: hashes}).items():
        write_file(folder / name, text.encode())


def write_story(folder: Path, homes: int) -> None:
    """The fleet of the default run, without the grid's tables."""
    fleet = SimulatedFleet(StorySettings(homes=homes))
    series = {f"homes/{site}": fleet.readings(site) for site in fleet.sites}
    series |= {name: fleet.table(name) for name in ("weather", "prices")}
    others = {name: fleet.table(name) for name in ("sites", "requests")}
    _write(
        folder,
        series,
        others | {"events": fleet.table("events").reindex(columns=["site", "start", "end", "action", "request"])},
    )


def write_starter(folder: Path) -> None:
    """Six weeks of one home, with weather and prices."""
    fleet = SimulatedFleet(SimulationSettings(homes=1, trial_homes=0, testbed_homes=0, days=42))
    series = {name: fleet.table(name) for name in ("weather", "prices")}
    _write(folder, series | {"homes/simulated_home": fleet.readings(fleet.sites[0])}, {})
