"""Adding a day of readings to a fleet's store, beside release 0.2's reading of the same files."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import ZONES, each, markdown, public_data, release, seconds
from flexcast.core.calendar import DAY, step_of
from flexcast.core.disk import to_csv
from flexcast.readers.cleaning import put_on_grid
from flexcast.readers.folder import open_folder
from flexcast.readers.quality import Quality
from flexcast.readers.series import Part, read_intervals
from flexcast.readers.settings import CleaningSettings
from flexcast.readers.sources import Source
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings
from flexcast.store.cleaning import Cleaner
from flexcast.store.record import Record
from flexcast.store.update import Subjects, update_subject

_RELEASE = "1612c20"
_HOMES, _DISTINCT_HOMES = 1000, 100
_HISTORIES, _ADDED_DAYS, _STEPS_A_DAY = (70, 700), 8, 48
_REAL_DAYS = 14
_COMMAND = ["run", "--pipelines", "data_engineering", "--params"]


def _lines(table: pd.DataFrame) -> list[str]:
    return to_csv(table.reset_index(names="timestamp"), "UTC").splitlines(keepends=True)


def _home_lines(site: str, fleet: SimulatedFleet) -> list[str]:
    return _lines(fleet.readings(site))


def _exports() -> dict[str, list[str]]:
    """Simulate the lines of each file. Both histories end in January, with the same days."""
    days = max(_HISTORIES) + _ADDED_DAYS
    settings = SimulationSettings(homes=_DISTINCT_HOMES, trial_homes=0, testbed_homes=0, start="2024-02-15", days=days)
    fleet = SimulatedFleet(settings)
    homes = list(each(_home_lines, dict.fromkeys(fleet.sites, fleet)).values())
    files = {f"homes/home_{number:04d}.csv": homes[number % len(homes)] for number in range(_HOMES)}
    return files | {"weather.csv": _lines(fleet.table("weather").iloc[: days * _STEPS_A_DAY])}


def _append(folder: Path, exports: dict[str, list[str]], first_day: int, end_day: int) -> None:
    (folder / "homes").mkdir(parents=True, exist_ok=True)
    for name, lines in exports.items():
        with (folder / name).open("a") as file:
            rows = slice(1 + first_day * _STEPS_A_DAY, 1 + end_day * _STEPS_A_DAY)
            file.writelines(lines[:1] * (not file.tell()) + lines[rows])


def _seconds(folder: str, name: str, output: str) -> float:
    """Time a run without watching its memory, which would take a part of one of the two cores."""
    command = [sys.executable, "-m", "flexcast", *_COMMAND, f"input_dir={name},output_dir={output}"]
    return seconds(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))


def _start_up(folder: str, output: str) -> float:
    """Time the same command on one home, which is nearly all importing libraries and building the pipelines."""
    return float(np.median([_seconds(folder, "one", output) for _ in range(3)]))


def _measure_history(exports: dict[str, list[str]], history: int) -> dict[str, float]:
    end = max(_HISTORIES)
    with tempfile.TemporaryDirectory() as folder:
        _append(Path(folder, "one"), dict([next(iter(exports.items()))]), end - 7, end)
        _append(Path(folder, "input"), exports, end - history, end)
        first, daily, cleaned = _seconds(folder, "input", "data"), [], []
        for day in range(end, end + _ADDED_DAYS):
            _append(Path(folder, "input"), exports, day, day + 1)
            daily.append(_seconds(folder, "input", "data"))
            subjects = json.loads(Path(folder, "data/store/homes/index.json").read_text())["subjects"]
            cleaned.append(np.mean([home["was_cleaned_in_full"] for home in subjects.values()]))
        start_up = _start_up(folder, "small")
        with release(_RELEASE):
            old_start_up, old = _start_up(folder, "old_small"), _seconds(folder, "input", "old")
    return {
        "Release 0.2 (s)": old,
        "First import (s)": first,
        "A day (s)": np.mean(daily),
        "Slowest day (s)": max(daily),
        "Start-up (s)": start_up,
        "A day / release": np.mean(daily) / old,
        "The same, less start-up": (np.mean(daily) - start_up) / (old - old_start_up),
        "Homes cleaned in full (%)": 100 * np.mean(cleaned),
    }


def measure() -> Iterator[str]:
    exports = _exports()
    table = pd.DataFrame({history: _measure_history(exports, history) for history in _HISTORIES}).T
    table.insert(3, "/ the shorter history's", table["A day (s)"] / table["A day (s)"].iloc[0])
    yield markdown(table, "Days of history (simulated)")


def _share_cleaned_in_full(site: str, case: tuple[pd.DataFrame, str]) -> float:
    """Append each of a home's last days to its file in turn."""
    home, zone = case
    ends = range(len(home) - _REAL_DAYS * (DAY // step_of(home)), len(home) + 1, DAY // step_of(home))
    with tempfile.TemporaryDirectory() as folder:
        path, cleaned = Path(folder, "home.csv"), []
        for end in ends:
            path.write_text("".join(_lines(home.iloc[:end])))
            subject = Subjects(Path(folder), zone).of("homes", site, [Part(Source(path=path.name), path)])
            record = Record.open(Path(folder, "store"))
            summary = update_subject(Cleaner(subject, CleaningSettings(), zone, None), home.index[-1].value, record, [])
            record.commit()
            cleaned.append(summary.was_cleaned_in_full)
    return float(np.mean(cleaned[1:]))


def real() -> Iterator[str]:
    rows = {}
    for name in ("swiss_heat_pumps", "swiss_households", "heatpumpmonitor"):
        (path,) = (path for path in ZONES if path.endswith(name))
        folder, zone, cases = open_folder(public_data() / path, name), ZONES[path], {}
        for site, parts in folder.homes.items():
            columns = read_intervals(parts, zone, quality := Quality("homes"))
            cases[site] = put_on_grid(columns, CleaningSettings(), zone, quality, site), zone
        shares = 100 * np.array(list(each(_share_cleaned_in_full, cases).values()))
        rows[name] = {"Homes": len(shares), "Days cleaned in full (%)": shares.mean(), "Worst home (%)": shares.max()}
    yield markdown(pd.DataFrame(rows).T, "Data")
