import multiprocessing
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flexcast.core.checkpoints import Checkpoints
from flexcast.core.errors import NotEnoughDataError, StorageError
from flexcast.core.options import RunSettings
from flexcast.core.parallel import map_sites, site_seed


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path_factory.mktemp("dask")}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **options) as cluster:
        yield cluster.scheduler_address


def test_a_cluster_equals_the_serial_run_even_when_a_worker_is_killed(scheduler, tmp_path):
    def job(site, size):
        if site == "7" and os.getpid() != parent and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if not size:
            raise NotEnoughDataError("is empty")
        return np.random.default_rng(site_seed(0, site)).random(size).sum()

    parent, sites = os.getpid(), {str(n): n for n in range(16)}
    serial = map_sites(job, sites, RunSettings(workers=1), "")
    assert map_sites(job, sites, RunSettings(dask_scheduler=scheduler), "") == serial
    assert (tmp_path / "killed").exists()
    assert serial.failures == {"0": "is empty"}


@pytest.mark.parametrize(
    ("pipeline", "tags", "files"),
    [("portfolio", None, ["offers"]), ("dispatch", ["predict"], ["bids", "plan", "homes"])],
)
def test_a_pipeline_gives_the_same_files_on_the_cluster(scheduler, run_kedro, tmp_path, pipeline, tags, files):
    local = run_kedro(pipeline)
    if tags:
        shutil.copytree(local.parent, tmp_path / "other", ignore=shutil.ignore_patterns("results"))
    remote = run_kedro(pipeline, tags, output_dir="other", dask_scheduler=scheduler)
    for name in files:
        expected = pd.read_csv(local / pipeline / f"{name}.csv")
        assert len(expected)
        pd.testing.assert_frame_equal(pd.read_csv(remote / pipeline / f"{name}.csv"), expected)
    assert not (remote.parent / ".resume").exists()


def test_a_forked_process_maps_on_a_pool_of_its_own_and_then_ends():
    """As a worker of Kedro's ParallelRunner does."""

    def doubled():
        assert map_sites(lambda _, n: 2 * n, {"a": 1, "b": 2}, RunSettings(workers=2), "").results == {"a": 2, "b": 4}

    doubled()
    (child := multiprocessing.get_context("fork").Process(target=lambda: (doubled(), doubled()))).start()
    child.join(60)
    exit_code = child.exitcode
    child.kill()
    assert exit_code == 0


def test_an_interrupted_map_redoes_only_what_is_unfinished_or_changed(tmp_path):
    run = RunSettings(workers=1).with_checkpoints(Checkpoints(tmp_path / "checkpoints"))
    log, stop = str(tmp_path / "log"), str(tmp_path / "stop")

    def attempt(sites, factor=2):
        def job(site, table):
            if site == "c" and Path(stop).exists():
                raise StorageError("interrupted")
            Path(log).write_text(Path(log).read_text() + site)
            return factor * table["kw"].sum()

        Path(log).write_text("")
        tables = {site: pd.DataFrame({"kw": [kw]}) for site, kw in sites.items()}
        return dict(map_sites(job, tables, run, "").results), Path(log).read_text()

    Path(stop).touch()
    with pytest.raises(StorageError):
        attempt({"a": 1, "b": 2, "c": 3})
    Path(stop).unlink()
    assert attempt({"a": 1, "b": 5, "c": 3}) == ({"a": 2, "b": 10, "c": 6}, "bc")
    assert attempt({"a": 1}, factor=3) == ({"a": 3}, "a")


@pytest.mark.parametrize("pipeline", ["heatflex", "baselining", "portfolio"])
def test_a_failed_run_is_taken_up_again(run_kedro, monkeypatch, tmp_path, pipeline):
    def fail(*_):
        raise StorageError("interrupted")

    monkeypatch.setattr("flexcast.project.conclusion.publish", fail)
    seen = []
    for _ in range(2):
        with pytest.raises(StorageError):
            run_kedro(pipeline)
        seen.append({path: path.stat().st_mtime_ns for path in (tmp_path / "data/.resume").iterdir()})
    assert seen[0] == seen[1] != {}
