"""The story of the default run, and its report in a browser."""

import re
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from flexcast.core.options import RunSettings
from flexcast.report import dispatch, heatflex, homes
from flexcast.report.page import render_page
from flexcast.report.section import Section
from flexcast.simulation.starter import write_story

HOSTILE = '</script><img src=x onerror="document.title=1">'


@pytest.fixture
def browse():
    """Opens a file, and fails the test on any script error or request."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("install Chromium to test the page in a browser")
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))

        def visit(path):
            page.goto(path.as_uri())
            return page

        yield visit
    assert faults == []


def first_column(page):
    return page.locator("#homes td:first-child").all_inner_texts()


def test_one_fleet_goes_from_readings_to_a_bid_a_plan_and_a_settlement(run_kedro, request):
    results = run_kedro(simulation={"homes": 10, "trial_homes": 0, "testbed_homes": 0, "requests": 4})
    parts = pd.read_csv(results / "dispatch/homes.csv", index_col="site")
    assert parts.index[parts["status"] == "left_out"].tolist() == ["home_09"]
    assert pd.read_csv(results / "settlement/summary.csv")["payment"].max() > 0
    assert set(pd.read_csv(results / "heatflex/flexibility.csv")["site"]) == {"home_01", "home_02"}
    delivered = pd.read_csv(results / "baselining/delivered.csv").query("method == 'recommended'")
    assert delivered["start"].str.contains("T17:00").tolist() == [True, True]  # preheating is no event of its own
    assert (results / "report.html").stat().st_size < 10e6
    assert "recommended" in set(pd.read_csv(results / "scores.csv")["method"])

    page = request.getfixturevalue("browse")(results / "report.html")  # only what follows needs Chromium
    tiles = page.locator(".tile h3").all_inner_texts()
    assert tiles[:4] == ["The bid for evening_12_11", "Homes left out", "Peak warning", "How past promises held"]
    assert "home_09: its last sound reading is 3 days old" in page.locator(".tile").nth(1).inner_text()
    assert "Simulated data." in page.locator(".banner").inner_text()
    assert page.get_by_text("Questions that this input cannot answer").count() == 0
    assert page.locator(".figure:visible").count() == page.locator(".js-plotly-plot").count() > 20

    page.get_by_role("button", name=parts["moved_kwh"].idxmax()).click()
    view = [title.partition(" in ")[0] for title in page.locator("#home h4").all_inner_texts()]
    assert {"The heat pump", "Tomorrow's load", "Response", "Past events"} <= set(view)
    page.get_by_role("button", name="home_07").click()
    assert "stuck" in page.locator("#home").inner_text()
    page.set_viewport_size({"width": 380, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_huge_fleet_is_sorted_and_searched_and_its_names_stay_text(browse, tmp_path):
    sites = [HOSTILE, *(f"home {number}" for number in range(1, 3000))]
    rows = pd.MultiIndex.from_product([sites, range(200)], names=["site", "hour"]).to_frame(index=False)
    rows["kw"] = np.random.default_rng(0).random(len(rows))
    section = Section("Loads", True)
    section.home_columns = homes.home_columns(
        pd.DataFrame({"site": sites, "n": [np.nan, *range(1, 3000)]}), {"n": "kWh"}
    )
    section.home_parts = [homes.home_chart(0, "Load", "", rows, rows["hour"], ("h", "kW"), {"kw": ("Load", "line")})]
    (path := tmp_path / "report.html").write_text(render_page(RunSettings(), section), encoding="utf-8")
    assert path.stat().st_size < 10e6

    page = browse(path)
    page.get_by_role("button", name="kWh").click()
    assert first_column(page)[:2] == ["home 1", "home 2"]
    page.get_by_role("button", name="kWh").click()
    assert first_column(page)[:2] == ["home 2999", "home 2998"]
    page.get_by_role("searchbox").fill("<IMG")
    assert first_column(page) == [HOSTILE]
    page.locator("#homes td button").click()
    assert (page.locator("#home h2").inner_text(), page.title()) == (HOSTILE, "flexcast report")
    assert page.locator("#home .js-plotly-plot").count() == 1


def test_a_backtest_that_could_not_be_made_says_why():
    none = pd.DataFrame()
    page = render_page(RunSettings(), heatflex.describe_evidence(none, none, none, {"a": "has 3 days"}, RunSettings()))
    assert re.search("Checks that could not be made.*Indoor temperature forecasts.*a: has 3 days", page, re.DOTALL)


def test_init_writes_the_same_story(run_kedro, tmp_path):
    write_story(tmp_path / "input", 9)
    results = run_kedro("dispatch", input_dir="input")
    assert pd.read_csv(results / "dispatch/summary.csv")[["request", "homes"]].to_numpy().tolist() == [
        ["evening_01_26", 8]
    ]
    assert "warning" not in set(pd.read_csv(results / "quality.csv").query("table != 'homes'")["action"])


def test_a_bid_with_every_home_left_out_still_leads_the_page():
    left_out = pd.DataFrame({"site": ["a", "b"], "status": "left_out", "note": "it is silent", "doubts": ""})
    request = pd.DataFrame({"request": ["monday"]})
    section = dispatch.describe_answer(SimpleNamespace(given=True), request, request, None, left_out, RunSettings())
    assert re.search("No home can be bid for.*Homes left out.*2 <span>of 2", render_page(RunSettings(), section), re.S)


def test_a_bid_that_was_read_in_part_is_not_counted_as_kept():
    rows = pd.DataFrame({"request": [*"aabb"], "actual": [2, np.nan, 2, 0.5], "firm_kwh": 1.0, "expected_kwh": 2.0})
    (promise,) = dispatch.describe_evidence(rows.assign(kind="event"), RunSettings()).promises
    assert (promise["count"], promise["kept"]) == (1, 0)
