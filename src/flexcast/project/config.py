"""Kedro's configuration loader, with flexcast's packaged defaults beneath the user's files."""

import json
import re
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from tarfile import TarError
from typing import Any, ClassVar
from zipfile import BadZipFile

import yaml
from kedro.config import OmegaConfigLoader
from kedro.utils import find_kedro_project
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

import flexcast
from flexcast.core.disk import STAGING, is_url, locate
from flexcast.core.errors import SettingsError, suggest
from flexcast.core.options import RunSettings
from flexcast.core.provenance import SIMULATOR
from flexcast.datasets.kedro_private import allow_runtime_params, environments_of, interpolated_runtime_params
from flexcast.project.catalog import for_folders
from flexcast.project.parameters import Parameters
from flexcast.project.training import trained_under

__all__ = ["STAGING", "ConfigLoader", "default_conf"]
_FOLDERS = ("input_dir", "output_dir")
_WITH_PASSWORD = re.compile(r"[^/]+://[^/:@]*:[^/]*@")


def default_conf() -> Path:
    """Find the copy of `conf/` inside an installed package, or `conf/` itself in a checkout."""
    package = Path(flexcast.__file__).parent
    return package / "_conf" if (package / "_conf").is_dir() else package.parents[1] / "conf"


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = _merged(base[key], value) if both else value
    return result


class ConfigLoader(OmegaConfigLoader):
    """Kedro's `OmegaConfigLoader`, with four additions.

    - The packaged defaults lie beneath each environment, so the user's source may be partial or absent.
    - Each kind of file is read once.
    - flexcast's own parameters are validated, and the catalog can read them as `${run:name}`.
    - Nodes get the top-level parameters together as `params:run`.

    Parameters merge key by key. Any other entry replaces the whole entry of the same name.
    """

    # Kedro builds pipelines with no arguments, and `evaluation` has to see the run's catalog.
    active: ClassVar["ConfigLoader | None"] = None

    def __init__(self, conf_source: str | Path, env: str | None = None, **options: Any) -> None:
        options = {"base_env": "base", "default_run_env": "local"} | options
        self._loaded: dict[str, dict[str, Any]] = {}
        self.interpolated: set[str] = set()  # the parameters that the files have used, by their dotted names
        self._defaults = OmegaConfigLoader(
            str(default_conf()), base_env="base", default_run_env="base", runtime_params=options.get("runtime_params")
        )
        try:
            super().__init__(conf_source, env, **options)
        except (OSError, ImportError, EOFError, TarError, BadZipFile) as error:
            raise SettingsError(f"The configuration at {conf_source} cannot be opened: {error}") from None
        ConfigLoader.active = self

    @cached_property
    def _layers(self) -> list[tuple[OmegaConfigLoader, str]]:
        """Each folder to read, the lowest first, with the loader that can reach it."""
        sources = [(self._defaults, environments_of(self._defaults))]
        if Path(self.conf_source).resolve() != default_conf().resolve():
            sources.append((self, own := environments_of(self)))
            if not own and (is_url(str(self.conf_source)) or Path(self.conf_source).is_file()):
                raise SettingsError(f"{self.conf_source} has no environment folders. It should hold conf/base.")
        known = {name for _, folders in sources for name in folders} | {self.default_run_env}
        if self.env and self.env not in known:
            hint = f"{suggest(self.env, known)} Create {self.conf_source}/{self.env}."
            raise SettingsError(f"There is no environment '{self.env}'.{hint}")
        names = dict.fromkeys([self.base_env, self.env or self.default_run_env])
        return [(loader, folders[name]) for name in names for loader, folders in sources if name in folders]

    def _read(self, key: str) -> dict[str, Any]:
        if key != "globals":
            allow_runtime_params(self)
        values: dict[str, Any] = {}
        for loader, folder in self._layers:
            try:
                layer = loader.load_and_merge_dir_config(
                    folder, self.config_patterns[key], key, set(), read_environment_variables=key == "credentials"
                )
            except (yaml.YAMLError, OmegaConfBaseException, ValueError) as error:
                raise SettingsError(f"The {key} in {folder} cannot be read: {error}") from None
            self.interpolated |= interpolated_runtime_params(self)
            is_soft = key == "parameters" or self.merge_strategy.get(key, "").lower() == "soft"
            values = _merged(values, layer) if is_soft else values | layer
        return values

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        return self._read("parameters")

    @property
    def user_parameters(self) -> dict[str, Any]:
        """The parameters that are not flexcast's, as they were given."""
        return {name: value for name, value in self._parameters.items() if name not in Parameters.model_fields}

    def _absolute(self, address: str) -> str:
        if _WITH_PASSWORD.match(address):  # an address is written to run.json and to messages
            raise SettingsError(
                "A folder's address holds a password. Put it in credentials.yml, under input_dir or output_dir."
            )
        if is_url(address):
            return address.rstrip("/")
        source = Path(self.conf_source)
        is_packaged = is_url(str(self.conf_source)) or source.is_file()
        project = find_kedro_project(Path.cwd()) or Path.cwd() if is_packaged else source.resolve().parent
        return str((project / locate(address).expanduser()).resolve())

    @cached_property
    def settings(self) -> Parameters:
        """flexcast's parameters, validated, with local folders made absolute."""
        if "run" in self._parameters:
            raise SettingsError("Parameters: the name 'run' is reserved for the run's settings. Choose another.")
        found = Parameters.parse({k: v for k, v in self._parameters.items() if k in Parameters.model_fields})
        changes: dict[str, Any] = {name: self._absolute(value) for name in _FOLDERS if (value := getattr(found, name))}
        if changes.get("input_dir") == changes.get("output_dir"):
            raise SettingsError("output_dir is the input folder, which is only ever read. Choose another.")
        if any(address.startswith("memory://") for address in changes.values()):  # no other process can see it
            changes |= {"workers": 1, "dask_scheduler": None}
        return found.model_copy(update=changes)

    @cached_property
    def _values(self) -> dict[str, Any]:
        return self.settings.model_dump(mode="json")

    @property
    def output_folder(self) -> Path:
        """`output_dir`, opened with the credentials of that name."""
        return locate(self.settings.output_dir, self["credentials"].get("output_dir"))

    def _for_catalog(self, name: str) -> Any:
        if name == "results":
            return f"{self.settings.output_dir}/{STAGING}"
        if name == "source":
            return self.settings.input_dir or SIMULATOR
        if name == "shared":
            return self.settings.model_dump_json(include=set(RunSettings.model_fields))
        if name.startswith("trained_under."):
            return json.dumps(trained_under(name.partition(".")[2], self.settings))
        self.interpolated.add(name)
        value = self._values | self.user_parameters
        for part in name.split("."):
            value = value[part]
        return value

    def _load(self, key: str) -> dict[str, Any]:
        if key == "parameters":
            shared = {name: self._values[name] for name in RunSettings.model_fields}
            return self.user_parameters | self._values | {"run": shared}
        if key != "catalog":
            return self._read(key)
        folders = {name: getattr(self.settings, name) for name in _FOLDERS}  # a bad parameter is reported as itself
        OmegaConf.register_new_resolver("run", self._for_catalog, replace=True)
        return for_folders(self._read(key), folders, self["credentials"])

    def __getitem__(self, key: str) -> dict[str, Any]:
        if key in self.data or key not in self.config_patterns:
            return super().__getitem__(key)
        if key not in self._loaded:
            self._loaded[key] = self._load(key)
        return deepcopy(self._loaded[key])
