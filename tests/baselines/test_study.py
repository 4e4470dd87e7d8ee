import numpy as np
import pandas as pd
import pytest

from flexcast.baselines.panel import Event, build_panels
from flexcast.baselines.recommended import run_network
from flexcast.baselines.recommended_training import Ensemble
from flexcast.baselines.settings import COMPARATORS, BaseliningSettings
from flexcast.baselines.study import fit_model, run_study
from flexcast.baselines.totals import Copula, Rehearsed, error_models
from flexcast.core.calendar import HOUR
from flexcast.core.options import RunSettings
from flexcast.core.tables import FORECAST
from flexcast.learning.training import seeded, tensor, weights_of
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.simulation.settings import SimulationSettings

FLEET = SimulatedFleet(SimulationSettings(homes=1, trial_homes=10, testbed_homes=0, days=40, step_minutes=60), seed=3)
TINY = {"max_steps": 3, "samples": 20, "layers": 1}
SETTINGS = BaseliningSettings(training_steps=150, bdbl=TINY | {"units": [3, 4], "folds": 2}, bdbl_published=TINY)


@pytest.fixture(scope="module")
def homes():
    return {site: FLEET.readings(site).join(FLEET.table("weather")) for site in FLEET.sites[1:]}


def study(homes, events, methods=()):
    panels, notes = build_panels(homes, events, SETTINGS, RunSettings(workers=1))
    (panel,) = panels.values()
    result = run_study(panel, fit_model(panel), methods)
    result.notes += notes
    return result


def event(site, day, hour, hours):
    start = FLEET.day(day) + hour * HOUR
    return {"site": site, "start": start, "end": start + hours * HOUR, "tariff": ""}


def test_corrupting_an_event_and_its_margins_changes_no_baseline(homes):
    few = {site: homes[site] for site in ("trial_05", "trial_06")}
    events = pd.DataFrame([event("trial_05", 30, 17, 3)])
    spoilt = few["trial_05"].copy()
    window = slice(events["start"][0] - 4 * HOUR, events["end"][0] + 5 * HOUR)
    spoilt.loc[window, ["heat_kw", "heat_pump_heat_kw", "setpoint_c"]] = 33.0
    before, after = (study(each, events, COMPARATORS) for each in (few, few | {"trial_05": spoilt}))
    assert before.search["units"].tolist() == [3, 4]
    before, after = before.tables.baselines, after.tables.baselines
    assert set(before["method"]) == {"recommended", *COMPARATORS}
    assert (after["actual"] == 33).all()
    adjusted_on_the_margin = before["method"] == "bl01"
    pd.testing.assert_series_equal(before["mean"][~adjusted_on_the_margin], after["mean"][~adjusted_on_the_margin])
    blind = ~before["method"].isin(["bl01", "mean_of_10"])  # their bands rest on days that the rebound reaches into
    pd.testing.assert_frame_equal(before[FORECAST][blind], after[FORECAST][blind])
    assert (after["mean"] > before["mean"] + 10)[adjusted_on_the_margin].all()
    network = before.query("method == 'bdbl_published'")
    band_sds = (network["q95"] - network["q50"]) / np.hypot(network["model_sd"], network["data_sd"])
    assert band_sds.median() == pytest.approx(1.645, abs=0.35)


def test_the_trial_recovers_the_true_baseline_and_its_preheating(homes):
    tables = study(homes, FLEET.events(), ["high5of10"]).tables
    rows = tables.baselines
    truth = {site: FLEET.home(site).truth()["heat_kw"] for site in rows["site"].unique()}
    rows["true"] = [truth[site][stamp] for site, stamp in zip(rows["site"], rows["timestamp"], strict=True)]
    errors = ((rows["mean"] - rows["true"]) ** 2).groupby(rows["method"]).mean()
    assert errors["recommended"] < 0.8 * errors["high5of10"]
    ours = rows[rows["method"] == "recommended"]
    assert 0.8 < ours["true"].between(ours["q05"] - 0.02, ours["q95"] + 0.02).mean() < 0.99
    total = tables.totals.query("method == 'recommended' and level == 'all'").iloc[0]
    assert total["mean"] == pytest.approx(tables.delivered.query("method == 'recommended'")["mean"].sum())
    assert min(total["q05"], total["preheating_q05"]) > 0
    assert set(tables.preheating["tariff"]) == {"economy7", "economy10"}


