"""Statements, against numbers worked by hand. On day N of March 2025 the meter reads N kW; the 3rd is a Monday."""

import numpy as np
import pandas as pd
import pytest

from flexcast.market.estimates import Estimates
from flexcast.market.payments import Offers
from flexcast.market.statement import settle

NOTHING = pd.DataFrame()
WINDOW = {"start": "2025-03-20 17:00", "end": "2025-03-20 18:00"}
TEN_DAYS_KW = np.mean([6, 7, 10, 11, 12, 13, 14, 17, 18, 19])


def meter(during_kw=2.0, until="2025-03-21", step="30min", timezone="UTC"):
    index = pd.date_range("2025-03-01", until, freq=step, tz=timezone, inclusive="left")
    home = pd.DataFrame({"load_kw": index.day.astype(float), "heat_kw": 50.0}, index)
    home.loc["2025-03-20 17:00":"2025-03-20 17:59", "load_kw"] = during_kw
    return home.tz_convert("UTC")


@pytest.fixture
def settled(inputs_for):
    def run(homes, request=None, events=(), bids=NOTHING, called=True, **more):
        request = {"request": "r", **WINDOW, "price_per_kwh": 2.0} | (request or {})
        own = [{"site": site, "start": request["start"], "end": request["end"]} for site in homes if called]
        inputs = inputs_for(homes, [request], [*own, *events], **more)
        return settle(homes, inputs, Offers(bids, NOTHING), Estimates(NOTHING, NOTHING, NOTHING))

    return run


def test_the_mean_of_ten_working_days_less_the_electric_meter_is_paid(settled):
    rows = settled({"a": meter()}).statement
    assert rows["baseline_kwh"].tolist() == pytest.approx([TEN_DAYS_KW / 2] * 2)
    assert rows["metered_kwh"].tolist() == [1, 1]
    assert rows["payment"].tolist() == pytest.approx([TEN_DAYS_KW - 2] * 2)


def test_a_turn_up_is_the_meter_less_the_baseline(settled):
    rows = settled({"a": meter(30)}, {"direction": "up"}).statement
    assert rows["delivered_kwh"].sum() == pytest.approx(30 - TEN_DAYS_KW)


def test_a_day_with_an_event_or_a_gap_gives_way_to_an_earlier_one(settled):
    home = meter()
    home.loc["2025-03-18 03:00", "load_kw"] = np.nan
    event = {"site": "a", "start": "2025-03-19 08:00", "end": "2025-03-19 09:00"}
    rows = settled({"a": home}, events=[event]).statement
    assert rows["baseline_kwh"].sum() == pytest.approx(np.mean([4, 5, 6, 7, 10, 11, 12, 13, 14, 17]))


@pytest.mark.parametrize(
    ("rule", "baseline_kw"),
    [("bl01", 20), ("bl01_unadjusted", TEN_DAYS_KW), ("fixed", 9), ("nominated", 7)],
)
def test_each_rule_gives_its_baseline(settled, rule, baseline_kw):
    sites, nominations = [{"site": "a", "baseline_kw": 9.0}], [{"site": "a", **WINDOW, "baseline_kw": 7.0}]
    rows = settled({"a": meter()}, {"rule": rule}, sites=sites, nominations=nominations).statement
    assert rows["baseline_kwh"].sum() == pytest.approx(baseline_kw)


def test_a_fixed_baseline_that_is_not_stated_is_unsettled_and_says_where_to_state_it(settled):
    rows = settled({"a": meter()}, {"rule": "fixed"}).statement
    assert set(rows["status"]) == {"unsettled"} and "sites.csv" in rows["note"][0]


@pytest.mark.parametrize("reading_kw", [np.nan, 0.0])
def test_a_missing_or_dead_meter_is_unsettled_and_never_delivery(settled, reading_kw):
    found = settled({"a": meter(), "b": meter(reading_kw)})
    silent = found.statement.query("site == 'b'")
    assert set(silent["status"]) == {"unsettled"}
    assert silent[["metered_kwh", "delivered_kwh", "payment"]].isna().all(axis=None)
    assert found.summary["delivered_kwh"][0] == pytest.approx(TEN_DAYS_KW - 2)


