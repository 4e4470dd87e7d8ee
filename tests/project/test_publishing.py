"""What a killed run leaves behind, and which saved versions a run removes."""

import itertools
import os
import shutil
from pathlib import Path

import pytest
from fsspec.implementations.memory import MemoryFileSystem
from kedro.io import Version
from kedro_datasets.pandas import ParquetDataset

from flexcast.core.disk import files_under, locate, names_in, remove_folder, write_file
from flexcast.core.parallel import Mapped
from flexcast.datasets import ModelsDataset
from flexcast.project import publishing
from flexcast.project.results import publish, read_record

FIRST = {"bids.csv": "first", "a/plan.csv": "first", "withdrawn.csv": "first", "untouched.csv": "same"}
SECOND = {"bids.csv": "second", "a/plan.csv": "second", "withdrawn.csv": "", "b/added.csv": "second"}
AFTER_SECOND = {name: text for name, text in (FIRST | SECOND).items() if text}
CHANGES = [(os, name) for name in ("replace", "rename", "unlink", "link", "mkdir", "rmdir")]
CHANGES += [(MemoryFileSystem, name) for name in ("pipe_file", "rm", "rm_file")] + [(publishing, "_exchange")]


class Killed(BaseException):
    pass


def is_killed(work, step):
    """Does `work` until its change number `step` to a file system. As after a kill, no later change succeeds."""
    count = itertools.count()

    def counted(change):
        def attempt(*arguments, **options):
            if next(count) >= step:
                raise Killed
            return change(*arguments, **options)

        return attempt

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in CHANGES:
            patch.setattr(owner, name, counted(getattr(owner, name)))
        try:
            work()
        except Killed:
            return True
    return False


def recover(output):
    publishing.finish_interrupted(output / ".staging", output / "results")
    remove_folder(output / ".staging")


def run(output, name, files):
    recover(output)
    for file, text in files.items():
        write_file(output / ".staging" / file, text.encode())
    publish(output / ".staging", output / "results", name, {}, {"last_attempt": {"run": name, "status": "ok"}})
    remove_folder(output / ".staging")


def checked_status(output):
    """The published files are never of two runs, and with the status `ok` they are all there."""
    files = {name: path.read_text() for name, path in files_under(output / "results").items() if name.endswith(".csv")}
    attempt = read_record(output / "results").get("last_attempt", {})
    assert not {"first", "second"} <= set(files.values())
    if attempt.get("status") == "ok":
        assert files == {"first": FIRST, "second": AFTER_SECOND}[attempt["run"]]
    return attempt.get("status")


@pytest.mark.parametrize("way", ["exchange", "two renames", "one by one", "remote"])
def test_a_kill_at_any_step_of_publishing_mixes_nothing_and_the_next_run_recovers(tmp_path, monkeypatch, way):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    if way == "two renames":
        monkeypatch.setattr(publishing, "_exchange", lambda *_: False)
    if way == "one by one":
        monkeypatch.setattr("flexcast.project.results.swap_folder", lambda *_: False)
    root, seen = locate(f"memory://{tmp_path.name}") if way == "remote" else tmp_path, set()
    for step in itertools.count():
        run(output := root / str(step), "first", FIRST)
        if not is_killed(lambda: run(output, "second", SECOND), step):
            break
        seen.add(checked_status(output))
        for again in range(12):  # the next runs are killed too
            is_killed(lambda: recover(output), again)
            checked_status(output)
        run(output, "second", SECOND)
        assert checked_status(output) == "ok"
        assert set(files_under(output)) == {f"results/{name}" for name in [*AFTER_SECOND, "run.json"]}
    assert seen == {"ok", *{"exchange": [], "two renames": [None]}.get(way, ["publishing"])}


def test_a_half_written_table_is_removed_by_the_next_run(run_kedro, open_session, small_input, monkeypatch):
    def save_half(dataset, data):
        (path := Path(dataset._get_save_path())).parent.mkdir(parents=True)
        path.write_bytes(b"PAR1")
        written.append(path)
        raise Killed

    written = []
    run_kedro("data_engineering", input_dir="in")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(ParquetDataset, "save", save_half)
        run_kedro("data_engineering", input_dir="in")
    run_kedro("data_engineering", input_dir="in")
    assert not written[0].parent.exists()
    assert len(names_in(written[0].parents[1])) == 2


def test_only_the_latest_tables_are_kept(run_kedro, small_input, tmp_path):
    run_kedro("data_engineering", input_dir="in")
    (first,) = (folder := tmp_path / "data/01_clean/quality.parquet").iterdir()
    for year in (2001, 2002):
        shutil.copytree(first, folder / f"{year}-01-01T00.00.00.000Z")
    latest = read_record(run_kedro("data_engineering", input_dir="in"))["latest"]
    assert names_in(folder) == ["2002-01-01T00.00.00.000Z", first.name, latest]


@pytest.mark.filterwarnings("ignore:Save version")
def test_pruning_spares_earlier_releases_a_chosen_version_and_the_last_models(tmp_path):
    def save(version, keep, models, chosen=None):
        dataset = ModelsDataset(str(tmp_path / "models"), "home.model", Version(chosen, version), keep=keep)
        dataset.save(Mapped(models))
        return "".join(names_in(tmp_path / "models"))

    assert save("0", None, {"a": 0}) == "0"
    assert [save(version, 2, {"a": int(version)}) for version in "123"] == ["01", "012", "023"]
    assert save("4", 1, {"a": 4}, chosen="2") == "024"
    assert [save(version, 1, {}) for version in "56"] == ["045", "046"]
    assert ModelsDataset(str(tmp_path / "models"), "home.model", Version(None, None)).load().results["a"] == 4
