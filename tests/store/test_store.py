"""What the store keeps, and how a mistake is put right."""

import os
import shutil
import time

import numpy as np
import pandas as pd
import pytest
from kedro.io import DatasetError

from flexcast.core.calendar import DAY, HOUR
from flexcast.core.errors import InputError
from flexcast.readers.quality import Quality
from flexcast.readers.series import Part, read_part
from flexcast.readers.sources import Source
from flexcast.readers.standard_csv import read_standard_csv
from flexcast.simulation.starter import write_starter

START = pd.Timestamp("2026-06-01", tz="UTC")


def meter(days=10, seed=0, minutes=60):
    index = pd.date_range(
        START, START + days * DAY, freq=f"{minutes}min", inclusive="left", name="timestamp", unit="ns"
    )
    return pd.DataFrame({"load_kw": np.random.default_rng(seed).uniform(0.5, 2, len(index)).round(3)}, index)


def load_kw(homes, site="a"):
    return homes[site]["load_kw"].tolist()


def test_history_that_has_left_the_export_stays_and_is_stored_once(project):
    table = meter()
    for first, end in ((0, 6), (3, 8), (7, 10)):
        project.write("homes/a.csv", table.iloc[24 * first : 24 * end])
        homes = project.run()
    assert load_kw(homes) == table["load_kw"].tolist()
    assert len(project.store.readings("a")) == 240


def test_files_that_have_not_changed_are_not_read_and_nothing_is_written(project, monkeypatch):
    project.write("homes/a.csv", meter())
    os.utime(project.input / "homes/a.csv", (time.time() - 60,) * 2)
    before, files = project.run(), sorted(project.output.rglob("*.parquet"))
    monkeypatch.setattr("flexcast.store.ingest.take_snapshot", None)
    assert load_kw(project.run()) == load_kw(before)
    assert sorted(project.output.rglob("*.parquet")) == files


def test_a_revision_keeps_the_earlier_value_and_counts_from_its_arrival(project):
    table, moment = meter(), START + 5 * DAY
    first = table.loc[moment, "load_kw"]
    project.write("homes/a.csv", table)
    project.run(as_of="2026-06-11")
    table.loc[moment] = 2.5
    project.write("homes/a.csv", table)
    project.run(as_of="2026-06-12")
    rows = project.store.readings("a").query("timestamp == @moment")
    assert rows[["value", "superseded"]].to_numpy().tolist() == [[first, True], [2.5, False]]
    assert rows["arrived"].isna().tolist() == [True, False] and rows["arrived"].iloc[1] == START + 11 * DAY
    seen = {as_of: project.run(as_of=as_of)["a"].loc[moment, "load_kw"] for as_of in ("2026-06-08", "2026-06-12", None)}
    assert seen == {"2026-06-08": first, "2026-06-12": 2.5, None: 2.5}


def test_a_late_reading_is_unknown_before_it_arrived_and_old_history_always_was(project):
    table = meter(30)
    project.write("homes/a.csv", table.iloc[24 * 10 : 24 * 28])
    project.run(as_of="2026-06-29")
    project.write("homes/a.csv", table)
    project.run(as_of="2026-07-01")
    index = project.run(as_of="2026-06-30")["a"].index
    assert (index[0], index[-1]) == (START, START + 28 * DAY - HOUR)


def test_each_channel_keeps_its_resolution_and_its_flags(project):
    table = meter(minutes=30).assign(indoor_c=20 + np.sin(np.arange(480) / 9).round(2))
    table.loc[table.index.minute == 30, "indoor_c"] = None
    table.loc[START + DAY, "indoor_c"] = 85
    project.write("homes/a.csv", table)
    assert load_kw(project.run()) == table["load_kw"].tolist()
    assert project.store.channels("a").set_index("column")["resolution_minutes"].to_dict() == {
        "indoor_c": 60,
        "load_kw": 30,
    }
    assert project.store.flags("a").iloc[:, :3].to_numpy().tolist() == [["indoor_c", START + DAY, "dropped"]]
    assert project.store.readings("a")["value"].max() == 85


