import os
import shutil
import subprocess

import pandas as pd
import pytest


def test_the_default_run_draws_every_visible_figure_offline(run_kedro, tmp_path):
    results = run_kedro()
    page = (results / "report.html").read_text()
    assert "Simulated data." in page
    assert "Questions that this input cannot answer" not in page
    assert len(page) < 10e6
    assert "recommended" in set(pd.read_csv(results / "scores.csv")["method"])
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("install Chromium to test the page in a browser")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += ["--no-first-run", "--disable-sync", "--enable-logging=stderr", f"--user-data-dir={tmp_path / 'browser'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    done = subprocess.run(
        [chromium, *flags, "--dump-dom", (results / "report.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    hidden = sum(" hidden>" in block[:200] and 'class="figure"' in block for block in page.split('class="block"')[1:])
    assert done.stdout.count('class="figure js-plotly-plot"') == page.count('class="figure"') - hidden > 0
    assert "CONSOLE" not in done.stderr  # a script error, or a request that the page's policy blocked
