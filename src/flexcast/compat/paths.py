"""Released import paths that have moved. `install` makes them importable again, and imports nothing itself."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PACKAGE = "flexcast."
# A released module, and the module that is now the whole of it. Both names give one object.
RENAMED = {
    "calendar": "core.calendar",
    "cluster": "core.cluster",
    "disk": "core.disk",
    "options": "core.options",
    "parallel": "core.parallel",
    "resume": "compat.resume",
    "core.resume": "compat.resume",
    "baselines.bdbl": "baselines.paper_bdbl",
    "baselines.rules": "baselines.comparator_rules",
    "building.bcnn": "building.paper_bcnn",
    "building.search": "building.paper_search",
    "peaks.chance": "peaks.recommended",
    "peaks.lstm": "peaks.paper_lstm",
    "storage.experiment": "storage.paper_experiment",
    "storage.networks": "storage.paper_networks",
    "storage.search": "storage.recommended_search",
    "thermal.experiments": "thermal.paper_experiments",
    "thermal.network": "thermal.recommended_network",
    "thermal.recurrent": "thermal.paper_recurrent",
    "thermal.sarimax": "thermal.paper_sarimax",
}
# A released module, and the modules to look in for names that it no longer has. It may itself be gone.
SCATTERED: dict[str, tuple[str, ...]] = {
    "errors": ("core.errors",),
    "building.actions": ("home.plans", "compat.building"),
    "building.features": ("home.windows", "compat.building"),
    "building.methods": ("building.comparators", "building.settings", "compat.building"),
    "building.model": ("building.backtest",),
    "building.rolling": ("home.windows", "home.loads", "compat.building"),
    "building.settings": ("home.settings",),
    "baselines.comparators": ("baselines.settings",),
    "learning.calibration": ("compat.building",),
    "pipelines.common": ("compat.ages",),
    "peaks.calls": ("peaks.paper_filter",),
    "storage.scenarios": ("home.heat", "storage.comparators", "compat.storage"),
    "thermal.comparators": ("thermal.paper_inputs", "thermal.paper_linear"),
    "thermal.effect": ("compat.thermal",),
    "tables": ("core.tables", "core.doubts"),
    "storage.exact": ("storage.paper_program", "storage.comparators"),
}
# Private names that have moved or been renamed: by their released module, the module and name that each now has.
MOVED: dict[str, dict[str, str]] = {
    "core.parallel": {
        "_BATCHES_EACH": "core.pools:_BATCHES_EACH",
        "_WORKER_GROWTH_BYTES": "core.pools:_WORKER_GROWTH_BYTES",
        "_prepare_worker": "core.pools:_prepare_worker",
        "_on_processes": "core.pools:on_processes",
    },
    "compat.resume": {"_Hasher": "core.checkpoints:_Hasher"},
    "learning.artefact": {"_checksum": "core.serialisation:_checksum"},
    "project.conclusion": {"_LOST_EXIT_CODE": "project.errors:_LOST_EXIT_CODE"},
    "project.results": {"_sha256": "core.disk:sha256_of", "_write_record": "project.results:write_record"},
    "project.session": {"_our_error": "project.errors:flexcast_error_in"},
}
_LOST_THEIR_UNDERSCORE = {
    "core.provenance": "LEAST_COMPARED IDLE SAME_SHARE SAME_WITHIN",
    "readers.cleaning": "MEASURED",
    "readers.faults": "JUMP_C",
    "readers.meters": "BACKLOG_TIMES SPIKE_TIMES SPIKE_ABOVE_KW",
    "readers.repeats": "FROZEN_TIMES FROZEN_POWER FROZEN_TEMPERATURE FROZEN_STANDBY "
    "LEAST_PAIRS FLICKER PLACEHOLDER_JUMP_C",
    "readers.rescaling": "HUGE_KW THOUSANDFOLD LOOSELY daily_levels stands_out",
    "readers.series": "without_repeats",
    "readers.zeros": "NEVER_OFF SUSPECT_TIMES EVENT_SLACK",
}
MOVED |= {
    module: {f"_{name}": f"{module}:{name}" for name in names.split()}
    for module, names in _LOST_THEIR_UNDERSCORE.items()
}


class _Renamed(Loader):
    def __init__(self, name: str) -> None:
        self._name = name

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PACKAGE + self._name)


class _Scattered(Loader):
    def __init__(self, own: Loader | None, places: Sequence[str]) -> None:
        self._own, self._places = own, places

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)  # such as `get_source`, for tracebacks

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if moved := MOVED.get(module.__name__.removeprefix(_PACKAGE), {}).get(name):
                place, _, present_name = moved.partition(":")
                return getattr(import_module(_PACKAGE + place), present_name)
            for place in () if name.startswith("_") else self._places:
                if name in (names := vars(import_module(_PACKAGE + place))):
                    return names[name]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if self._own:
            self._own.exec_module(module)
        vars(module)["__getattr__"] = find


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        name = fullname.removeprefix(_PACKAGE) if fullname.startswith(_PACKAGE) else ""
        if name in RENAMED:
            return ModuleSpec(fullname, _Renamed(RENAMED[name]))
        if name not in SCATTERED and name not in MOVED:
            return None
        spec = PathFinder.find_spec(fullname, path) or ModuleSpec(fullname, None)
        spec.loader = _Scattered(spec.loader, SCATTERED.get(name, ()))
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