@pytest.mark.parametrize("mistake", ["value", "deleted", "blank", "last row", "stray early", "stray late"])
def test_correcting_a_bad_row_puts_the_next_run_right(project, mistake):
    right, wrong = meter(), meter()
    if mistake.startswith("stray"):
        wrong.loc[START + (400 if mistake == "stray late" else -400) * DAY] = 1.0
    else:
        wrong.iloc[-1 if mistake == "last row" else 100] = 4.0
        right = {"deleted": right.drop(right.index[100]), "last row": right.iloc[:-1]}.get(mistake, right)
        right.iloc[100] = np.nan if mistake == "blank" else right.iloc[100]
    for table in (wrong, right):
        project.write("homes/a.csv", table)
        homes = project.run()
    project.assert_same_as_files(homes)


def test_a_stray_timestamp_in_a_rolling_export_retracts_no_history(project):
    project.write("homes/a.csv", meter().iloc[:200])
    project.run()
    recent = meter().iloc[150:]
    recent.loc[START - 400 * DAY] = 1.0
    project.write("homes/a.csv", recent)
    assert project.run()["a"].loc[START:, "load_kw"].tolist() == meter()["load_kw"].tolist()


@pytest.mark.parametrize(("rows", "early"), [(slice(20, 24), 365 * DAY), (slice(20, 21), 5 * DAY)])
def test_mistyped_timestamps_in_a_rolling_export_neither_delete_nor_revise_history(project, rows, early):
    table = meter(12)
    wrong = table.iloc[24 * 9 : 24 * 11]
    wrong.index = wrong.index.where(~wrong.index.isin(wrong.index[rows]), wrong.index - early)
    for export in (table.iloc[:240], wrong, table.iloc[24 * 9 :]):
        project.write("homes/a.csv", export)
        homes = project.run()
    assert load_kw(homes) == table["load_kw"].tolist()


def test_readings_before_an_outage_stay_when_the_export_rolls_past_them(project):
    table = meter(20).drop(meter(20).index[100:300])
    for export in (table.iloc[:150], table.iloc[98:200], table.iloc[120:]):
        project.write("homes/a.csv", export)
        homes = project.run()
    assert homes["a"]["load_kw"].dropna().tolist() == table["load_kw"].tolist()


def test_a_file_deletes_only_readings_that_it_gave(project):
    table = meter()
    project.write("sources.yml", "- {path: '*.csv', site: a}")
    project.write("backfill.csv", table.iloc[100:150])
    project.write("main.csv", table.drop(table.index[100:150]))
    project.run()
    (project.input / "backfill.csv").unlink()
    table.iloc[-5] = 1.111
    project.write("main.csv", table.drop(table.index[100:150]))
    assert load_kw(project.run()) == table["load_kw"].tolist()


def test_a_column_that_leaves_a_rolling_export_keeps_its_readings(project):
    table = meter().assign(heat_pump_kw=meter()["load_kw"] / 2)
    project.write("homes/a.csv", table.iloc[:200])
    project.run()
    project.write("homes/a.csv", table.iloc[24:, :1])
    assert project.run()["a"]["heat_pump_kw"].count() == 200


def test_a_rolling_export_from_home_assistant_loses_nothing_at_its_edges(project):
    counts = meter(5, minutes=10)["load_kw"].cumsum() / 6
    rows = pd.DataFrame(
        {
            "entity_id": "sensor.load_kwh",
            "state": counts.round(3),
            "last_changed": counts.index + pd.Timedelta(seconds=7),
        }
    )
    for first, end in ((0, 2), (1, 3), (2, 4), (3, 5)):
        project.write("homes/a.csv", rows.iloc[144 * first : 144 * end].to_csv(index=False))
        homes = project.run()
    project.write("homes/a.csv", rows.to_csv(index=False))
    pd.testing.assert_frame_equal(homes["a"], project.read_directly()[0]["a"], check_freq=False)


def test_a_revised_forecast_and_a_change_of_step_are_not_another_input(project):
    fine = meter(30, minutes=15)
    for week, home in enumerate((fine.iloc[: 96 * 14], fine.iloc[96 * 7 : 96 * 21].resample("30min").mean())):
        project.write("homes/a.csv", home)
        project.write(
            "weather.csv", 10 * meter(28, seed=week).iloc[168 * week : 168 * (week + 3)].set_axis(["outdoor_c"], axis=1)
        )
        homes = project.run()
    assert homes["a"].index[0] == project.tables["weather"].index[0] == START


