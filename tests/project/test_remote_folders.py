"""Input and output folders at fsspec addresses, and at paths that look like patterns."""

import json
import logging
import time
import uuid

import pandas as pd
import pytest
from kedro.runner import ParallelRunner
from moto.server import ThreadedMotoServer

from flexcast.core.disk import files_under, locate, names_in
from flexcast.core.errors import InputError, SettingsError, StorageError
from flexcast.project.catalog import for_folders
from flexcast.project.lock import locked
from flexcast.project.results import read_record

SECRET = "not-a-real-secret"
ANSWERS = "results/heatflex/flexibility.csv"


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(endpoint, write_conf, monkeypatch):
    """An empty bucket, which the project has credentials for."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    credentials = {"key": "test", "secret": SECRET, "client_kwargs": {"endpoint_url": endpoint}}
    write_conf(credentials=json.dumps({"input_dir": credentials, "output_dir": credentials}))
    path = locate(f"s3://{uuid.uuid4().hex}/", credentials)
    path.fs.mkdir(path.path)
    return path


def test_a_fleet_is_trained_and_answered_on_s3(run_kedro, open_session, bucket, small_input, tmp_path, caplog):
    caplog.set_level(logging.INFO, "kedro")  # at DEBUG, Kedro itself logs the credentials that it gives to hooks
    caplog.set_level(logging.DEBUG, "flexcast")
    for name, path in files_under(small_input).items():
        (bucket / "in" / name).write_bytes(path.read_bytes())
    folders = {"input_dir": str(bucket / "in"), "output_dir": str(bucket / "out"), "workers": 2}
    run_kedro("heatflex", input_dir="in")
    for tags in (None, ["predict"]):
        run_kedro("heatflex", tags, **folders)
        assert (bucket / "out" / ANSWERS).read_text() == (tmp_path / "data" / ANSWERS).read_text()
    record = read_record(bucket / "out/results")
    assert (record["last_attempt"]["status"], len(record["runs"])) == ("ok", 2)
    assert [name for name in names_in(bucket / "out") if name.startswith(".")] == []
    assert not list(tmp_path.glob("s3*"))
    with open_session(**folders) as session:
        session.run(pipeline_names=["data_engineering"], runner=ParallelRunner(1))
        assert set(session.load_context().catalog.load("heatflex.flexibility")["site"]) == {"home_01", "home_02"}
    assert SECRET not in caplog.text
    assert [name for name, path in files_under(bucket / "out").items() if SECRET.encode() in path.read_bytes()] == []


def test_two_runs_cannot_share_a_remote_folder_until_the_lease_runs_out(run_kedro, bucket, small_input):
    folders = {"input_dir": "in", "output_dir": str(bucket / "out")}
    with locked(bucket / "out"), pytest.raises(StorageError, match="Another run is using"):
        run_kedro("data_engineering", **folders)
    lease = {"host": "another", "process": 1, "renewed": time.time()}
    (bucket / "out/.lock").write_text(json.dumps(lease))
    with pytest.raises(StorageError, match="Another run is using"), locked(bucket / "out"):
        pass
    (bucket / "out/.lock").write_text(json.dumps(lease | {"renewed": time.time() - 3600}))
    with locked(bucket / "out"):
        assert json.loads((bucket / "out/.lock").read_text())["host"] != "another"


@pytest.mark.parametrize(("folder", "error"), [("input_dir", InputError), ("output_dir", StorageError)])
def test_a_missing_bucket_is_named(run_kedro, bucket, folder, error):
    with pytest.raises(error, match=f"s3://missing/folder.*{folder}") as raised:
        run_kedro("data_engineering", **{folder: "s3://missing/folder"})
    assert SECRET not in str(raised.value)
    assert not bucket.fs.exists("missing")


def test_a_password_in_an_address_is_refused_and_not_repeated(run_kedro):
    with pytest.raises(SettingsError, match=r"Put it in credentials\.yml") as raised:
        run_kedro("data_engineering", output_dir=f"memory://user:{SECRET}@bucket/out")
    assert SECRET not in str(raised.value)


def test_a_users_entry_in_a_remote_folder_keeps_its_options_and_gets_the_credentials():
    entry = {"type": "pandas.ParquetDataset", "filepath": "s3://b/out/x", "metadata": {"keep": 1}, "save_args": {}}
    found = for_folders({"x": entry}, {"output_dir": "s3://b/out"}, ["output_dir"])
    assert found["x"] == entry | {"credentials": "output_dir"}


def test_a_file_url_is_a_local_folder(open_session, tmp_path):
    with open_session(output_dir=f"file://{tmp_path}/out") as session:
        assert session.load_context().params["output_dir"] == str(tmp_path / "out")


@pytest.mark.parametrize("address", ["memory://{name}/out", "{tmp}/out [1]"])
def test_results_are_published_and_loaded_at_any_address(run_kedro, open_session, small_input, tmp_path, address):
    folders = {"input_dir": "in", "output_dir": address.format(name=tmp_path.name, tmp=tmp_path)}
    output = locate(folders["output_dir"])
    run_kedro("heatflex", **folders)
    first = (output / ANSWERS).read_text()
    run_kedro("heatflex", ["predict"], **folders)
    assert (output / ANSWERS).read_text() == first
    with open_session(**folders) as session:
        catalog = session.load_context().catalog
        assert isinstance(catalog.load("heatflex.flexibility"), pd.DataFrame)
        assert catalog.load("report_page") == (output / "results/report.html").read_text(encoding="utf-8")
    assert not list(tmp_path.glob("*:*"))
