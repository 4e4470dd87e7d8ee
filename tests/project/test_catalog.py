"""After a run, everything that it made loads from the catalog, as a type that the docs name."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pytest
from kedro.framework.project import configure_project, pipelines
from kedro.io import MemoryDataset

from flexcast import types
from flexcast.project.session import Session
from flexcast.simulation.starter import write_story

DOCS = Path(__file__).parents[2] / "docs"

# Each entry that is not a table, by a pattern of its name. The first match counts.
NOT_TABLES = {
    r".*\.(answer|evidence)": types.Section,
    r".*\.models|home\..*": types.Mapped,
    r"report_page|.*\.(s2|openadr)": str,
    "homes": Mapping,
    "raw_input": types.SimulatedFleet,
    "store|table_store": types.Store,
    "now": types.RunSettings,
    "checkpoints": types.Checkpoints,
}


def catalog_and_pipeline(project, **params):
    configure_project("flexcast")
    with Session.create(project, env="test", runtime_params=params) as session:
        return session.load_context().catalog, pipelines["__default__"]


def in_memory(catalog, names):
    return {name for name in names if name not in catalog or isinstance(catalog.get(name), MemoryDataset)}


def test_every_entry_and_saved_output_loads_in_a_new_session(run_kedro, tmp_path):
    run_kedro()
    catalog, pipeline = catalog_and_pipeline(tmp_path)
    saved = pipeline.all_outputs() - in_memory(catalog, pipeline.all_outputs())
    assert {"homes", "heatflex.models", "dispatch.answer", "evaluation.all_scores", "scores"} <= saved
    unsaved = {name for name in saved if not catalog.exists(name)}  # an optional dataset would load as empty
    assert unsaved == {"store", "table_store"}  # nothing simulated is stored

    for name in sorted(saved | set(catalog.config_resolver.config)):
        expected = next((kind for pattern, kind in NOT_TABLES.items() if re.fullmatch(pattern, name)), pd.DataFrame)
        assert isinstance(data := catalog.load(name), expected), name
        if expected is Mapping:
            assert data and all(isinstance(table, pd.DataFrame) for table in data.values()), name
        elif expected is types.Mapped:
            assert data.results and all(model is not None for model in data.results.values()), name
        elif expected is types.Section:
            assert data.title and isinstance(data.status, types.Status), name
            assert all(isinstance(block, types.Block) for block in data.blocks), name


def test_an_input_folder_loads_as_its_listing(tmp_path):
    write_story(tmp_path / "input", 1)
    listing = catalog_and_pipeline(tmp_path, input_dir="input")[0].load("raw_input")
    assert isinstance(listing, types.InputFolder)
    assert listing.root == tmp_path / "input"
    assert listing.files


def test_only_documented_intermediate_datasets_stay_in_memory(tmp_path):
    catalog, whole = catalog_and_pipeline(tmp_path)
    assert in_memory(catalog, whole.outputs()) == set()
    page = (DOCS / "kedro.md").read_text()
    for name in in_memory(catalog, whole.all_outputs()):
        assert f"`{name}`" in page or f"`<pipeline>.{name.partition('.')[2]}`" in page, name


@pytest.mark.parametrize("name", types.__all__)
def test_a_public_type_is_documented(name):
    assert f"| `{name}` |" in (DOCS / "library.md").read_text()
    assert f"::: flexcast.types.{name}\n" in (DOCS / "reference.md").read_text()