def test_a_shared_weather_file_does_not_join_two_homes(project, tmp_path):
    for seed, folder in enumerate(("one", "two")):
        project.input = tmp_path / folder
        project.write("sources.yml", "- {path: '*.csv', site: a}")
        project.write("outdoor.csv", (meter(20) + 15).set_axis(["outdoor_c"], axis=1))
        project.write("meter.csv", meter(20, seed).iloc[240 * seed : 240 * (seed + 1)])
        homes = project.run()
    assert homes["a"]["load_kw"].count() == 240


def test_a_corrected_source_retracts_daily_files_that_are_gone_and_says_so(project):
    for day, scale in ((0, 3), (5, 1)):
        shutil.rmtree(project.input / "days", ignore_errors=True)
        project.write(f"days/{day}.csv", meter().iloc[24 * day : 24 * (day + 5)])
        project.write("sources.yml", f"- {{path: 'days/*.csv', site: a, columns: {{load_kw: {{scale: {scale}}}}}}}")
        homes = project.run()
    assert load_kw(homes) == meter()["load_kw"].iloc[120:].tolist()
    assert "Import those exports again" in project.warnings()


def test_an_archive_among_the_homes_is_named_and_is_no_home(project):
    project.write("homes/a.csv", meter())
    project.write("homes/archive/a_2026-05.csv", meter(seed=1))
    assert list(project.run()) == ["a"]
    assert project.quality.query("action == 'warning'")["column"].tolist() == ["archive"]


@pytest.mark.parametrize("cut", [3, 8])
def test_a_half_written_long_file_invents_no_home(project, cut):
    project.write("sources.yml", "- {path: all.csv, site_column: home}")
    project.write("all.csv", meter().assign(home="home_1").to_csv()[:-cut])
    assert {site: len(home) for site, home in project.run().items()} == {"home_1": 239}
    assert not project.store.failures


def test_prices_that_are_cut_from_the_end_are_withdrawn_and_an_earlier_window_adds(project):
    prices = (meter() / 10).set_axis(["price_per_kwh"], axis=1)
    for rows, count in ((slice(100, 240), 140), (slice(100, 200), 100), (slice(0, 120), 200)):
        project.write("prices.csv", prices.iloc[rows])
        project.run()
        assert len(project.tables["prices"]) == count


def test_a_corrected_time_zone_is_read_again_and_a_forgotten_one_loses_nothing(project):
    local = meter().tz_convert("Europe/London").tz_localize(None)
    project.write("homes/a.csv", local)
    project.write("homes/with_offsets.csv", meter(seed=1))
    project.run()
    project.assert_same_as_files(project.run(timezone="Europe/London"), timezone="Europe/London")

    project.write("homes/a.csv", local.iloc[-48:])
    project.write("homes/with_offsets.csv", meter(seed=1).iloc[-48:])
    homes = project.run(timezone="Europe/Paris")
    assert (len(homes["a"]), len(homes["with_offsets"])) == (48, 240)
    assert "Import those exports again" in project.warnings()
    homes = project.run(timezone="Europe/London")
    assert (homes["a"].index[0], load_kw(homes)) == (START, meter()["load_kw"].tolist())
    assert not project.warnings()


@pytest.mark.parametrize(
    "wrong",
    [
        "columns: {load_kw: {from: Main, scale: 2}}",
        "columns: {load_kw: Main}, stamps: end",
        "columns: {load_kw: Main}, shift_hours: 3",
        "columns: {load_kw: Spare}",
        "columns: {heat_pump_kw: Main}",
        "columns: {load_kw: {from: Main, unit: Wh, scale: 1000}}, site: b",
    ],
)
def test_a_corrected_sources_file_puts_the_next_run_right(project, wrong):
    project.write("a.csv", meter().rename(columns={"load_kw": "Main"}).assign(Spare=meter(seed=1)["load_kw"]))
    for entry in (wrong, "columns: {load_kw: Main}"):
        project.write("sources.yml", f"- {{path: a.csv, {entry}}}")
        homes = project.run()
    project.assert_same_as_files(homes)


