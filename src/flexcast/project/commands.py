"""The commands that act on an output folder between runs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias, cast

import pandas as pd
from kedro.framework.project import configure_project
from kedro.io import DataCatalog
from omegaconf import OmegaConf

from flexcast.core.calendar import to_utc
from flexcast.core.disk import RESULTS, STAGING
from flexcast.core.errors import SettingsError, StorageError
from flexcast.project.config import ConfigLoader
from flexcast.project.errors import plain_errors
from flexcast.project.forgetting import forget_home
from flexcast.project.lock import locked
from flexcast.project.publishing import finish_interrupted
from flexcast.project.session import Session

Moment: TypeAlias = str | pd.Timestamp | None


def parse_params(text: str) -> dict[str, Any]:
    """Parse the value of `--params`, such as `output_dir=data,heatflex.operation=heating`."""
    pairs = [pair.strip() for pair in text.split(",") if pair.strip()]
    if wrong := next((pair for pair in pairs if "=" not in pair[1:]), None):
        raise SettingsError(f"--params: '{wrong}' is not of the form name=value.")
    return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.from_dotlist(pairs)))


@contextmanager
def _project(
    env: str | None, params: Mapping[str, Any], conf_source: str | None
) -> Iterator[tuple[ConfigLoader, DataCatalog]]:
    """Open the project in the current folder, and hold the lock of its output folder."""
    configure_project("flexcast", preserve_logging=True)
    with plain_errors(), Session.create(env=env, runtime_params=dict(params), conf_source=conf_source) as session:
        context = cast(Session, session).load_context()
        config, catalog = cast(ConfigLoader, context.config_loader), cast(DataCatalog, context.catalog)
        if not (output := config.output_folder).exists():
            raise StorageError(f"The output folder {output} does not exist. Set output_dir as for your runs.")
        with locked(output):
            finish_interrupted(output / STAGING, output / RESULTS)
            yield config, catalog


def _moment(option: str, value: Moment, timezone: str) -> pd.Timestamp | None:
    if value is None:
        return None
    if pd.isna(pd.to_datetime(value, format="ISO8601", errors="coerce")) or not 1700 < pd.Timestamp(value).year < 2200:
        raise SettingsError(f"{option}: '{value}' is not a date. Write it as 2026-01-31 or 2026-01-31T18:00.")
    return to_utc(value, timezone)


def forget(
    site: str,
    start: Moment,
    end: Moment,
    env: str | None,
    params: Mapping[str, Any],
    conf_source: str | None = None,
    reimport: bool = False,
) -> str:
    """Carry out `flexcast forget`, and say what was erased. The arguments are those of `api.forget`."""
    with _project(env, params, conf_source) as (config, catalog):
        zone = config.settings.timezone
        first, last = _moment("--start", start, zone), _moment("--end", end, zone)
        if first and last and first >= last:
            raise SettingsError(f"--start ({start}) must be before --end ({end}).")
        return forget_home(catalog, config.output_folder, config.settings, site, first, last, reimport)
