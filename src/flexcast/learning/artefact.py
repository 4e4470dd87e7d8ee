"""The model format: a file of `core.serialisation`, with a format version.

Loading runs no code from the file. It can only rebuild dataclasses and settings that were registered
with `storable`, under names that stay fixed when the code moves.
"""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from flexcast import __version__
from flexcast.core.disk import write_file
from flexcast.core.errors import StorageError
from flexcast.core.serialisation import Encoder, decode, header_of, pack, unpack

FORMAT_VERSION = 2
_KINDS: dict[str, type] = {}
_NAMES: dict[type, str] = {}
# Kinds that need torch. Their modules are imported only when a saved model has one.
_NETWORKS = {
    "bcnn": "building.paper_bcnn",
    "demand_lstm": "peaks.paper_lstm",
    "heatflex_gru": "thermal.paper_recurrent",
    "heatflex_lstm": "thermal.paper_recurrent",
    "monotone_network": "thermal.recommended_network",
}
C = TypeVar("C", bound=type)


def storable(name: str) -> Callable[[C], C]:
    """Let a dataclass or settings class be saved under `name`. A field added later needs a default."""

    def register(cls: C) -> C:
        _KINDS[name], _NAMES[cls] = cls, name
        return cls

    return register


def save_model(model: Any, path: Path) -> None:
    """Save a model, which may hold arrays, plain values and instances of `storable` classes."""
    encoder = Encoder(_NAMES)
    header = {"format": str(FORMAT_VERSION), "flexcast": __version__}
    write_file(path, pack(encoder.encode(model), encoder.arrays, header))


def _build(upgrades: Mapping[str, Callable[[Any], Any]], kind: str, fields: dict[str, Any]) -> Any:
    if kind in _NETWORKS:
        import_module(f"flexcast.{_NETWORKS[kind]}")
    return _KINDS[kind](**upgrades.get(kind, dict)(fields))


def upgrades_from(version: int) -> Mapping[str, Callable[[Any], Any]]:
    """By kind: what brings the fields that a format held up to date."""
    return import_module("flexcast.compat.models").FROM_FORMAT_1 if version == 1 else {}


def load_model(path: Path) -> Any:
    """Rebuild a saved model. The package that defines it must have been imported."""
    try:
        header = header_of(content := path.read_bytes())
        if int(header["format"]) > FORMAT_VERSION:
            raise StorageError(
                f"{path} was saved by flexcast {header.get('flexcast')} in format {header['format']}, and this "
                f"release reads up to format {FORMAT_VERSION}. Upgrade flexcast, or train again."
            )
        return decode(*unpack(content), partial(_build, upgrades_from(int(header["format"]))))
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise StorageError(
            f"The model {path} is missing or damaged ({error}). Train again by running without --tags predict, "
            "or load an earlier version with --load-versions."
        ) from None