def test_a_change_of_settings_that_alters_no_reading_keeps_the_history(project):
    table = meter().rename(columns={"load_kw": "Main"})
    project.write("a.csv", table.iloc[:200])
    project.write("sources.yml", "- {path: a.csv, columns: {load_kw: Main}}")
    project.run()
    project.write("a.csv", table.iloc[150:].rename(columns={"Main": "Total"}))
    project.write("sources.yml", "- {path: a.csv, missing: [-999], columns: {load_kw: Total}}")
    assert load_kw(project.run()) == table["Main"].tolist()
    assert set(project.quality["action"]) == {"kept"}


def test_a_file_that_sources_no_longer_gives_to_a_home_is_retracted(project):
    project.write("x1.csv", meter().iloc[:120])
    project.write("x2.csv", meter(seed=1).iloc[120:])
    for path in ("x*.csv", "x1.csv"):
        project.write("sources.yml", f"- {{path: '{path}', site: a}}")
        homes = project.run()
    assert load_kw(homes) == meter()["load_kw"].iloc[:120].tolist()


@pytest.mark.parametrize("cut", [2, 7, 12, 28])
@pytest.mark.parametrize("is_known", [True, False])
def test_a_line_that_is_still_being_written_is_left_for_the_next_run(project, cut, is_known):
    text = meter().to_csv(float_format="%.3f")
    if is_known:
        project.write("homes/a.csv", meter().iloc[:200].to_csv(float_format="%.3f"))
        project.run()
    project.write("homes/a.csv", text[:-cut])
    assert load_kw(project.run()) == meter()["load_kw"].iloc[:-1].tolist()
    assert "its last line is unfinished" in project.warnings()
    project.write("homes/a.csv", text)
    project.assert_same_as_files(project.run())
    assert not project.store.readings("a")["superseded"].any()


def test_a_finished_file_needs_no_last_newline(project):
    project.write("homes/a.csv", meter().to_csv(float_format="%.3f").rstrip())
    assert len(project.run()["a"]) == 240


def test_an_export_that_is_being_rewritten_deletes_nothing(project):
    project.write("homes/a.csv", meter())
    project.run()
    project.write("homes/a.csv", meter().iloc[:100])
    assert load_kw(project.run()) == meter()["load_kw"].tolist()
    assert "ends earlier than it did" in project.warnings()


def test_a_file_that_is_refused_stores_nothing(project):
    project.write("homes/a.csv", meter())
    project.run()
    project.write("homes/a.csv", meter(12).to_csv() + "soon,1\n")
    with pytest.raises(InputError, match=r"a\.csv, line 290"):
        project.run()
    assert len(project.store.readings("a")) == 240


def test_a_moved_folder_continues_and_another_input_is_kept_apart(project, tmp_path):
    project.write("homes/a.csv", meter().iloc[:200])
    project.run()
    project.input = tmp_path / "moved"
    project.write("homes/a.csv", meter().iloc[150:])
    assert load_kw(project.run()) == meter()["load_kw"].tolist()

    for folder, table in (("moved", meter(seed=1).iloc[100:]), ("elsewhere", meter(20, seed=2).iloc[300:])):
        project.input = tmp_path / folder
        project.write("homes/a.csv", table)
        assert load_kw(project.run()) == table["load_kw"].tolist()
        assert "another input's" in project.warnings()
    project.input = tmp_path / "moved"
    project.write("homes/a.csv", meter().iloc[200:])
    assert load_kw(project.run()) == meter()["load_kw"].tolist()


def test_the_files_of_init_never_mix_with_those_that_replace_them(project):
    write_starter(project.input)
    project.run()
    project.write("homes/simulated_home.csv", meter())
    project.write("weather.csv", (meter() + 15).rename(columns={"load_kw": "outdoor_c"}))
    assert project.run()["simulated_home"].index[0] == project.tables["weather"].index[0] == START


