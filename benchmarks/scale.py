"""Whole runs of the command, beside release 0.1 on the same machine and libraries. It needs a git checkout."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import markdown, release, watched
from benchmarks.dispatch import write_fleet

_RELEASE = "72a3344"
_WINTER = "simulation.start=2025-11-01,simulation.days=120,simulation.testbed_homes=0,simulation.grid_winters=0"
_SMALL_FILE = "timestamp,heat_pump_kw\n" + "".join(f"2025-01-01 {hour:02d}:00,{hour % 5}\n" for hour in range(24))
_FEW_HOMES, _MANY_HOMES = 100, 1000
Costs = dict[str, dict[str, float]]


def _first_minutes() -> Costs:
    """A tiny run comes first, so that compiling is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "home.csv").write_text(_SMALL_FILE)
        watched(folder, "run", "--env", "test", "--params", "output_dir=tiny")
        costs = {"Default run": watched(folder, "run")}
        costs["Then with `--tags predict`"] = watched(folder, "run", "--tags", "predict")
        for command in ("--help", "check home.csv"):
            tries = [watched(folder, *command.split()) for _ in range(5)]
            costs[f"`{command}`"] = {"Time (s)": pd.DataFrame(tries)["Time (s)"].median()}
    return costs


def _fleet(homes: int) -> Costs:
    options = ["run", "--pipelines", "dispatch", "--params", "input_dir=input"]
    with tempfile.TemporaryDirectory() as folder:
        write_fleet(Path(folder) / "input", homes)
        costs = {f"{homes:,} homes: training and backtest": watched(folder, *options)}
        daily = watched(folder, *options, "--tags", "predict")
        size_mb = Path(folder, "data/results/report.html").stat().st_size / 1e6
    return costs | {f"{homes:,} homes: the daily bid": daily | {"Report (MB)": size_mb}}


def _beside(present: Costs, released: Costs) -> str:
    table, old = pd.DataFrame(present).T, pd.DataFrame(released).T
    table.insert(1, "/ release 0.1's", table["Time (s)"] / old["Time (s)"])
    return markdown(table.assign(**{"Release 0.1's memory (GB)": old["Memory (GB)"]}), "Run (simulated)")


def measure() -> Iterator[str]:
    with release(_RELEASE):
        released = _first_minutes()
    yield _beside(_first_minutes(), released)


def fleets() -> Iterator[str]:
    with release(_RELEASE), tempfile.TemporaryDirectory() as folder:
        params = f"{_WINTER},simulation.trial_homes=0,simulation.homes={_MANY_HOMES}"
        portfolio = watched(folder, "run", "--pipelines", "portfolio", "--params", params)
    yield _beside(_fleet(_FEW_HOMES) | _fleet(_MANY_HOMES), {f"{_MANY_HOMES:,} homes: the daily bid": portfolio})
