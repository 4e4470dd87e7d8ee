"""Kedro's project settings."""

import logging
import os
import warnings
from typing import Any

from flexcast.project.config import ConfigLoader
from flexcast.project.hooks import Context
from flexcast.project.session import Session

os.environ.setdefault("KEDRO_DISABLE_TELEMETRY", "true")
# Neither is the user's to mend: Kedro calls a deprecated OmegaConf function, and objects to a node in one
# namespace reading another namespace's dataset.
warnings.filterwarnings("ignore", message=r"register_new_resolver\(\) is deprecated")
warnings.filterwarnings("ignore", message="One or more dataset names contain '.'")
# Kedro is capped below the release that removes the option.
warnings.filterwarnings("ignore", message="Option '--pipeline' is deprecated")
# A scoring node loses its wrapped name when it is sent to a ParallelRunner worker; it has a name of its own.
warnings.filterwarnings("ignore", message="The node producing outputs .* is made from a 'partial'")

HOOKS: tuple[object, ...] = ()  # add your own here; `Context` registers flexcast's
CONFIG_LOADER_CLASS = ConfigLoader
CONFIG_LOADER_ARGS: dict[str, Any] = {"base_env": "base", "default_run_env": "local"}
CONTEXT_CLASS = Context
SESSION_CLASS = Session
# Kedro-Viz's hooks write run statistics into the current folder, and pickle every output to size it.
DISABLE_HOOKS_FOR_PLUGINS = ("kedro-telemetry", "kedro-viz")


class _NoNodeDumps(logging.Filter):
    """Kedro logs a failed node, and a hint on resuming, before our own message says what to mend."""

    def filter(self, record: logging.LogRecord) -> bool:
        return not any(text in str(record.msg) for text in ("failed with error", "No nodes ran", "have not run"))


for _name in (
    "kedro.pipeline.node",
    "kedro.runner.sequential_runner",
    "kedro.runner.parallel_runner",
    "kedro.runner.thread_runner",
):
    logging.getLogger(_name).addFilter(_NoNodeDumps())
