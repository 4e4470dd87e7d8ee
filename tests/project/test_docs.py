"""What the docs tell a user to type."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

from flexcast.project.parameters import Parameters
from flexcast.readers.sources import load_sources

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
KEDRO_PAGE = ROOT / "docs/kedro.md"


def blocks(language):
    pages = [
        page for page in PAGES if page != KEDRO_PAGE
    ]  # its blocks are files of a project, with a test of their own
    return [code for page in pages for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def test_the_commands_run(tmp_path):
    lines = [shlex.split(line, comments=True) for code in blocks("sh") for line in code.splitlines()]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for words in dict.fromkeys(tuple(words) for words in lines if words[:1] == ["flexcast"]):
        small = {"run": ["--env", "test"], "init": ["--homes", "1"]}.get(words[1], [])
        done = subprocess.run([*words, *small], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert len(pd.read_csv(tmp_path / "data/results/heatflex/flexibility.csv").query("method == 'recommended'")) == 2


def test_the_examples_are_valid(tmp_path):
    for code in blocks("python"):
        exec(code, names := {})
        assert len(names["answer"])
    for code in blocks("yaml"):
        if code.startswith("sources:"):
            (tmp_path / "sources.yml").write_text(code)
            assert load_sources(tmp_path / "sources.yml")
        elif "parameters.yml" in code:
            assert Parameters.parse(yaml.safe_load(code)) != Parameters()


def test_the_kedro_pages_example_runs_in_a_copy_of_the_project(tmp_path):
    """A block that starts with a path is that file, or with "In" an addition to it. The commands then run in order."""
    shutil.copytree(ROOT / "src", tmp_path / "src")
    shutil.copytree(ROOT / "conf", tmp_path / "conf", ignore=shutil.ignore_patterns("local"))
    (tmp_path / "conf/local").mkdir()
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "src"), "KEDRO_DISABLE_TELEMETRY": "true"}

    def run(line):
        program, *words = shlex.split(line)
        command = [Path(sys.executable).parent / program, *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    found = re.findall(r"```(sh|python|yaml)\n(.*?)```", KEDRO_PAGE.read_text(), re.DOTALL)
    create, *runs = [line for language, code in found if language == "sh" for line in code.splitlines()]
    run(create)
    for code in (code for language, code in found if language != "sh"):
        is_addition, path = re.match(r"# (In )?(\S+)\n", code).groups()
        with (tmp_path / path).open("a" if is_addition else "w") as file:
            file.write(code)

    answers = []
    for line in runs:
        assert "is published." in run(line)  # by the page's hook
        answers.append(
            pd.read_csv(tmp_path / "data/example/results/peak_demand/peaks.csv", index_col="site")["peak_kw"]
        )
    peaks, medians = answers
    assert {"home_01", "home_02"} <= set(peaks.index)
    assert peaks.between(1, 20).all()
    assert (medians < peaks).all()


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor else []
            assert not anchor or anchor in [text.lower().replace(" ", "-") for text in headings], (
                f"{page.name}: {anchor}"
            )
