"""The only module that uses Kedro's private names. Kedro 1.7 has no public way to do these things."""

from kedro.config import AbstractConfigLoader, OmegaConfigLoader
from kedro.framework.context import KedroContext
from kedro.framework.session import KedroSession
from kedro.io import AbstractVersionedDataset, Version


class CachingSession(KedroSession):
    """A session that makes its configuration loader once, where Kedro's makes one for each context."""

    _loader: AbstractConfigLoader | None = None

    def _get_config_loader(self) -> AbstractConfigLoader:
        if self._loader is None:
            self._loader = super()._get_config_loader()
        return self._loader


def config_loader_of(session: KedroSession) -> AbstractConfigLoader:
    """Get a session's loader without making a context, which would read the parameters before they are checked."""
    return session._get_config_loader()


def register_hooks(context: KedroContext, hooks: object, name: str) -> None:
    """Register `hooks` with the context's session, in place of any that were registered under the same name."""
    manager = context._hook_manager
    if hasattr(manager, "has_plugin"):  # Kedro-Viz may pass a manager that does nothing
        if manager.has_plugin(name):
            manager.unregister(name=name)
        manager.register(hooks, name)


def allow_runtime_params(loader: OmegaConfigLoader) -> None:
    """Let the configuration files that are read next use `${runtime_params:...}`."""
    loader._register_runtime_params_resolver()


def interpolated_runtime_params(loader: OmegaConfigLoader) -> set[str]:
    """List the runtime parameters that the latest files have used through `${runtime_params:...}`."""
    return set(loader._runtime_params_hits)


def environments_of(loader: OmegaConfigLoader) -> dict[str, str]:
    """Find the environments in a loader's source, which may be a folder, an archive or a URL.

    Returns:
        The path of each environment within the source, by its name.
    """
    try:
        entries = loader._fs.ls(loader._get_conf_env_path(""), detail=True)
    except (OSError, IndexError):
        return {}
    paths = (entry["name"].rstrip("/") for entry in entries)
    return {path.rpartition("/")[2]: path for path in paths if loader._fs.isdir(path)}


class Versioned(AbstractVersionedDataset):
    """Kedro's versioned dataset, with its version under a public name."""

    @property
    def version(self) -> Version | None:
        return self._version
