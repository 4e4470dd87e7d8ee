from contextlib import contextmanager

import pytest
from kedro.framework.project import configure_project

from flexcast.project.session import Session


@pytest.fixture
def small_input(fleet, tmp_path):
    """An input folder with twelve days of two homes."""
    (tmp_path / "in/homes").mkdir(parents=True)
    for site in ("home_01", "home_02"):
        home = fleet.readings(site).join(fleet.table("weather"))[["indoor_c", "outdoor_c", "heat_pump_kw"]]
        home.head(12 * 24).to_csv(tmp_path / f"in/homes/{site}.csv")
    return tmp_path / "in"


@pytest.fixture
def open_session(tmp_path):
    """Opens a session of the test environment, in the same project as `run_kedro`."""

    @contextmanager
    def opened(kind=Session, conf_source=None, **params):
        configure_project("flexcast")
        with kind.create(tmp_path, env="test", runtime_params=params, conf_source=conf_source) as session:
            yield session

    return opened


@pytest.fixture
def write_conf(tmp_path):
    """Writes files of the project's configuration, such as `parameters="seed: 1"`."""

    def write(env="test", **texts):
        (tmp_path / "conf" / env).mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (tmp_path / "conf" / env / f"{name}.yml").write_text(text)

    return write
