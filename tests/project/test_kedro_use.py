"""What a Kedro user does in any Kedro project."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from collections.abc import Mapping
from importlib.metadata import packages_distributions
from pathlib import Path

import pandas as pd
import pytest
from kedro.framework.session import KedroSession
from kedro.runner import ParallelRunner, ThreadRunner
from omegaconf import OmegaConf

from flexcast.core.errors import NotEnoughDataError, SettingsError, StorageError
from flexcast.project.config import default_conf
from flexcast.project.results import read_record

ROOT = Path(__file__).parents[2]
OWN_PIPELINE = """
import pandas as pd
from kedro.pipeline import Node, Pipeline


def count_homes(homes, seeds):
    return pd.DataFrame({"count": [len(homes) * seeds["factor"]]})


def create_pipeline(**kwargs):
    return Pipeline([Node(count_homes, ["homes", "params:seeds"], "home_count")])
"""
OWN_CATALOG = """
home_count:
  type: pandas.CSVDataset
  filepath: ${globals:folder}/count.csv
  metadata: {publish: mine/count.csv}
"""
OWN_HOOKS = """
from kedro.framework.hooks import hook_impl


class Announce:
    @hook_impl
    def after_pipeline_run(self, run_params):
        print("PUBLISHED", open("data/results/run.json").read().count(run_params["run_id"]) > 0)


HOOKS = (Announce(),)
"""
OWN_REGISTRY = """
_register = register_pipelines


def register_pipelines():
    found = _register()
    return found | {"by_hand": found["data_engineering"]}
