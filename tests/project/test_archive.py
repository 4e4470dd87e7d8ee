import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from flexcast.core.archive import is_whole, read_archive, write_archive

from flexcast.core import resume
from flexcast.core.doubts import Doubt, Note
from flexcast.core.options import RunSettings
from flexcast.core.parallel import map_sites
from flexcast.fleet.homes import Hourly


def test_a_result_comes_back_as_it_was(home, tmp_path):
    hourly, note = Hourly(*np.float32([[1, np.nan], [2, 3], [4, 5]])), Note(Doubt.NO_PRICES, "none")
    plain = {(1, "a"): [note, slice(1, None), home.index[0], RunSettings(seed=3), np.float32(0.1), ("array", 0)]}
    write_archive((home, hourly, plain), tmp_path / "result")
    table, found, rest = read_archive(tmp_path / "result")
    pd.testing.assert_frame_equal(table, home, check_freq=False)
    np.testing.assert_array_equal(found.mean, hourly.mean, strict=True)
    assert rest == plain
    assert rest[1, "a"][0].doubt == Doubt.NO_PRICES


@pytest.mark.parametrize(("module", "name"), [("pathlib", "Path"), ("flexcast.core.disk", "file_name")])
def test_an_archive_can_name_nothing_but_a_record(tmp_path, module, name):
    with zipfile.ZipFile(tmp_path / "result", "w") as archive:
        archive.writestr("tree.json", json.dumps(["record", module, name, ["dict"]]))
    with pytest.raises(ValueError, match="is not a"):
        read_archive(tmp_path / "result")


def test_an_archive_with_any_bit_flipped_is_refused_or_reads_the_same(tmp_path):
    write_archive(np.arange(3), path := tmp_path / "result")
    whole = path.read_bytes()
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        assert not is_whole(path) or read_archive(path).tolist() == [0, 1, 2]


def test_kept_work_is_redone_when_it_is_damaged_or_the_code_has_changed(tmp_path, monkeypatch):
    (folder := tmp_path / resume.FOLDER).mkdir()

    def result():
        def job(site, size):
            return np.random.default_rng().random(size).tolist()

        return map_sites(job, {"a": 2}, RunSettings(output_dir=str(tmp_path)), "").results["a"]

    first = result()
    assert result() == first
    next(folder.iterdir()).write_bytes(b"cut short")
    assert (second := result()) != first

    (source := tmp_path / "plant.py").write_text("COP = 3")
    before, real = resume.code_fingerprint.__wrapped__(tmp_path), resume.code_fingerprint.__wrapped__
    source.write_text("COP = 4")
    assert real(tmp_path) != before
    monkeypatch.setattr(resume, "code_fingerprint", lambda: real(tmp_path))
    assert result() != second


def test_two_threads_read_a_record_whose_module_is_not_yet_imported(tmp_path):
    write_archive(Hourly(*np.zeros((3, 1))), tmp_path / "result")
    script = (
        "from concurrent.futures import ThreadPoolExecutor as Pool; from flexcast.core.archive import read_archive;"
    )
    script += "print(*(type(each).__name__ for each in Pool(2).map(read_archive, ['result'] * 2)))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["Hourly", "Hourly"], done.stderr
