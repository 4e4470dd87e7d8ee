"""Whole runs of the command: the default one, and fleets of 100 and 1,000 simulated homes."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.common import markdown

_WINTER = "simulation.start=2025-11-01,simulation.days=120,simulation.testbed_homes=0,simulation.grid_winters=0"


def watched(folder: str, *options: str) -> dict[str, float]:
    """Memory is the peak over all the run's processes, with shared pages counted once."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-c", "from flexcast.cli import main; main()", *options]
    run = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_full_info().pss for each in (run, *run.children(recursive=True))))
        time.sleep(0.25)
    if run.returncode:
        raise RuntimeError(f"flexcast {' '.join(options)} failed")
    return {"Time (s)": time.perf_counter() - start, "Memory (GB)": peak / 1e9}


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
