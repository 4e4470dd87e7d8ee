"""What the benchmarks share."""

import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd
import psutil

from flexcast.core.options import RunSettings
from flexcast.core.parallel import map_sites
from flexcast.readers.folder import open_folder, read_home
from flexcast.readers.settings import CleaningSettings
from flexcast.report.section import cell

ZONES = {
    "homes/heatpumpmonitor": "Europe/London",
    "homes/thermostat_home": "UTC",
    "homes/uk_pv_home": "Europe/London",
    "homes/konstanz": "Europe/Berlin",
    "homes/aalborg": "Europe/Copenhagen",
    "panels/swiss_heat_pumps": "Europe/Zurich",
    "panels/swiss_households": "Europe/Zurich",
    "panels/quebec_events": "America/Toronto",
}


def public_data() -> Path:
    folder = os.environ.get("FLEXCAST_PUBLIC_DATA")
    if not folder or not Path(folder).is_dir():
        print("Skipped: set FLEXCAST_PUBLIC_DATA to the folder of real data.")
        sys.exit(0)
    return Path(folder)


def read_homes(name: str) -> tuple[dict[str, pd.DataFrame], str]:
    """A data set's clean homes, read through its shipped example, and its time zone."""
    (path,) = (path for path in ZONES if path.endswith(f"/{name}"))
    folder, settings, zone = open_folder(public_data() / path, name), CleaningSettings(), ZONES[path]
    weather, _ = folder.read_table("weather", settings, zone)
    return {site: read_home(site, parts, weather, settings, zone)[0] for site, parts in folder.homes.items()}, zone


def each(job: Callable[[str, Any], Any], cases: Mapping[str, Any]) -> dict[str, Any]:
    """Like `map_sites`, except that no failure is tolerated."""
    mapped = map_sites(job, cases, RunSettings(), "Measuring")
    if mapped.failures:
        raise RuntimeError(mapped.failures)
    return dict(mapped.results)


def environment(name: str, *requirements: str) -> Path:
    """The Python of a comparator's own environment, which is installed the first time."""
    venv = Path(__file__).parent / ".venvs" / name
    if not (venv / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        # Isolated, or pip takes a package on PYTHONPATH as installed.
        install = [venv / "bin/python", "-I", "-m", "pip", "install", "--quiet", *requirements]
        subprocess.run(install, check=True, capture_output=True)
        (venv / "ready").touch()
    return venv / "bin/python"


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def watched(folder: str, *options: str) -> dict[str, float]:
    """Run `flexcast`. Memory is the peak over all its processes, with shared pages counted once."""
    start, peak = time.perf_counter(), 0
    run = subprocess.Popen([sys.executable, "-m", "flexcast", *options], cwd=folder, stdout=subprocess.DEVNULL)
    first = psutil.Process(run.pid)
    while run.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_full_info().pss for each in (first, *first.children(recursive=True))))
        with suppress(subprocess.TimeoutExpired):
            run.wait(0.25 if time.perf_counter() - start < 60 else 1)
    if run.returncode:
        raise RuntimeError(f"flexcast {' '.join(options)} failed")
    return {"Time (s)": time.perf_counter() - start, "Memory (GB)": peak / 1e9}


@contextmanager
def release(commit: str) -> Iterator[None]:
    """Within this, the command `flexcast` is the one of an earlier commit. It needs a git checkout."""
    root = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", commit], cwd=root, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        with patch.dict(os.environ, PYTHONPATH=f"{folder}/src"):
            yield


def markdown(table: pd.DataFrame, index: str | None = None) -> str:
    table = table.rename_axis(index).reset_index() if index else table
    rows = [[str(name) for name in table.columns], ["---"] * table.shape[1]]
    rows += [["" if pd.isna(value) else cell(value) for value in row] for row in table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
