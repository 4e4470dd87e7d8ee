"""The store under whole runs, and `flexcast forget`."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from kedro.framework.project import configure_project

from flexcast import api
from flexcast.core.errors import SettingsError
from flexcast.project.session import Session
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings

COLUMNS = ["indoor_c", "outdoor_c", "heat_pump_kw", "load_kw"]


@pytest.fixture
def export(project, fleet):
    def write(end_day, first_day=0):
        for site in ("home_01", "home_02"):
            home = fleet.readings(site).join(fleet.table("weather"))[COLUMNS]
            project.write(f"homes/{site}.csv", home.iloc[24 * first_day : 24 * end_day])

    return write


def load(folder, name, version=None):
    configure_project("flexcast")
    with Session.create(folder, env="test", runtime_params={"input_dir": "input"}) as session:
        return session.load_context().catalog.load(name, version)


def test_a_simulated_run_leaves_the_store_alone_and_earlier_versions_of_homes_load(run_kedro, export, tmp_path):
    export(26)
    run_kedro("data_engineering", input_dir="input")
    stored = {path: path.read_bytes() for path in (tmp_path / "data/store").rglob("*.*")}
    results = run_kedro("data_engineering")
    assert {path: path.read_bytes() for path in (tmp_path / "data/store").rglob("*.*")} == stored
    record = json.loads((results / "run.json").read_text())
    assert record["runs"][record["latest"]]["input_sha256"] == {}

    export(27, first_day=24)
    run_kedro("data_engineering", input_dir="input")
    first, _, last = sorted(path.name for path in (tmp_path / "data/01_clean/homes").iterdir())
    assert [len(load(tmp_path, "homes", version)["home_01"]) for version in (first, last)] == [26 * 24, 27 * 24]
    record = json.loads((results / "run.json").read_text())
    assert len(record["runs"][record["latest"]]["input_sha256"]) == 2


def test_forgetting_a_home_erases_it_and_the_input_does_not_bring_it_back(run_kedro, export, tmp_path):
    export(14)
    results = run_kedro("heatflex", input_dir="input")
    command = [sys.executable, "-m", "flexcast", "forget", "home_02", "--env", "test", "--params", "input_dir=input"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Erased home_02's readings")

    assert not list((tmp_path / "data").rglob("home_02*"))
    assert list(load(tmp_path, "homes")) == list(load(tmp_path, "heatflex.models").results) == ["home_01"]
    assert set(load(tmp_path, "heatflex.backtest")["site"]) == {"home_01"}
    assert [path.name for path in results.rglob("*.*") if b"home_02," in path.read_bytes()] == []

    export(15)
    run_kedro("heatflex", ["predict"], input_dir="input")
    assert set(pd.read_csv(results / "heatflex/flexibility.csv")["site"]) == {"home_01"}
    assert "erased by flexcast forget" in (results / "quality.csv").read_text()
    assert load(tmp_path, "store").readings("home_02").empty


def test_forgetting_a_span_erases_its_revisions_and_keeps_the_rest(run_kedro, export, project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export(14)
    run_kedro("heatflex", input_dir="input")
    span = {"start": "2025-11-20", "end": "2025-11-21T12:00"}
    assert "from 2025-11-20 00:00 up to 2025-11-21 12:00" in api.forget("home_01", **span, env="test")
    export(15, first_day=1)
    run_kedro("heatflex", ["predict"], input_dir="input")
    missing = load(tmp_path, "homes")["home_01"]["load_kw"].isna()
    assert (missing.sum(), missing.idxmax(), len(missing)) == (36, pd.Timestamp("2025-11-20", tz="UTC"), 15 * 24)
    assert len(load(tmp_path, "store").readings("home_01")) == 4 * (15 * 24 - 36)

    api.forget("home_01", **span, env="test", reimport=True)
    run_kedro("data_engineering", input_dir="input")
    assert load(tmp_path, "homes")["home_01"]["load_kw"].count() == 15 * 24

    with pytest.raises(SettingsError, match=r"no home called 'home_1'\. Did you mean 'home_01'"):
        api.forget("home_1")
    with pytest.raises(SettingsError, match="must be before --end"):
        api.forget("home_01", "2025-11-21", "2025-11-20")
    with pytest.raises(SettingsError, match="--start: 'monday' is not a date"):
        api.forget("home_01", "monday")


def test_an_hourly_thermometer_leaves_the_bid_half_hourly(run_kedro, project):
    fleet = SimulatedFleet(SimulationSettings(homes=1, days=21))
    home = fleet.readings("home_01").join(fleet.table("weather"))[COLUMNS]
    project.write("homes/a.csv", home.assign(indoor_c=home["indoor_c"].where(home.index.minute == 0)))
    project.write("requests.csv", "request,start,end,direction\nr,2025-12-08 17:30,2025-12-08 18:30,down\n")
    bids = pd.read_csv(run_kedro("dispatch", input_dir="input", agreed_off_minutes=60) / "dispatch/bids.csv")
    assert bids["timestamp"].str[11:16].tolist() == ["17:30", "18:00"]
    assert (bids["expected_kwh"] > 0).all()


def test_a_model_of_longer_intervals_answers_for_a_home_that_is_now_finer(run_kedro, project):
    fleet = SimulatedFleet(SimulationSettings(homes=1, days=14))
    project.write("homes/a.csv", fleet.readings("home_01").join(fleet.table("weather"))[COLUMNS])
    hourly = pd.read_csv(
        run_kedro("heatflex", input_dir="input", data_engineering={"step_minutes": 60}) / "heatflex/outlook.csv"
    )
    finer = pd.read_csv(run_kedro("heatflex", ["predict"], input_dir="input") / "heatflex/outlook.csv")
    assert finer["mean"].tolist() == pytest.approx(hourly["mean"].tolist(), abs=1e-4)
