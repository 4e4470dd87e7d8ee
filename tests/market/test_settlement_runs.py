"""`settlement` trains only for a payment that needs a backtest bid, and leaves the daily bid's models alone."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

SETTINGS = {
    "input_dir": "input",
    "agreed_off_minutes": 120,
    "dispatch": {"reliability": 0.5},
    "settlement": {"estimate": False},
}
SERVED = "evening_12_10"


@pytest.fixture
def folder(tmp_path):
    """Two homes that have served one request, which names its terms."""
    shutil.unpack_archive(Path(__file__).parents[1] / "project/format_2/folders.tar.xz", tmp_path, filter="data")
    shutil.rmtree(tmp_path / "data")
    requests = tmp_path / "input/requests.csv"
    pd.read_csv(requests).assign(terms="sliding_scale").to_csv(requests, index=False)
    return tmp_path / "input"


def forbid_training(patch):
    for fit in ("flexcast.home.model.fit_physics", "flexcast.home.loads.LoadForecaster.fit"):
        patch.setattr(fit, None)


def settled(results):
    summary = pd.read_csv(results / "settlement/summary.csv", index_col="request")
    return summary.loc[SERVED, ["bid_source", "bid_kwh", "payment"]].tolist()


def home_models(results):
    return {path: path.read_bytes() for path in results.parent.glob("02_models/home_*/*/*/*")}


def test_nothing_is_trained_for_a_submitted_bid_or_a_request_with_no_terms(run_kedro, folder, monkeypatch):
    forbid_training(monkeypatch)
    rows = "".join(f"{SERVED},2025-12-10T{hour}:00Z,1\n" for hour in (17, 18))
    (folder / "bids.csv").write_text(f"request,timestamp,bid_kwh\n{rows}")
    assert settled(run_kedro("settlement", **SETTINGS)) == ["bids.csv", 2, 3]
    (folder / "bids.csv").unlink()
    pd.read_csv(folder / "requests.csv").drop(columns="terms").to_csv(folder / "requests.csv", index=False)
    results = run_kedro("settlement", **SETTINGS)
    assert settled(results)[-1] == pytest.approx(7.29, abs=0.01)
    assert home_models(results) == {}


def test_a_backtest_bid_is_paid_the_same_whatever_models_are_saved(run_kedro, folder, monkeypatch):
    results = run_kedro("settlement", **SETTINGS)
    source, bid_kwh, payment = alone = settled(results)
    assert (source, home_models(results)) == ("backtest", {})
    assert 0 < payment <= 1.5 * bid_kwh + 1e-5

    run_kedro("dispatch", **SETTINGS | {"as_of": "2025-12-08"})
    saved = home_models(results)
    assert settled(run_kedro("settlement", **SETTINGS)) == alone
    assert home_models(results) == saved != {}

    backtest = pd.read_csv(run_kedro("dispatch", **SETTINGS) / "dispatch/backtest.csv")
    assert backtest.loc[backtest["request"] == SERVED, "firm_kwh"].sum() == pytest.approx(bid_kwh, abs=1e-5)
    forbid_training(monkeypatch)
    assert settled(run_kedro("settlement", **SETTINGS)) == alone
