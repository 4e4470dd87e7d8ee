"""The one model format: arrays in a safetensors file, and the rest as JSON in its header.

Loading runs no code from the file. It can only rebuild dataclasses and settings that were registered
with `storable`, under names that stay fixed when the code moves.
"""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from flexcast import __version__
from flexcast.core.disk import replacing
from flexcast.core.doubts import Doubt, Note
from flexcast.core.errors import StorageError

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


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[key := str(len(arrays))] = np.array(value, order="C")
        return {"array": key}
    if isinstance(value, Note):
        return {"doubt": value.doubt, "text": str(value)}
    if isinstance(value, pd.Timestamp):
        return {"timestamp": value.isoformat()}
    if isinstance(value, pd.Timedelta):
        return {"seconds": value.total_seconds()}
    if isinstance(value, BaseModel):
        return {"kind": _NAMES[type(value)], "settings": value.model_dump(mode="json")}
    if dataclasses.is_dataclass(value):
        fields = {field.name: _encode(getattr(value, field.name), arrays) for field in dataclasses.fields(value)}
        return {"kind": _NAMES[type(value)], "fields": fields}
    if isinstance(value, dict):
        return {"items": [[key, _encode(item, arrays)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, np.ndarray], upgrades: Mapping[str, Callable[[Any], Any]]) -> Any:
    """`upgrades` brings the fields of each kind, as an earlier format held them, up to date."""
    match value:
        case list():
            return [_decode(item, arrays, upgrades) for item in value]
        case {"array": key}:
            return arrays[key]
        case {"doubt": doubt, "text": text}:
            return Note(Doubt(doubt), text)
        case {"timestamp": text}:
            return pd.Timestamp(text)
        case {"seconds": seconds}:
            return pd.Timedelta(seconds=seconds)
        case {"items": items}:
            return {key: _decode(item, arrays, upgrades) for key, item in items}
        case {"kind": kind, "settings": settings}:
            return _KINDS[kind](**settings)
        case {"kind": kind, "fields": fields}:
            if kind in _NETWORKS:
                import_module(f"flexcast.{_NETWORKS[kind]}")
            decoded = {name: _decode(item, arrays, upgrades) for name, item in fields.items()}
            return _KINDS[kind](**upgrades.get(kind, dict)(decoded))
    return value


def _checksum(tree: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(tree.encode())
    for key in sorted(arrays):
        digest.update(arrays[key].tobytes())
    return digest.hexdigest()


def save_model(model: Any, path: Path) -> None:
    arrays: dict[str, np.ndarray] = {}
    tree = json.dumps(_encode(model, arrays))
    header = {
        "format": str(FORMAT_VERSION),
        "flexcast": __version__,
        "model": tree,
        "sha256": _checksum(tree, arrays),
    }
    with replacing(path) as scratch:
        scratch.write_bytes(save(arrays, header))


def upgrades_from(version: int) -> Mapping[str, Callable[[Any], Any]]:
    """By kind: what brings the fields that a format held up to date."""
    return import_module("flexcast.compat.models").FROM_FORMAT_1 if version == 1 else {}


def load_model(path: Path) -> Any:
    """Rebuild a saved model. The package that defines it must have been imported."""
    try:
        with safe_open(path, "np") as file:
            header = file.metadata() or {}
            arrays = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
        if int(header["format"]) > FORMAT_VERSION:
            raise StorageError(
                f"{path} was saved by flexcast {header.get('flexcast')} in format {header['format']}, and this "
                f"release reads up to format {FORMAT_VERSION}. Upgrade flexcast, or train again."
            )
        if header["sha256"] != _checksum(header["model"], arrays):
            raise ValueError("checksum differs")
        return _decode(json.loads(header["model"]), arrays, upgrades_from(int(header["format"])))
    except (OSError, SafetensorError, KeyError, ValueError, TypeError) as error:
        raise StorageError(
            f"The model {path} is missing or damaged ({error}). Train again by running without --tags predict, "
            "or load an earlier version with --load-versions."
        ) from None
