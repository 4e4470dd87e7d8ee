"""Every public name of release 0.1, with its arguments. `format_1/names.txt` lists them; never regenerate it."""

import ast
import inspect
import json
import re
import shutil
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flexcast
from flexcast.compat.paths import MOVED
from flexcast.datasets import HomesDataset, SectionDataset, TableDataset

SAVED = Path(__file__).parent / "format_1"
SOURCE = Path(flexcast.__file__).parent


def fault_of(line):
    module, name, arguments = re.fullmatch(r"([\w.]+):([\w.]+)(?:\((.*)\))?", line).groups()
    try:
        found = reduce(
            getattr, name.split("."), import_module(module if module == "flexcast" else f"flexcast.{module}")
        )
    except (ImportError, AttributeError) as error:
        return str(error)
    if arguments is None:
        return None
    old = [word for word in arguments.split() if not word.startswith("*")]
    signature = inspect.signature(found)
    if list(signature.parameters)[: len(old)] != [word.rstrip("=") for word in old]:
        return f"takes {signature}"
    try:
        signature.bind(*(word for word in old if not word.endswith("=")))
    except TypeError as error:
        return str(error)
    return None


def test_every_released_name_imports_and_takes_its_arguments():
    lines = (SAVED / "names.txt").read_text().splitlines()
    assert len(lines) > 800
    assert {line: fault for line in lines if (fault := fault_of(line))} == {}
    assert fault_of("tables:take(values places)") and fault_of("tables:taken") and fault_of("tables:take(values)")


def test_every_name_of_format_2_imports_and_takes_its_arguments():
    lines = json.loads((SAVED.with_name("format_2") / "surface.json").read_text())["names"]
    assert {line: fault for line in lines if (fault := fault_of(line))} == {}


def test_a_private_name_that_moved_is_still_found():
    assert [(m, n) for m, names in MOVED.items() for n in names if not hasattr(import_module(f"flexcast.{m}"), n)] == []


def test_a_program_written_for_the_release_runs(home):
    from flexcast.building.rolling import roll
    from flexcast.options import RunSettings

    from flexcast.building.settings import BcnnSettings
    from flexcast.learning.calibration import track_blend
    from flexcast.thermal.effect import measure_effect
    from flexcast.thermal.features import all_windows

    home = home.dropna(subset="heat_pump_kw")
    period = home.index[-48], home.index[-1] + pd.Timedelta(hours=1)
    rolled = roll(home, "heat_pump_kw", "day_ahead", period, BcnnSettings(methods=(), trees=3), RunSettings(), 0)
    assert rolled.table["actual"].tolist() == home["heat_pump_kw"].tail(48).tolist()
    blended, _ = track_blend(
        np.stack([rolled.recommended] * 2), rolled.windows.actual, np.arange(len(rolled.recommended)), 0
    )
    assert blended[..., 0] == pytest.approx(rolled.recommended[..., 0])
    assert measure_effect(all_windows(home, "UTC", 4), 0.02, 1.0, 2.0).is_clear(1)


def test_released_tables_open_whole(tmp_path):
    shutil.unpack_archive(SAVED / "tables.tar.xz", tmp_path, filter="data")
    tables = list(tmp_path.glob("0*/*.parquet/*/*.parquet"))
    assert len(tables) > 30
    for path in tables:
        pd.testing.assert_frame_equal(TableDataset(str(path)).load(), pd.read_parquet(path))
    (homes,) = tmp_path.glob("01_clean/homes/*/homes")
    assert len(HomesDataset(str(homes)).load()["home_01"].dropna(subset="indoor_c")) == 14 * 24
    sections = {path.name: SectionDataset(str(path)).load() for path in tmp_path.glob("06_report/*/*/*.json")}
    assert sections["heatflex_answer.json"].blocks[0].title == "Each home"
    assert sections["heatflex_answer.json"].status == "answered"


def test_the_product_loads_no_compat_code():
    code = "import sys, flexcast.api, flexcast.pipeline_registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if name.startswith("flexcast.compat.")] == ["flexcast.compat.paths"]


def test_the_public_surface_is_the_documented_one():
    page = (SOURCE.parents[1] / "docs/library.md").read_text()
    for module in ("api", "errors", "datasets"):
        assert [name for name in import_module(f"flexcast.{module}").__all__ if f"`{name}" not in page] == []


def test_kedros_private_names_stay_in_one_module():
    """The runs in `test_runs.py` show that they still work; this shows where to look when one does not."""
    private = ast.parse((SOURCE / "datasets/kedro_private.py").read_text())
    names = {node.attr for node in ast.walk(private) if isinstance(node, ast.Attribute) and node.attr.startswith("_")}
    kedro = "".join(path.read_text() for path in Path(import_module("kedro").__file__).parent.rglob("*.py"))
    assert [name for name in names if name not in kedro] == []
    users = [path for path in SOURCE.rglob("*.py") if "kedro" in path.read_text() or "datasets" in path.parts]
    assert [path.name for path in users if re.search(rf"\.({'|'.join(names)})\b", path.read_text())] == [
        "kedro_private.py"
    ]
