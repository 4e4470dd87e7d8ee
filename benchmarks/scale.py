"""Whole runs of the command: the default one, and fleets of 100 and 1,000 simulated homes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import markdown, watched

_WINTER = "simulation.start=2025-11-01,simulation.days=120,simulation.testbed_homes=0,simulation.grid_winters=0"


def timed(folder: str, *options: str) -> dict[str, float]:
    return watched(folder, "run", *options) | {
        "Report (MB)": Path(folder, "data/results/report.html").stat().st_size / 1e6
    }


def measure() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        rows = {"Default run": timed(folder), "Then with --tags predict": timed(folder, "--tags", "predict")}
    fleets = {
        "baselining": "simulation.homes=1,simulation.trial_homes",
        "portfolio": "simulation.trial_homes=0,simulation.homes",
    }
    for name, size in fleets.items():
        for homes in (100, 1000):
            with tempfile.TemporaryDirectory() as folder:
                rows[f"{name}, {homes:,} homes"] = timed(
                    folder, "--pipelines", name, "--params", f"{_WINTER},{size}={homes}"
                )
    yield markdown(pd.DataFrame(rows).T, "Run (simulated)")
    for name in fleets:
        small, large = (rows[f"{name}, {homes:,} homes"]["Time (s)"] for homes in (100, 1000))
        yield (
            f"`{name}` takes {large / small:.1f} times as long for ten times the homes. As an estimate, not measured: "
            f"100,000 homes would take {2 * (large - small) / 900 * 1e5 / 3600:.0f} core-hours."
        )
