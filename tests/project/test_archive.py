"""The one serialiser, and the checkpoints that use it."""

import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from flexcast.core import checkpoints, parallel
from flexcast.core.disk import locate
from flexcast.core.doubts import Doubt, Note
from flexcast.core.options import RunSettings
from flexcast.core.parallel import map_sites
from flexcast.core.serialisation import DamagedError, deserialise, pack, serialise
from flexcast.fleet.homes import Hourly


def test_a_result_comes_back_as_it_was(home):
    hourly, note = Hourly(*np.float32([[1, np.nan], [2, 3], [4, 5]])), Note(Doubt.NO_PRICES, "none")
    plain = {(1, "a"): [note, slice(1, None), home.index[0], RunSettings(seed=3), np.float32(0.1), ("array", 0)]}
    table, found, rest = deserialise(serialise((home, hourly, plain)))
    pd.testing.assert_frame_equal(table, home, check_freq=False)
    np.testing.assert_array_equal(found.mean, hourly.mean, strict=True)
    assert rest == plain
    assert rest[1, "a"][0].doubt == Doubt.NO_PRICES


@pytest.mark.parametrize(("module", "name"), [("pathlib", "Path"), ("flexcast.core.disk", "file_name")])
def test_a_file_can_name_nothing_but_a_record(module, name):
    with pytest.raises(ValueError, match="is not a"):
        deserialise(pack({"kind": f"{module}:{name}", "fields": {}}, {}))


def test_a_file_with_any_bit_flipped_is_refused_or_reads_the_same():
    whole = serialise(np.arange(3))
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        with suppress(DamagedError):
            assert deserialise(bytes(damaged)).tolist() == [0, 1, 2]


def test_kept_work_is_redone_when_it_is_damaged_or_the_code_has_changed(tmp_path, monkeypatch):
    run = RunSettings().with_checkpoints(checkpoints.Checkpoints(folder := tmp_path / "checkpoints"))

    def result():
        def job(site, size):
            return np.random.default_rng().random(size).tolist()

        return map_sites(job, {"a": 2}, run, "").results["a"]

    first = result()
    assert result() == first
    next(folder.iterdir()).write_bytes(b"cut short")
    assert (second := result()) != first

    (source := tmp_path / "plant.py").write_text("COP = 3")
    before, real = checkpoints.code_fingerprint.__wrapped__(tmp_path), checkpoints.code_fingerprint.__wrapped__
    source.write_text("COP = 4")
    assert real(tmp_path) != before
    monkeypatch.setattr(parallel, "code_fingerprint", lambda: real(tmp_path))
    assert result() != second


@pytest.mark.parametrize("protocol", ["", "memory:/"])
def test_a_checkpoint_is_not_used_once_its_input_file_has_changed(tmp_path, protocol):
    (path := locate(f"{protocol}{tmp_path}/home.csv")).write_bytes(b"1")
    before = checkpoints.fingerprint(path)
    assert checkpoints.fingerprint(locate(str(path))) == before
    path.write_bytes(b"22")
    assert checkpoints.fingerprint(path) != before


def test_two_threads_read_a_record_whose_module_is_not_yet_imported(tmp_path):
    (tmp_path / "result").write_bytes(serialise(Hourly(*np.zeros((3, 1)))))
    script = "from concurrent.futures import ThreadPoolExecutor as Pool; import flexcast.core.serialisation as s;"
    script += "print(*(type(each).__name__ for each in Pool(2).map(s.deserialise, [open('result', 'rb').read()] * 2)))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["Hourly", "Hourly"], done.stderr
