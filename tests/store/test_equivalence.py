"""However the readings arrive, the clean tables are those of one run on the final data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from flexcast.core.calendar import DAY, HOUR
from flexcast.readers.folder import open_folder, read_home
from flexcast.readers.settings import CleaningSettings

ZONE = "Europe/London"
COLUMNS = ["indoor_c", "setpoint_c", "heat_pump_kw", "pv_kw", "load_kw"]


def spoil(table, kind, column, row, length):
    """Put one of the faults that cleaning looks for into a table."""
    place, rows = table.columns.get_loc(column), slice(row, row + length)
    if kind == "frozen":
        table.iloc[rows, place] = table.iloc[row, place]
    elif kind in ("zeros", "backlog"):
        lost = table.iloc[rows, place].sum()
        table.iloc[rows, place] = 0.0
        if kind == "backlog" and row + length < len(table):
            table.iloc[row + length, place] = lost
    elif kind == "standby":
        table.iloc[rows, place] = 0.021
    elif kind == "gap":
        table.iloc[rows, place] = np.nan
    elif kind == "spike":
        table.iloc[row, place] += length
    elif kind == "placeholder":
        table.iloc[rows, place] = round(table.iloc[row, place] if table.iloc[row, place] > 0 else 0) - length % 7
    else:
        table.iloc[row:, place] *= {"tenfold": 10, "thousandth": 0.001, "half": 0.5}[kind]


FAULTS = ["frozen", "zeros", "backlog", "standby", "gap", "spike", "placeholder", "tenfold", "thousandth", "half"]
steps = st.one_of(
    st.tuples(st.just("append"), st.integers(1, 60)),
    st.tuples(st.just("append"), st.just(24)),
    st.tuples(st.just("revise"), st.integers(1, 70), st.integers(1, 30), st.sampled_from(COLUMNS)),
    st.tuples(st.just("delete"), st.integers(5, 60)),
    st.tuples(st.just("event"), st.integers(1, 70)),
)
faults = st.tuples(st.sampled_from(FAULTS[:7]), st.sampled_from(COLUMNS), st.integers(650, 850), st.integers(2, 40))


@settings(max_examples=25, phases=[Phase.generate])  # shrinking a failure would take minutes
@given(
    st.sampled_from(["appended", "rolling", "daily"]),
    st.lists(steps, min_size=2, max_size=6),
    st.lists(faults, max_size=2),
)
def test_any_sequence_of_appends_overlaps_and_revisions_gives_the_tables_of_one_run(
    new_project, fleet, layout, steps, faults
):
    project, final = new_project(), new_project()
    truth, weather, events = fleet.readings("home_01")[COLUMNS].copy(), fleet.table("weather"), []
    for fault in faults:
        spoil(truth, *fault)
    end, written = truth.index[700], set()

    def export():
        known, first = truth[truth.index < end], end - 5 * DAY if written and layout == "rolling" else truth.index[0]
        if layout == "daily":
            for date, rows in known.groupby(np.maximum(known.index.normalize(), truth.index[600].normalize())):
                if (text := rows.to_csv(index_label="timestamp")) not in written:
                    project.write(f"homes/a/{date:%Y-%m-%d}.csv", text)
                    written.add(text)
        else:
            project.write("homes/a.csv", known[first:])
            written.add(end)
        project.write("weather.csv", weather[first : end + DAY])
        final.write("homes/a.csv", known)
        final.write("weather.csv", weather[: end + DAY])
        for each in (project, final) if events else ():
            each.write("events.csv", pd.DataFrame(events).to_csv(index=False))
        return project.run(timezone=ZONE)

    export()
    for kind, back, *more in steps:
        if kind == "append":
            end += back * HOUR
        elif kind == "revise":
            truth.loc[end - back * HOUR : end - (back - more[0]) * HOUR, more[1]] *= 1.1
        elif kind == "delete" and (end - back * HOUR).hour not in (0, 1, 22, 23):  # inside a daily file's own span
            truth = truth.drop(end - back * HOUR, errors="ignore")
        elif kind == "event":
            events.append({"site": "a", "start": end - back * HOUR, "end": end - (back - 20) * HOUR})
        project.assert_same_as_files(export(), final.input, timezone=ZONE)


def grow(project, table, first, step, **params):
    """Append to a file again and again, and return the share of the runs that cleaned only the new readings."""
    extended = []
    for end in range(first, len(table) + 1, step):
        project.write("homes/a.csv", table.iloc[:end])
        project.assert_same_as_files(project.run(**params), **params)
        extended.append(not project.store.summaries["a"].was_cleaned_in_full)
    return np.mean(extended[1:])


def test_ordinary_days_are_added_without_cleaning_the_history_again(project, fleet):
    """This runs long enough for the newest rows to be moved out of the head."""
    assert grow(project, fleet.readings("home_01")[COLUMNS], 24 * 26, 24, timezone=ZONE) > 0.75
    assert len(list(project.output.glob("store/homes/a-*/head-*"))) == 3


def test_a_revision_of_the_last_days_does_not_clean_the_history_again(project, fleet):
    table = fleet.readings("home_01")[COLUMNS].iloc[: 24 * 29].copy()
    assert grow(project, table, 24 * 27, 24) == 1
    table.iloc[-30:-20, -1] += 0.01
    project.write("homes/a.csv", table.iloc[-100:])
    assert project.run()["a"]["load_kw"].tolist() == table["load_kw"].tolist()
    assert not project.store.summaries["a"].was_cleaned_in_full


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("column", ["indoor_c", "heat_pump_kw", "load_kw"])
def test_a_fault_in_new_readings_is_found_as_one_run_would_find_it(project, fleet, kind, column):
    if column == "indoor_c" and kind in FAULTS[7:]:
        kind = "zeros"
    table = fleet.readings("home_01")[COLUMNS].iloc[: 24 * 33].copy()
    spoil(table, kind, column, 24 * 31 + 3, 9)
    grow(project, table, 24 * 31 - 6, 12)


def steady_load(days=30):
    index = pd.date_range("2026-01-01", periods=48 * days, freq="30min", tz="UTC", unit="ns")
    return pd.DataFrame({"load_kw": np.random.default_rng(0).uniform(1, 2, len(index)).round(3)}, index)


def test_a_meter_that_catches_up_after_a_short_pause_is_found(project):
    table = steady_load()
    table.iloc[-20:-17, 0] = [0, 0, 4.5]
    assert grow(project, table, 48 * 28, 48) == 0.5
    assert project.store.flags("a")["reason"].str.startswith("catching up").sum() == 3


def test_a_change_of_scale_that_stays_below_any_spike_is_found(project):
    table = steady_load()
    table.iloc[-96:] /= 10
    grow(project, table, 48 * 27, 48)
    assert project.quality["reason"].str.startswith("changed scale").any()


def test_an_event_or_weather_that_arrives_later_explains_earlier_zeros(project):
    table = steady_load().set_axis(["heat_pump_kw"], axis=1)
    table.iloc[1000:1040] = 0.0
    cold = pd.DataFrame({"outdoor_c": 3 + np.sin(np.arange(len(table)) / 50)}, table.index)
    mild = cold.add(12 * (table["heat_pump_kw"] == 0), axis=0)
    event = f"site,start,end\na,{table.index[1000]},{table.index[1040]}\n"
    project.write("homes/a.csv", table)
    for name, content, kept in (
        ("weather.csv", cold, 0),
        ("weather.csv", mild, 40),
        ("weather.csv", cold, 0),
        ("events.csv", event, 40),
    ):
        project.write(name, content)
        project.assert_same_as_files(homes := project.run())
        assert (homes["a"]["heat_pump_kw"] == 0).sum() == kept


def test_energy_stamped_at_the_end_of_its_interval_is_extended_too(project, fleet):
    project.write("sources.yml", "- {path: homes/a.csv, stamps: end, columns: {load_kw: {unit: Wh, kind: energy}}}")
    assert grow(project, 1000 * fleet.readings("home_01")[["load_kw"]].iloc[: 24 * 30], 24 * 26, 24) > 0.5


def test_a_counter_in_a_file_for_each_day_is_differenced_across_the_files(project, fleet):
    counts = fleet.readings("home_01")["load_kw"].iloc[: 24 * 6].cumsum().to_frame("load_kwh")
    for date, rows in counts.groupby(counts.index.date):
        project.write(f"homes/a/{date}.csv", rows)
        homes = project.run()
    project.assert_same_as_files(homes)
    assert homes["a"]["load_kw"].tolist() == pytest.approx(counts["load_kwh"].diff().iloc[1:].tolist())


def test_local_times_are_appended_through_the_repeated_hour(project):
    index = pd.date_range("2025-10-20", "2025-10-27", freq="30min", tz=ZONE)
    table = pd.DataFrame({"load_kw": np.random.default_rng(0).uniform(1, 2, len(index))}, index.tz_localize(None))
    grow(project, table, 6 * 48 - 3, 2, timezone=ZONE)


def test_real_homes_grow_as_they_are_read_in_one_run(project, public_data):
    folder = open_folder(public_data / "panels/swiss_heat_pumps", "swiss_heat_pumps")
    site, parts = next(iter(folder.homes.items()))
    home, _ = read_home(site, parts, pd.DataFrame(), CleaningSettings(), "Europe/Zurich")
    grow(project, home.filter(["heat_pump_kw", "other_load_kw"]).iloc[: 96 * 36], 96 * 28, 96, timezone="Europe/Zurich")
