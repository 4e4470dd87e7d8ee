"""The notebooks, each executed in a kernel of its own, in a copy of the project."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from flexcast.simulation.starter import write_story

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))
PLOT = "application/vnd.plotly.v1+json"

# A column of each notebook's answer, and the range in which its mean is plausible for the simulated input.
ANSWERS = {
    "baselining": ("mean", 30, 130),
    "bcnn_flexibility": ("mean", 1, 4),
    "dispatch": ("expected_kwh", 2, 10),
    "heatflex": ("firm_minutes", 30, 180),
    "portfolio": ("firm_kwh", 1, 8),
    "scheduling": ("electric_kw", 0.2, 0.7),
    "settlement": ("baseline_kwh", 0.8, 3),
    "system_value": ("total_saving_bn", 0.1, 4),
    "triad": ("probability", 0.005, 0.08),
}


def read(name):
    return nbformat.read(ROOT / f"notebooks/{name}.ipynb", as_version=4)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A project whose owner has set folders of their own, which a notebook must neither read nor write."""
    folder = tmp_path / "project"
    shutil.copytree(ROOT / "conf", folder / "conf", ignore=shutil.ignore_patterns("local"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    for name in ("conf/local", "notebooks", "src"):  # the package itself is the installed one
        (folder / name).mkdir()
    (folder / "conf/local/parameters.yml").write_text("input_dir: my-input\noutput_dir: my-output\n")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PLOTLY_RENDERER", "plotly_mimetype")
    return folder


def execute(notebook, project):
    """Execute a notebook, and return its plots."""
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": project / "notebooks"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return [output.data[PLOT] for output in outputs if PLOT in output.get("data", ())]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_valid_and_stored_without_outputs(name):
    nbformat.validate(notebook := read(name))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert cells[0].source == "%load_ext kedro.ipython"
    assert not any(cell.outputs or cell.execution_count for cell in cells)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_plots_a_plausible_answer(name, project):
    notebook, before = read(name), set(project.rglob("*"))
    column, low, high = ANSWERS[name]
    notebook.cells.append(nbformat.v4.new_code_cell(f"print(answer[{column!r}].mean())"))
    plots = execute(notebook, project)

    assert low < float(notebook.cells[-1].outputs[0].text) < high
    assert plots
    for plot in plots:
        assert "simulated" in plot["layout"]["title"]["text"]
        assert plot["layout"]["xaxis"]["title"]["text"]
        assert plot["layout"]["yaxis"]["title"]["text"].endswith(")")  # the unit
        assert any(len(trace["y"]) for trace in plot["data"])
    written = {path for path in set(project.rglob("*")) - before if path.is_file()}
    assert written
    assert all(path.is_relative_to(project / "notebooks/output" / name) for path in written)


def test_a_notebook_plots_its_users_own_results_as_it_says(project, run_kedro):
    write_story(project / "my-input", 2)
    folders = {"input_dir": str(project / "my-input"), "output_dir": str(project / "my-output")}
    run_kedro("portfolio", timezone="Europe/London", **folders)
    notebook, before = read("portfolio"), set(project.rglob("*"))
    place = next(place for place, cell in enumerate(notebook.cells) if "run" in cell.metadata.get("tags", ()))
    notebook.cells[place].source = re.search(r"%reload_kedro .*", notebook.cells[place - 1].source)[0]

    (plot,) = execute(notebook, project)
    assert "my-input" in plot["layout"]["title"]["text"]
    assert "Europe/London" in plot["layout"]["xaxis"]["title"]["text"]
    assert set(project.rglob("*")) == before
