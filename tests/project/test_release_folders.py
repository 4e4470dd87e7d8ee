"""The folders and the public surface that earlier releases left. Never regenerate `format_1` or `format_2`."""

import json
import shutil
from functools import reduce
from pathlib import Path

import pandas as pd
import pytest
from kedro.framework.project import pipelines

from flexcast.cli import main
from flexcast.core.parquet import read_arrow, write_arrow
from flexcast.project.parameters import Parameters

FORMAT_1, FORMAT_2 = (Path(__file__).parent / f"format_{number}" for number in (1, 2))
SETTINGS = {"input_dir": "input", "agreed_off_minutes": 120}


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(FORMAT_2 / "folders.tar.xz", tmp_path, filter="data")
    return tmp_path / "data"


def load_all(catalog, output):
    """Load every dataset that is saved in `output`, and return the files and folders that no dataset claims."""
    unclaimed = set(output.glob("0*/*"))
    for name in sorted(pipelines["__default__"].all_outputs()):
        entry = catalog.config_resolver.config.get(name) or catalog.config_resolver.resolve_pattern(name)
        if (path := Path(entry.get("filepath", ""))) in unclaimed:
            unclaimed.remove(path)
            loaded = catalog.load(name)
            if isinstance(loaded, pd.DataFrame):
                pd.testing.assert_frame_equal(loaded, pd.read_parquet(max(path.glob("*/*.parquet"))))
            elif name == "homes" or hasattr(loaded, "results"):
                sites = json.loads(max(path.glob("*/*/index.json")).read_text())["sites"]
                assert dict(getattr(loaded, "results", loaded)).keys() == sites.keys()
    return sorted(path.name for path in unclaimed)


def test_every_dataset_of_format_1_loads_from_the_catalog(open_session, tmp_path):
    for name in ("tables", "models"):
        shutil.unpack_archive(FORMAT_1 / f"{name}.tar.xz", tmp_path / "data", filter="data")
    with open_session() as session:
        assert load_all(session.load_context().catalog, tmp_path / "data") == []


def test_every_dataset_of_format_2_loads_from_the_catalog(open_session, released):
    source = json.loads(next(released.glob("01_clean/now.json/*/now.json")).read_text())["source"]
    with open_session(input_dir=source) as session:  # some tables load as empty for any other input
        assert load_all(session.load_context().catalog, released) == []


def test_format_2_answers_as_it_did_with_the_same_columns(run_kedro, released):
    columns = {path: set(pd.read_csv(path, nrows=0)) for path in (released / "results").rglob("*.csv")}
    (past_calls,) = released.glob("03_forecasts/triad_backtest.parquet/*/*")  # they are dropped if the input moves
    table, stamp = read_arrow(past_calls)
    write_arrow(table, past_calls, stamp | {"source": str(released.with_name("input"))})
    results = run_kedro(tags=["predict"], **SETTINGS)
    for row in pd.read_csv(FORMAT_2 / "answers.csv").itertuples():
        table = pd.read_csv(results / row.file)
        values = (table.query("method == 'recommended'") if "method" in table else table)[row.column]
        assert (len(values), values.sum()) == (row.rows, pytest.approx(row.total, rel=0.03)), row.file
    for path in columns:
        path.unlink()
    run_kedro(keep_models=1, **SETTINGS)
    assert {path.name: old - set(pd.read_csv(path, nrows=0)) for path, old in columns.items()} == {
        path.name: set() for path in columns
    }


@pytest.mark.parametrize("archive", [FORMAT_1 / "models.tar.xz", FORMAT_2 / "folders.tar.xz"], ids=["1", "2"])
def test_released_models_are_never_pruned(run_kedro, small_input, tmp_path, archive):
    shutil.unpack_archive(archive, tmp_path / "data" if archive.parent == FORMAT_1 else tmp_path, filter="data")
    before = set((tmp_path / "data/02_models").rglob("*"))
    for _ in range(2):
        run_kedro("heatflex", ["train", "predict"], input_dir="in", keep_models=1)
    assert all(path.exists() for path in before)
    assert len(set((tmp_path / "data/02_models/heatflex").iterdir()) - before) == 1


def test_the_surface_of_format_2_is_still_there(open_session):
    surface = json.loads((FORMAT_2 / "surface.json").read_text())
    with open_session() as session:
        datasets = set(session.load_context().config_loader["catalog"])
    defaults = Parameters().model_dump(mode="json", by_alias=True)
    for name in surface["parameters"]:
        reduce(dict.__getitem__, name.split("."), defaults)
    assert set(surface["datasets"]) - datasets == set()
    assert set(surface["pipelines"]) - set(pipelines) == set()
    assert set(surface["nodes"]) - {node.name for node in pipelines["__default__"].nodes} == set()
    for command, options in surface["commands"].items():
        assert set(options) <= {option for parameter in main.commands[command].params for option in parameter.opts}
