"""Each pipeline under `--env papers`, from the command line, on one core and a small input."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from benchmarks.common import markdown, public_data, watched
from flexcast.report.scores import compare

_ONE_HOME = "simulation.homes=1,simulation.trial_homes=0,simulation.testbed_homes=1,simulation.grid_winters=0"
_HELD = {"coverage_90": "90% band held (%)"}


@contextmanager
def _run(pipelines: str, params: str) -> Iterator[tuple[Path, str]]:
    """The results folder, and what the run cost in processor time and memory."""
    with tempfile.TemporaryDirectory() as folder:
        before = os.times()
        cost = watched(folder, "run", "--env", "papers", "--pipelines", pipelines, "--params", f"workers=1,{params}")
        after = os.times()
        busy_s = after.children_user + after.children_system - before.children_user - before.children_system
        yield Path(folder, "data/results"), f"{busy_s / 60:.0f} minutes, {cost['Memory (GB)']:.1f} GB"


def _scores(results: Path, query: str, labels: dict[str, str]) -> str:
    return markdown(compare(pd.read_csv(results / "scores.csv").query(query), labels))


def heatflex() -> Iterator[str]:
    source = f"input_dir={public_data() / 'homes/thermostat_home'},data_engineering.sources=thermostat_home"
    with _run("heatflex", f"{source},as_of=2016-02-28") as (results, cost):
        yield f"`heatflex` on the first 40 days of thermostat_home, an hour ahead ({cost}):"
        yield _scores(results, "horizon == 'all'", {"rmse": "RMSE (C)", "mae": "MAE", "maxe": "MAXE"} | _HELD)


def baselining() -> Iterator[str]:
    trial = "simulation.homes=1,simulation.testbed_homes=0,simulation.trial_homes=10,simulation.step_minutes=30"
    with _run("baselining,system_value", trial) as (results, cost):
        yield f"`baselining` on placebo events in a simulated trial of ten homes, and then `system_value` ({cost}):"
        labels = {"mse": "MSE", "mae": "MAE", "pinball": "Pinball", "winkler": "Winkler"}
        yield _scores(results, "target == 'heat_kw'", labels | _HELD)


def bcnn_flexibility() -> Iterator[str]:
    with _run("bcnn_flexibility", _ONE_HOME) as (results, cost):
        yield f"`bcnn_flexibility` on one simulated all-electric home, as CV-RMSE in % ({cost}):"
        scores = pd.read_csv(results / "scores.csv").query("metric == 'cv_rmse'")
        table = 100 * scores.pivot_table("value", ["target", "horizon"], "method")
        yield markdown(table.rename_axis(["Target", "Horizon"]).reset_index())


def triad() -> Iterator[str]:
    source = f"input_dir={public_data() / 'grid'},data_engineering.sources=gb_grid,timezone=Europe/London"
    with _run("triad", f"{source},backtest_start=2019-11-01,as_of=2020-03-01") as (results, cost):
        seasons = pd.read_csv(results / "triad/seasons.csv").itertuples()
        calls = ", ".join(f"`{row.method}` {row.hits:.0f} in {row.calls}" for row in seasons)
        yield f"`triad` on Great Britain's 2019/20 ({cost}). Hits in calls: {calls}."
        yield _scores(results, "target == 'demand_mw'", {"rmse": "RMSE (MW)", "mape": "MAPE (%)"})


def scheduling() -> Iterator[str]:
    with _run("scheduling", _ONE_HOME) as (results, cost):
        yield f"`scheduling` on one simulated home, with the experiment ({cost}):"
        money = pd.read_csv(results / "scheduling/savings.csv")[["method", "cost", "peak_kw"]]
        yield markdown(money.set_axis(["Method", "Cost", "Peak (kW)"], axis=1))