def test_a_home_whose_file_is_gone_is_left_out_until_it_returns(project):
    for site in "ab":
        project.write(f"homes/{site}.csv", meter(seed=ord(site)).iloc[:200])
    project.run()
    (project.input / "homes/a.csv").unlink()
    assert list(project.run()) == ["b"]
    project.write("homes/a.csv", meter(seed=ord("a")).iloc[200:])
    assert len(project.run()["a"]) == 240


def test_a_long_file_for_each_day_may_be_removed_once_it_is_read(project):
    project.write("sources.yml", "- {path: 'days/*.csv', site_column: home}")
    homes = {"a": meter(4), "b": meter(4, seed=1)}
    long = pd.concat(table.assign(home=site) for site, table in homes.items())
    for date, rows in long.groupby(long.index.date):
        shutil.rmtree(project.input / "days", ignore_errors=True)
        project.write(f"days/{date}.csv", rows)
        found = project.run()
    assert {site: load_kw(found, site) for site in found} == {site: load_kw(homes, site) for site in homes}


class KilledError(BaseException):
    pass


def test_a_kill_at_any_write_loses_nothing(new_project, monkeypatch):
    """Each run is stopped at its first write, then its second, and so on. The export has already rolled."""
    table, replace = meter(40), os.replace
    weather = (table + 15).rename(columns={"load_kw": "outdoor_c"})
    for allowed in range(100):
        project = new_project()
        for rows in (slice(0, 24 * 10), slice(24 * 8, None)):
            project.write("homes/a.csv", table.iloc[rows])
            project.write("weather.csv", weather.iloc[rows])
            if rows.start == 0:
                project.run()
        writes = iter(range(allowed, -1, -1))

        def dying(source, target, writes=writes):
            if not next(writes):
                raise KilledError
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", dying)
            try:
                project.run()
                break
            except KilledError:
                pass
        home = project.run()["a"]
        assert (home["load_kw"].tolist(), home["outdoor_c"].tolist()) == (
            table["load_kw"].tolist(),
            weather["outdoor_c"].tolist(),
        )
        assert len(project.store.readings("a")) == len(table)
    assert 6 < allowed < 99


def test_a_damaged_or_newer_store_is_named_and_left_alone(project, monkeypatch):
    project.write("homes/a.csv", meter())
    with monkeypatch.context() as patch:
        patch.setattr("flexcast.store.record.FORMAT_VERSION", 2)
        project.run()
    with pytest.raises(DatasetError, match=r"store format 2.*Upgrade flexcast"):
        project.run()
    (head,) = project.output.glob("store/homes/*/head-*")
    head.write_bytes(b"cut short")
    with pytest.raises(DatasetError, match=r"head-000001\.parquet is missing or damaged"):
        project.run()
    assert head.read_bytes() == b"cut short"


@pytest.mark.parametrize(
    ("rows", "is_fast"),
    [
        ("2026-06-01T00:00:00+01:00,1.5\n2026-06-01T00:00:00Z,\n", True),
        ("2026-06-01 00:00,1e-1\r\n2026-06-01 01:00,-2\r\n", True),
        ('"2026-06-01 00:00","1.25"\n\n2026-06-01 01:00,NaN\n', True),
        ("2025-10-26 01:00,1\n2025-10-26 01:00,2\n", False),
        ("2026-06-01 00:00,1\n2026-06-01T01:00Z,2\n", False),
        ("2026-06-01 00:00,inf\n2026-06-01 01:00,2\n", False),
        ("01/06/2026 00:00,1\n13/06/2026 01:00,2\n", False),
    ],
)
def test_the_fast_reader_agrees_with_the_general_one_or_declines(tmp_path, rows, is_fast):
    (path := tmp_path / "a.csv").write_bytes(f"timestamp,load_kw\n{rows}".encode())
    fast = read_standard_csv(path.read_bytes(), Source(path="a.csv"), "Europe/London")
    assert (fast is not None) == is_fast
    if fast:
        general = read_part(Part(Source(path="a.csv"), path), "Europe/London", Quality("homes"))["load_kw"].readings
        assert fast.timestamps.tolist() == general.index.as_unit("ns").asi8.tolist()
        np.testing.assert_array_equal(fast.columns["load_kw"], general)
