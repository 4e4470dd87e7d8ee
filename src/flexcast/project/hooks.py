"""What surrounds every run: the output folder is locked before it, and its results are published after it."""

import json
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, cast

import click
import pandas as pd
from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.framework.project import pipelines
from kedro.io import DataCatalog, DatasetError, SharedMemoryDataCatalog
from kedro.pipeline import Pipeline

from flexcast import __version__
from flexcast.core.disk import RESULTS, STAGING, locate, remove_folder, to_csv, write_file
from flexcast.core.errors import SettingsError, StorageError
from flexcast.datasets import CheckpointDataset
from flexcast.datasets.base import FORMAT_VERSION, prune_versions
from flexcast.datasets.kedro_private import register_hooks
from flexcast.pipelines.common import CHECKPOINTS
from flexcast.project.conclusion import conclude
from flexcast.project.config import ConfigLoader
from flexcast.project.errors import flexcast_error_in
from flexcast.project.lock import locked
from flexcast.project.publishing import finish_interrupted
from flexcast.project.results import describe_run, record_failure
from flexcast.project.selection import check_user_parameters

HOOKS_NAME = "flexcast-run"
_FORMAT_FILE = "format.json"  # Kedro's own datasets write no format version, so the folder states it for them
_UNFINISHED = ".unfinished"  # holds the ID of a run from its start until it has saved all its outputs


class Context(KedroContext):
    """Kedro's context, which adds flexcast's hooks itself, so that `HOOKS` in `settings.py` is free for the user's."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        if isinstance(self.config_loader, ConfigLoader):
            self.run_hooks = RunHooks(self.config_loader)
            register_hooks(self, self.run_hooks, HOOKS_NAME)


def _check_format(output: Path) -> None:
    with suppress(OSError, ValueError, KeyError):
        stated = json.loads((output / _FORMAT_FILE).read_bytes())
        if stated["tables"] > FORMAT_VERSION:
            raise StorageError(
                f"{output} was written by flexcast {stated['flexcast']} with tables in format {stated['tables']}, and "
                f"this release reads up to format {FORMAT_VERSION}. Upgrade flexcast, or use another output_dir."
            )
        return
    write_file(output / _FORMAT_FILE, json.dumps({"tables": FORMAT_VERSION, "flexcast": __version__}).encode())


def _with_metadata(catalog: DataCatalog, names: set[str], key: str) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Yield the name and entry of each of these datasets whose metadata has `key`, with its value."""
    for name in sorted(names.intersection(catalog.keys())):
        entry = catalog.config_resolver.config.get(name) or catalog.config_resolver.resolve_pattern(name)
        if value := (entry.get("metadata") or {}).get(key):
            yield name, entry, value


def _remove_half_written(catalog: DataCatalog, version: str) -> None:
    """Kedro's own datasets write in place, so a run that was killed may have left a part of a file."""
    for name, entry, _ in _with_metadata(catalog, set(catalog.config_resolver.config), "keep"):
        folder = locate(entry["filepath"], entry.get("credentials")) / version
        if entry.get("versioned") and folder.exists():
            try:
                catalog.load(name, version)
            except DatasetError:
                remove_folder(folder)


def _as_published(name: str, data: Any, timezone: str) -> bytes:
    """A table with no columns is no result. It gives an empty file, which withdraws the earlier one."""
    if isinstance(data, pd.DataFrame):
        return to_csv(data, timezone).encode() if len(data.columns) else b""
    if isinstance(data, str):
        return data.encode()
    raise SettingsError(f"Catalog entry {name}: only a table or a text can be published. Remove metadata.publish.")


class RunHooks:
    """Kedro hooks for one run. They act in the main process only, so they serve every runner."""

    def __init__(self, config: ConfigLoader) -> None:
        self._config, self._held = config, ExitStack()

    def release(self) -> None:
        """Release the output folder, if this run holds it."""
        self._held.close()

    @hook_impl
    def before_pipeline_run(self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog) -> None:
        check_user_parameters(self._config, pipelines)
        if isinstance(catalog, SharedMemoryDataCatalog) and self._config.settings.output_dir.startswith("memory://"):
            raise SettingsError("ParallelRunner's processes cannot share a memory:// output_dir. Use another runner.")
        output = self._config.output_folder
        with ExitStack() as held:
            held.enter_context(locked(output))
            _check_format(output)
            finish_interrupted(output / STAGING, output / RESULTS)
            remove_folder(output / STAGING)
            if (output / _UNFINISHED).exists():
                _remove_half_written(catalog, (output / _UNFINISHED).read_text(encoding="utf-8"))
            if CHECKPOINTS in pipeline.inputs():
                cast(CheckpointDataset, catalog[CHECKPOINTS]).prepare()
            write_file(output / _UNFINISHED, run_params["run_id"].encode())
            self._held = held.pop_all()

    @hook_impl
    def on_pipeline_error(self, error: Exception, run_params: dict[str, Any]) -> None:
        output = self._config.output_folder
        with self._held:
            remove_folder(output / STAGING)
            ours = flexcast_error_in(error)
            if not isinstance(ours, StorageError) and (output / RESULTS).exists():  # a failing disk gets no record
                record_failure(output / RESULTS, run_params["run_id"], str(ours or repr(error)))

    @hook_impl(wrapper=True)
    def after_pipeline_run(
        self, run_params: dict[str, Any], pipeline: Pipeline, catalog: DataCatalog
    ) -> Generator[None, Any, Any]:
        """Publish the results, let the user's hooks see them, and then raise if an answer is missing."""
        settings, output, run_id = self._config.settings, self._config.output_folder, run_params["run_id"]
        outputs, named = pipeline.all_outputs(), run_params["pipeline_names"] or []
        with self._held:
            (output / _UNFINISHED).unlink(missing_ok=True)
            for name, _, file in _with_metadata(catalog, outputs, "publish"):
                write_file(output / STAGING / file, _as_published(name, catalog.load(name), settings.timezone))
            wrote_report = (output / STAGING / "report.html").exists()
            is_stored = "store" in outputs and not settings.simulated
            description = describe_run(settings, catalog.load("store").file_hashes if is_stored else {})
            failure = conclude(run_id, catalog, output, named, settings, description, outputs)
            remove_folder(output / STAGING)
            if CHECKPOINTS in pipeline.inputs():
                catalog.confirm(CHECKPOINTS)
            for _, entry, keep in _with_metadata(catalog, outputs, "keep"):
                if entry.get("versioned"):
                    prune_versions(locate(entry["filepath"], entry.get("credentials")), keep, run_id)
        if wrote_report:
            click.echo(f"Report: {output / RESULTS / 'report.html'}")
        results = yield
        if failure:
            raise failure
        return results
