"""A result that a spreadsheet holds open, which Windows refuses to replace."""

from pathlib import Path

import pytest

from flexcast.core.disk import write_file
from flexcast.core.errors import StorageError
from flexcast.project.results import publish, read_record


def run(folder, name):
    for file in ("a.csv", "b.csv"):
        write_file(folder / "staging" / file, name.encode())
    publish(folder / "staging", folder / "results", name, {})


def test_the_new_file_is_kept_beside_a_held_one_and_the_rest_are_published(tmp_path, monkeypatch):
    results = tmp_path / "results"

    def refusing(operation):
        def attempt(*paths, **options):
            if results in paths or results / "a.csv" in paths:  # nor can the folder of an open file be renamed
                raise PermissionError(13, "Access is denied")
            return operation(*paths, **options)

        return attempt

    run(tmp_path, "first")
    with monkeypatch.context() as patch:
        patch.setattr("flexcast.project.publishing._exchange", lambda *_: False)
        for name in ("replace", "rename", "unlink"):
            patch.setattr(Path, name, refusing(getattr(Path, name)))
        with pytest.raises(StorageError, match=r"a\.csv is open in another program.*a\.new\.csv"):
            run(tmp_path, "second")
    assert [(results / name).read_text() for name in ("a.csv", "a.new.csv", "b.csv")] == ["first", "second", "second"]
    assert read_record(results)["files"]["a.csv"]["old"]
    run(tmp_path, "third")
    assert sorted(path.name for path in results.glob("*.csv")) == ["a.csv", "b.csv"]