"""


def result_files(results):
    return {
        path.relative_to(results).as_posix(): path.read_text()
        for pattern in ("*.csv", "*.jsonl")
        for path in results.rglob(pattern)
    }


def test_a_user_adds_a_pipeline_with_a_parameter_a_dataset_and_a_hook(tmp_path, small_input, write_conf):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    shutil.copytree(ROOT / "conf/base", tmp_path / "conf/base")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)

    def kedro(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "src"), "KEDRO_DISABLE_TELEMETRY": "true"}
        command = [sys.executable, "-m", "kedro", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    kedro("pipeline", "create", "mine")
    (tmp_path / "src/flexcast/pipelines/mine/pipeline.py").write_text(OWN_PIPELINE)
    for name, text in (("settings", OWN_HOOKS), ("pipeline_registry", OWN_REGISTRY)):
        with (tmp_path / f"src/flexcast/{name}.py").open("a") as source:
            source.write(text)
    write_conf("base", parameters_mine="seeds: {factor: 7}", catalog_mine=OWN_CATALOG, globals="folder: own")
    write_conf("local", parameters="{input_dir: in, workers: 1}")
    assert "PUBLISHED True" in kedro("run", "--pipeline", "by_hand")  # `seeds` is not taken for a misspelt `seed`
    kedro("run", "--pipeline", "mine")
    for path in ("own/count.csv", "data/results/mine/count.csv"):
        assert (tmp_path / path).read_text() == "count\n14\n"


def test_a_parameter_that_nothing_uses_is_kept(run_kedro, open_session, write_conf, small_input, caplog):
    write_conf(parameters="model_options: {test_size: 0.2}")
    run_kedro("data_engineering", input_dir="in", colour="red")
    assert "'colour' is not one of flexcast's" in caplog.text
    assert "model_options" not in caplog.text
    with open_session() as session:
        assert session.load_context().catalog.load("params:model_options.test_size") == 0.2


@pytest.mark.parametrize(
    ("params", "meant"),
    [
        ({"input_dri": "in"}, "input_dir"),
        ({"heatflx": {"confidence": 0.8}}, "heatflex"),
        ({"days": 9}, "simulation.days"),
    ],
)
def test_a_misspelt_parameter_is_still_refused(run_kedro, tmp_path, params, meant):
    with pytest.raises(SettingsError, match=f"unknown setting. Did you mean '.*{meant}"):
        run_kedro("data_engineering", **params)
    assert not (tmp_path / "data").exists()


def test_a_parameter_that_only_the_catalog_uses_is_not_taken_for_a_misspelling(run_kedro, write_conf, small_input):
    entry = "{name}: {{type: pandas.CSVDataset, filepath: '{path}'}}"
    write_conf("base", catalog=entry.format(name="one", path="${runtime_params:outputs_dir}/one.csv"))
    write_conf(catalog=entry.format(name="two", path="${run:inputs_dir}/two.csv"))
    run_kedro("data_engineering", input_dir="in", outputs_dir="a", inputs_dir="b")


def test_credentials_come_from_the_environment_and_globals_from_their_file(open_session, write_conf, monkeypatch):
    monkeypatch.setenv("VENDOR_TOKEN", "abc")
    write_conf(
        credentials="vendor: {token: '${oc.env:VENDOR_TOKEN}'}",
        globals="zone: Europe/Berlin",
        parameters="timezone: ${globals:zone}",
        catalog="theirs: {type: pandas.CSVDataset, filepath: 'memory://theirs.csv', credentials: vendor}",
    )
    with open_session() as session:
        context = session.load_context()
        assert context.params["timezone"] == "Europe/Berlin"
        assert context.catalog.config_resolver.config["theirs"]["credentials"] == {"token": "abc"}
    monkeypatch.delenv("VENDOR_TOKEN")
    with pytest.raises(SettingsError, match=r"credentials .* cannot be read.*VENDOR_TOKEN"), open_session() as session:
        session.run(pipeline_names=["data_engineering"])


def test_a_plain_session_publishes_and_releases_the_folder(open_session, small_input, tmp_path):
    for _ in range(2):
        with open_session(KedroSession, input_dir="in") as session:
            session.run(pipeline_names=["data_engineering"])
        assert read_record(tmp_path / "data/results")["files"]["report.html"]["run"] == session.session_id


@pytest.mark.parametrize("form", ["folder", "gztar", "zip"])
def test_another_configuration_source_is_read(open_session, small_input, tmp_path, form):
    shutil.copytree(default_conf(), source := tmp_path / "packed/conf", ignore=shutil.ignore_patterns("local"))
    folders = {"input_dir": str(small_input), "output_dir": str(tmp_path / "out"), "workers": 1}
    (source / "test/parameters.yml").write_text(json.dumps(folders))
    if form != "folder":
        source = shutil.make_archive(tmp_path / "conf-flexcast", form, source.parent, "conf")
    with open_session(conf_source=str(source)) as session:
        session.run(pipeline_names=["data_engineering"])
    (run,) = read_record(tmp_path / "out/results")["runs"].values()
    assert run["settings"]["input_dir"] == str(small_input)


@pytest.mark.parametrize("name", ["conf-missing.tar.gz", "conf-damaged.tar.gz", "conf-damaged.zip"])
def test_a_configuration_source_that_cannot_be_read_does_not_start_the_simulator(open_session, tmp_path, name):
    if "damaged" in name:
        (tmp_path / name).write_text("no archive")
    with pytest.raises(SettingsError, match=name), open_session(conf_source=str(tmp_path / name)) as session:
        session.run(pipeline_names=["data_engineering"])


def test_a_run_reads_each_configuration_file_once(run_kedro, write_conf, small_input, monkeypatch):
    write_conf(parameters="input_dir: in", globals="a: 1", credentials="b: {c: 1}")
    texts, load = Counter(), OmegaConf.load
    monkeypatch.setattr(OmegaConf, "load", lambda file: texts.update([file.getvalue()]) or load(file))
    run_kedro("data_engineering")
    assert {"input_dir: in", "a: 1", (default_conf() / "base/catalog.yml").read_text()} <= set(texts)
    assert set(texts.values()) == {1}


def test_every_runner_gives_the_same_results_and_every_output_loads(run_kedro, open_session, tmp_path):
    names, params = (
        ["dispatch", "settlement", "heatflex"],
        {"agreed_off_minutes": 120, "simulation": {"trial_homes": 0}},
    )
    found = []
    for number, runner in enumerate((None, ThreadRunner(3), ParallelRunner(2))):
        with open_session(output_dir=f"out{number}", **params) as session:
            session.run(pipeline_names=names, runner=runner)
        found.append(result_files(tmp_path / f"out{number}/results"))
    assert {"dispatch/bids.csv", "settlement/summary.csv", "heatflex/flexibility.csv", "scores.csv"} <= set(found[0])
    assert found[0] == found[1] == found[2]

    with open_session(output_dir="out0", **params) as session:
        catalog = session.load_context().catalog
        for name in ("dispatch.bids", "dispatch.plan", "dispatch.s2", "dispatch.openadr", "report_page", "homes"):
            loaded = catalog.load(name)
            assert isinstance(loaded, pd.DataFrame | Mapping | str) and len(loaded), name


@pytest.mark.parametrize(
    ("node", "params", "error", "message"),
    [
        ("data_engineering.settle_now", {}, StorageError, "Nothing is saved at|is not saved"),
        ("report.data_engineering.describe_quality", {}, StorageError, "The dataset quality is not saved"),
        (
            "data_engineering.settle_now",
            {"output_dir": "memory://bucket/out"},
            SettingsError,
            "cannot share a memory://",
        ),
    ],
)
def test_the_parallel_runner_gives_plain_errors(open_session, node, params, error, message):
    with pytest.raises(error, match=message), open_session(**params) as session:
        session.run(pipeline_names=["data_engineering"], node_names=[node], runner=ParallelRunner(1))


def test_saved_forecasts_are_scored_again_with_no_training(run_kedro, tmp_path):
    with pytest.raises(NotEnoughDataError, match="No forecasts of this input are saved"):
        run_kedro("evaluation", ["score"])
    scores = run_kedro("heatflex") / "scores.csv"
    first, saved = scores.read_text(), sorted((tmp_path / "data").glob("0[1-4]*/*/*"))
    scores.unlink()
    run_kedro("evaluation", ["score"])
    assert scores.read_text() == first
    assert len(first.splitlines()) > 10
    assert sorted((tmp_path / "data").glob("0[1-4]*/*/*")) == saved


def test_every_imported_library_is_declared():
    def normalised(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
    declared = {normalised(each) for each in [*project["dependencies"], *extras]}
    declared.add("distributed")  # it comes as dask[distributed]
    imported = set()
    for node in (node for path in (ROOT / "src").rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module.partition(".")[0])
    providers, libraries = packages_distributions(), imported - sys.stdlib_module_names - {"flexcast"}
    assert len(libraries) > 20
    assert [name for name in libraries if declared.isdisjoint(map(normalised, providers.get(name, [name])))] == []
