import json

import numpy as np
import pandas as pd
import pytest
from s2python.common import PowerForecast

from flexcast.core.options import RunSettings
from flexcast.fleet.offers import with_peak_warnings
from flexcast.fleet.run import forecast_fleet
from flexcast.fleet.s2 import power_forecasts
from flexcast.fleet.settings import PortfolioSettings

RUN, SETTINGS = (
    RunSettings(timezone="Europe/London", workers=1, agreed_off_minutes=60, backtest_start="2025-09-16"),
    PortfolioSettings(backtest_days=40),
)
INDEX = pd.date_range("2025-06-27 23:00", "2025-10-25 23:00", freq="h", tz="UTC", inclusive="left", name="timestamp")


@pytest.fixture(scope="module")
def homes():
    rng = np.random.default_rng(0)
    shared = np.repeat(0.25 * rng.standard_normal(len(INDEX) // 6), 6)
    noise = {f"h{n}": 0.2 * rng.standard_normal(len(INDEX)) * (3 if n == 3 else 1) for n in range(20)}
    return {site: pd.DataFrame({"heat_pump_kw": np.maximum(2 + shared + own, 0)}, INDEX) for site, own in noise.items()}


@pytest.fixture(scope="module")
def found(homes):
    return forecast_fleet(homes | {"unfit": homes["h0"].set_axis(["pv_kw"], axis=1)}, SETTINGS, RUN)


def test_offers_hold_when_homes_err_together_and_independence_would_not(found):
    rows = found.portfolio.backtest.query("direction == 'down'")
    kept = (rows["actual"] >= rows["firm_kwh"]).groupby(rows["method"]).mean()
    assert 0.92 < kept["recommended"] < 0.98
    assert kept["independent"] < 0.8
    assert rows.query("method == 'recommended'")["correlation"].iloc[-1] == pytest.approx(0.56, abs=0.12)


def test_the_margin_is_the_true_quantile_and_widens_after_shortfalls(found):
    past, tomorrow = (
        table.query("method == 'recommended' and direction == 'down'").eval("margin = expected_kwh - firm_kwh")
        for table in (found.portfolio.backtest, found.portfolio.offers)
    )
    fleet_sd = 20 * 0.27
    assert past["margin"].mean() == pytest.approx(1.645 * fleet_sd, rel=0.15)
    assert (past["actual"] >= past["firm_kwh"]).iloc[-240:].mean() < 0.92  # the last ten days are unlucky
    widest = 2.241 * fleet_sd  # at a quarter of the stated risk
    assert tomorrow["margin"].mean() == pytest.approx(widest, rel=0.15)


def test_tomorrow_is_a_long_day_and_says_what_is_unknown(found):
    down, up = (rows for _, rows in found.portfolio.offers.query("method == 'recommended'").groupby("direction"))
    assert len(down) == 25
    assert down["expected_kwh"].to_numpy() == pytest.approx(20 * 2.0, rel=0.08)
    assert set(up["doubts"]) == {"old_readings"}
    assert down["unchecked_kwh"].tolist() == down["expected_kwh"].tolist()
    assert found.portfolio.ranking["expected_kwh"].tolist() == pytest.approx([48] * 20, rel=0.03)
    assert (up["expected_kwh"].count(), up["firm_kwh"].sum()) == (0, 0)
    assert found.homes.failures == {"unfit": "has no heat_pump_kw"}
    assert found.portfolio.ranking["site"].iloc[-1] == "h3"


def test_later_readings_change_no_offer_and_a_silent_home_is_dropped(homes, found):
    spoilt = {site: home.mul(np.where(INDEX >= "2025-10-15 23:00Z", 3, 1), axis=0) for site, home in homes.items()}
    spoilt["h0"] = spoilt["h0"][:"2025-10-20"]
    other = forecast_fleet(spoilt, SETTINGS, RUN).portfolio
    early = found.portfolio.backtest["timestamp"] < "2025-10-16 23:00Z"
    pd.testing.assert_series_equal(other.backtest["firm_kwh"][early], found.portfolio.backtest["firm_kwh"][early])
    assert other.offers["homes"].max() == 19


def offered(home, band_c=1.0, **run):
    """The kWh that each direction would have given, over the backtest."""
    fleet = forecast_fleet({"one": home}, PortfolioSettings(comfort_band_c=band_c), RunSettings(**run))
    return fleet.portfolio.backtest.query("method == 'recommended'").groupby("direction")["actual"].sum()


def test_comfort_limits_both_directions(home):
    wide, narrow, narrower = (offered(home, band_c) for band_c in (9, 0.1, 0.05))
    load = home["heat_pump_kw"].dropna().iloc[-16 * 24 :]
    assert wide["down"] == pytest.approx((load - load.min()).sum(), rel=0.02)
    assert (narrow < 0.5 * wide).all()
    assert (narrower / narrow).tolist() == pytest.approx([0.5, 0.5], abs=0.1)


def test_knowing_less_offers_less_until_more_is_agreed(home):
    blind, whole = home.drop(columns="indoor_c"), offered(home, 9)["down"]
    assert 0.2 * whole < offered(blind)["down"] < 0.7 * offered(home)["down"]
    assert offered(blind, agreed_off_minutes=60)["down"] == pytest.approx(whole)
    assert offered(blind, agreed_off_minutes=60, off_limit_minutes=30)["down"] == pytest.approx(whole / 2)
    assert offered(home, lower_c=30, upper_c=35)["down"] == 0


def test_s2_python_accepts_the_export(found):
    lines = list(power_forecasts(found.homes.results, found.period))
    message = PowerForecast.from_dict(json.loads(lines[0])["message"])
    assert (len(lines), len(message.elements)) == (20, 25)
    assert message.elements[0].power_values[0].value_expected == pytest.approx(2000, abs=400)
    assert message.elements[0].power_values[0].commodity_quantity == "ELECTRIC.POWER.L1"


def test_peak_warnings_mark_the_hours_that_they_touch(found):
    window = {"window_start": pd.Timestamp("2025-10-26 16:30Z"), "window_end": pd.Timestamp("2025-10-26 18:00Z")}
    signals = pd.DataFrame([{"method": "recommended", "probability": 0.2, "signal": True} | window])
    marked = with_peak_warnings(found.portfolio.offers, signals)
    assert set(marked["timestamp"][marked["peak_signal"]].dt.hour) == {16, 17}


def test_a_home_that_wakes_after_weeks_at_zero_is_not_forecast_above_what_it_has_used(homes):
    woken = homes["h0"].mul(np.where(INDEX >= "2025-10-21 09:00Z", 3, 0.001), axis=0)
    rows = forecast_fleet({"woken": woken}, SETTINGS, RUN).portfolio.backtest
    assert rows["expected_kwh"].max() < 1.25 * woken["heat_pump_kw"].max()