@pytest.mark.parametrize("hours", [1, 48])
def test_one_bare_home_with_two_weeks_of_history(homes, hours):
    listed = event("a", 14, 7, hours)
    home = homes["trial_09"][["heat_kw"]][: listed["end"] - HOUR].copy()
    usual_kwh = home.loc[listed["start"] :, "heat_kw"].sum()
    home.loc[listed["start"] :] = 0.0
    (row,) = study({"a": home}, pd.DataFrame([listed])).tables.delivered.to_dict("records")
    assert row["q05"] <= usual_kwh <= row["q95"]
    assert row["mean"] == pytest.approx(usual_kwh, rel=0.6 if hours == 1 else 0.25)
    assert row["q95"] - row["q05"] < (3 if hours == 1 else 1.2) * usual_kwh
    assert (row["mean"], row["metered_kwh"]) == pytest.approx((row["baseline_kwh"], 0))
    assert np.isnan(row["rebound_mean"])  # not measured yet, which is not zero


def test_odd_events_are_named(homes):
    listed = [event("trial_09", 20, 7, 3), event("trial_09", 20, 9, 3), event("trial_09", 90, 0, 1)]
    result = study({"trial_09": homes["trial_09"]}, pd.DataFrame([*listed, event("trail_09", 20, 0, 1)]))
    assert len(result.tables.baselines) == 5
    notes = " ".join(note for _, note in result.notes)
    assert all(words in notes for words in ("overlapping", "outside its readings", "Did you mean 'trial_09'"))


def test_homes_that_err_together_get_a_wider_sum():
    rng, spreads = np.random.default_rng(0), []
    for shared in (0, 1):
        days = rng.normal(size=60)
        errors = [(shared * days + rng.normal(size=60)) / np.sqrt(1 + shared) for _ in range(30)]
        models = error_models([Rehearsed(home, 4, np.arange(60), each) for home, each in enumerate(errors)])
        copula = Copula(0)
        spreads.append(sum(copula.errors(model, home, 0) for home, model in enumerate(models)).std())
    assert spreads[1] == pytest.approx(np.sqrt(30 + 30 * 29 / 2), rel=0.15)
    assert spreads[0] < spreads[1] / 2


def test_preheating_on_the_boiler_counts_except_in_the_published_method(homes):
    site, events = "trial_01", FLEET.events().head(1)
    by_pump, by_boiler = (
        study(
            {site: homes[site].assign(heat_pump_heat_kw=share * homes[site]["heat_kw"])}, events, ["bdbl"]
        ).tables.delivered.set_index("method")["preheating_mean"]
        for share in (1, 0)
    )
    assert by_boiler["recommended"] == by_pump["recommended"] > 0 > by_boiler["bdbl"]


def test_a_constant_set_point_hides_no_preheating(homes):
    steady = {site: home.assign(setpoint_c=20.0) for site, home in homes.items()}
    total = study(steady, FLEET.events()).tables.totals.query("level == 'all'").iloc[0]
    assert total["preheating_q05"] > 0


def test_a_home_that_changes_its_ways_is_named_and_widened(homes):
    few, events = {site: homes[site] for site in ("trial_05", "trial_06")}, pd.DataFrame([event("trial_05", 30, 0, 48)])
    changed = few["trial_05"].copy()
    changed.loc[FLEET.day(31) :, "heat_kw"] *= 4
    same, other = (study(each, events).tables.delivered.iloc[0] for each in (few, few | {"trial_05": changed}))
    assert "changed_regime" in other["doubts"]
    assert "changed_regime" not in same["doubts"]
    assert other["q95"] - other["q05"] > 1.5 * (same["q95"] - same["q05"])


def test_an_event_in_weather_that_no_rehearsal_had_says_so(homes):
    home, events = homes["trial_05"].copy(), pd.DataFrame([event("trial_05", 30, 17, 3)])
    home.loc[FLEET.day(30) : FLEET.day(31), "outdoor_c"] = -20.0
    row = study({"trial_05": home}, events).tables.delivered.iloc[0]
    assert "unseen_weather" in row["doubts"]
    assert row["q95"] - row["q05"] > 0.8 * (row["mean"] + row["metered_kwh"])


def test_a_rule_with_too_few_days_is_not_scored_on_the_meter(homes):
    (panel,) = build_panels({"trial_05": homes["trial_05"]}, pd.DataFrame(), SETTINGS, RunSettings())[0].values()
    trial = panel.with_placebo([Event(0, 4 * 24 + 17, 4 * 24 + 19)])
    rows = run_study(trial, fit_model(trial), ["bl01"]).tables.baselines
    assert rows.query("method == 'bl01'")["mean"].isna().tolist() == [True, True]


def test_the_saved_network_answers_as_the_trained_one():
    inputs, base = np.random.default_rng(0).normal(size=(50, 7)), np.random.default_rng(1).uniform(0.1, 2, (50, 2))
    with seeded(0):
        network = Ensemble(3, 7)
        for weights in network.parameters():
            weights.data.normal_(std=0.2)
    mean, quantiles = (each.detach().numpy() for each in network(tensor(inputs).expand(3, -1, -1), tensor(base)))
    found = run_network(weights_of(network), inputs, base)
    np.testing.assert_allclose(found, np.concatenate([mean[..., None], quantiles], -1), rtol=1e-4, atol=1e-4)
