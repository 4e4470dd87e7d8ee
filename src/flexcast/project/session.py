"""Kedro's session, which also checks what a run asks for and reports errors plainly."""

from typing import Any, cast

from kedro.framework.context import KedroContext
from kedro.framework.project import pipelines

from flexcast.datasets.kedro_private import CachingSession, config_loader_of
from flexcast.pipelines.common import union
from flexcast.project.config import ConfigLoader
from flexcast.project.errors import plain_errors
from flexcast.project.hooks import Context
from flexcast.project.selection import check_selection, with_present_names

__all__ = ["Session", "plain_errors"]


class Session(CachingSession):
    """The session of `kedro run` and `flexcast run`. A plain `KedroSession` locks and publishes in the same way."""

    _context: KedroContext | None = None

    def load_context(self) -> KedroContext:
        self._context = super().load_context()
        return self._context

    def run(self, pipeline_name: str | None = None, *args: Any, **options: Any) -> dict[str, Any]:
        named = [pipeline_name] if pipeline_name else (args[0] if args else options.get("pipeline_names")) or []
        with plain_errors():
            ConfigLoader.active = config = cast(ConfigLoader, config_loader_of(self))
            pipelines.configure("flexcast.pipeline_registry")  # this run's catalog may list other forecasts
            chosen = [pipelines[name] for name in named or ["__default__"] if name in pipelines]
            options = with_present_names(union(*chosen), options)
            check_selection(pipelines, named, config["catalog"], options)
            try:
                return super().run(pipeline_name, *args, **options)
            finally:
                if isinstance(self._context, Context):  # Kedro calls no hook when a run is interrupted
                    self._context.run_hooks.release()