def test_a_home_that_went_the_wrong_way_lessens_the_fleets_pay(settled):
    found = settled({"a": meter(TEN_DAYS_KW - 5), "b": meter(TEN_DAYS_KW + 1)})
    assert found.homes["payment"].tolist() == pytest.approx([10, -2])
    assert found.summary["payment"][0] == pytest.approx(8)


@pytest.mark.parametrize(("terms", "paid_kwh"), [("threshold", [2, 0]), ("sliding_scale", [2, 2])])
def test_terms_are_applied_to_the_submitted_bid(settled, terms, paid_kwh):
    periods = pd.date_range(WINDOW["start"], periods=2, freq="30min", tz="UTC")
    bids = pd.DataFrame({"request": "r", "timestamp": periods, "bid_kwh": [2.0, 4.0]})
    found = settled({"a": meter(TEN_DAYS_KW - 6)}, {"terms": terms}, bids=bids)  # 3 kWh a period
    assert (found.fleet["payment"] / 2).tolist() == pytest.approx(paid_kwh)
    assert not found.summary["kept"][0]


def test_terms_with_no_bid_leave_the_payment_blank(settled):
    summary = settled({"a": meter()}, {"terms": "threshold"}).summary
    assert summary["payment"].isna().all() and "bids.csv" in summary["note"][0]


def test_a_request_that_no_home_served_is_a_rehearsal_and_pays_nothing(settled):
    rows = settled({"a": meter()}, called=False).statement
    assert set(rows["status"]) == {"rehearsal"} and rows["payment"].isna().all()


def test_a_coming_request_has_its_baseline_and_no_delivery(settled):
    rows = settled({"a": meter(until="2025-03-20")}, called=False).statement
    assert set(rows["status"]) == {"upcoming"} and rows["delivered_kwh"].isna().all()
    assert rows["baseline_kwh"].sum() == pytest.approx(TEN_DAYS_KW)


def test_the_baseline_keeps_to_the_local_clock_when_that_changes(settled):
    home = meter(until="2025-04-02", timezone="Europe/London")
    home["load_kw"] = home.index.tz_convert("Europe/London").hour + 1.0
    window = {"start": "2025-04-01 17:00", "end": "2025-04-01 19:00"}
    rows = settled({"a": home}, window, timezone="Europe/London").statement
    assert rows["baseline_kwh"].tolist() == [9, 9, 9.5, 9.5]


@pytest.mark.parametrize(("step", "periods"), [("15min", 2), ("60min", 1)])
def test_the_period_is_half_an_hour_or_the_meters_longer_step(settled, step, periods):
    rows = settled({"a": meter(step=step)}).statement
    assert rows["delivered_kwh"].tolist() == pytest.approx([(TEN_DAYS_KW - 2) / periods] * periods)


def two_meters(name, since, until):
    home = meter().assign(heat_pump_kw=1.0).rename(columns={"load_kw": "other_load_kw"})
    home.loc[f"2025-03-20 {since}" : f"2025-03-20 {until}", name] = 0.0
    return home


@pytest.mark.parametrize(
    ("zeros", "status"),
    [
        (("other_load_kw", "17:00", "17:59"), "unsettled"),
        (("heat_pump_kw", "16:00", "18:59"), "unsettled"),
        (("heat_pump_kw", "17:00", "17:59"), "settled"),
    ],
)
def test_each_of_a_homes_meters_may_be_dead_but_a_pump_may_be_off(settled, zeros, status):
    assert set(settled({"a": two_meters(*zeros)}).statement["status"]) == {status}


@pytest.mark.parametrize(("name", "words"), [("r", "is zero, so its terms pay nothing"), ("R", "another name, 'R'")])
def test_a_submitted_bid_that_earns_nothing_says_why(settled, name, words):
    periods = pd.date_range(WINDOW["start"], periods=2, freq="30min", tz="UTC")
    bids = pd.DataFrame({"request": name, "timestamp": periods, "bid_kwh": 0.0})
    assert words in settled({"a": meter()}, bids=bids).summary["note"][0]
