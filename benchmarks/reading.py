"""Reading one home's minute-by-minute file, each size in a process of its own."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import markdown, watched


def measure() -> Iterator[str]:
    rng, rows = np.random.default_rng(0), {}
    with tempfile.TemporaryDirectory() as folder:
        for years in (1, 5, 10):
            stamps = np.datetime64("2015-01-01T00:00:00") + np.arange(years * 525_600) * np.timedelta64(60, "s")
            columns = {"indoor_c": 20, "outdoor_c": 5, "heat_pump_kw": 1, "load_kw": 2}
            table = pd.DataFrame({name: (level + rng.random(len(stamps))).round(2) for name, level in columns.items()})
            path = Path(folder) / "home.csv"
            table.set_axis(np.datetime_as_string(stamps, timezone="UTC")).to_csv(path, index_label="timestamp")
            rows[years] = {"File (MB)": path.stat().st_size / 1e6} | watched(folder, "check", str(path))
    yield markdown(pd.DataFrame(rows).T, "Years (simulated)")
