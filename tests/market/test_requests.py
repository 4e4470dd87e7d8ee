"""`requests.csv` from the file to the result files."""

import pandas as pd
import pytest

from flexcast import api
from flexcast.core.errors import InputError
from flexcast.readers.folder import open_folder
from flexcast.readers.settings import CleaningSettings

HEADER = "request,start,end,direction,rule,group\n"
GOOD = "first,2025-12-16 17:00,2025-12-16 19:00,down,,\n"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("b,2025-12-17 19:00,2025-12-17 17:00,down,,", "start"),
        ("b,2025-12-16 18:00,2025-12-16 20:00,up,,", "overlaps 'first'"),
        ("b,2025-12-17 17:10,2025-12-17 19:00,down,,", "off the grid"),
        ("b,2025-12-17 17:00,2025-12-17 19:00,down,mean_of_9,", "mean_of_10"),
        ("b,2025-12-17 17:00,2025-12-17 19:00,down,,nort", "group 'nort'"),
        ("b,2025-12-17 17:00,2025-12-17 19:00,sideways,,", "down or up"),
        ("first,2025-12-17 17:00,2025-12-17 19:00,down,,", "name of an earlier row"),
    ],
)
def test_a_bad_request_is_refused_with_its_line(tmp_path, run_kedro, home, row, words):
    (tmp_path / "in/homes").mkdir(parents=True)
    home.iloc[:48].to_csv(tmp_path / "in/homes/a.csv", index_label="timestamp")
    (tmp_path / "in/requests.csv").write_text(HEADER + GOOD + row)
    with pytest.raises(InputError, match=rf"requests\.csv, line 3.*{words}"):
        run_kedro("dispatch", input_dir=str(tmp_path / "in"))


def test_a_preset_sets_the_rule_and_the_terms(tmp_path):
    (tmp_path / "requests.csv").write_text(HEADER + GOOD.replace("down,", "Turn down,gb_dfs"))
    table, _ = open_folder(tmp_path).read_table("requests", CleaningSettings(), "Europe/Berlin")
    assert table.loc[0, ["direction", "rule", "terms"]].tolist() == ["down", "bl01_unadjusted", "as_delivered"]
    assert table["start"][0] == pd.Timestamp("2025-12-16 16:00Z")


def test_the_statement_agrees_with_the_backtest_and_the_daily_run_bids_from_saved_models(run_kedro):
    fleet = {"homes": 3, "trial_homes": 0, "testbed_homes": 0, "requests": 3, "days": 30}
    params = {"simulation": fleet, "agreed_off_minutes": 120}
    run_kedro("dispatch", **params)
    results = run_kedro("settlement", **params)
    backtest = pd.read_csv(results / "dispatch/backtest.csv").query("kind == 'event'")
    statement = pd.read_csv(results / "settlement/statement.csv").query("status == 'settled'")
    assert statement["delivered_kwh"].sum() == pytest.approx(backtest["actual"].sum(), abs=0.01)
    assert statement["recommended_kwh"].notna().all()
    run_kedro("dispatch", tags=["predict"], **params)
    bids = pd.read_csv(results / "dispatch/bids.csv")
    assert (bids["homes"] == 3).all() and (bids["expected_kwh"] > bids["firm_kwh"]).all()


def test_heatflex_answers_from_each_later_start_and_preheating_lengthens_a_switch_off(home):
    starts = api.heatflex_starts(home, start_minutes=240, off_limit_minutes=240)
    assert starts["start"].max() - starts["start"].min() == pd.Timedelta(hours=36)
    off = starts.query("mode == 'off'").pivot_table("expected_minutes", "start", "preheated")
    assert off[True].iloc[0] == off[False].iloc[0]  # there is no time to preheat
    assert off[True].mean() > off[False].mean() + 10
