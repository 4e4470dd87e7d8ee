"""Adding a day of readings to a fleet's store, beside release 0.2's reading of the same files."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import each, markdown, release, watched
from flexcast.core.disk import to_csv
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings

_RELEASE = "1612c20"
_HOMES, _DISTINCT_HOMES = 1000, 100
_HISTORIES, _ADDED_DAYS, _STEPS_A_DAY = (70, 700), 5, 48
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
            file.writelines(
                lines[:1] * (not file.tell()) + lines[1 + first_day * _STEPS_A_DAY : 1 + end_day * _STEPS_A_DAY]
            )


def _seconds(folder: str, name: str, output: str) -> float:
    return watched(folder, *_COMMAND, f"input_dir={name},output_dir={output}")["Time (s)"]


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
