"""Checkpoints of a long run: each home's result, under a name that changes with its data, its settings and the code."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import distributions
from pathlib import Path
from types import FunctionType
from typing import Any

from joblib.hashing import NumpyHasher
from upath import UPath

from flexcast.core.disk import write_file
from flexcast.core.errors import StorageError
from flexcast.core.options import RunSettings
from flexcast.core.serialisation import DamagedError, deserialise, serialise, unpack


class _Hasher(NumpyHasher):
    def save(self, value: Any) -> None:
        if isinstance(value, RunSettings):
            value = value.model_dump(mode="json", exclude={"workers", "dask_scheduler"})
        elif isinstance(value, Path) and value.is_file():
            value = str(value), value.stat().st_size, value.stat().st_mtime_ns
        elif isinstance(value, UPath) and value.is_file():
            value = str(value), value.fs.ukey(value.path)
        elif isinstance(value, FunctionType) and "<" in value.__qualname__:
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            value = value.__module__, value.__qualname__, value.__defaults__, held
        super().save(value)

    def memoize(self, value: Any) -> None:
        """Equal values hash alike, whether or not they are one object."""


@cache
def code_fingerprint(package: Path = Path(__file__).parents[1]) -> str:
    """Of every source file in `package`, and of the installed libraries' versions."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    digest.update(str(sorted({f"{each.name} {each.version}" for each in distributions()})).encode())
    return digest.hexdigest()


def fingerprint(*values: Any) -> str:
    return str(_Hasher("sha1").hash(values))


@dataclass(frozen=True)
class Checkpoints:
    """The results that an unfinished run has computed so far. The catalog's `checkpoints` dataset provides it."""

    folder: Path

    def result_of(self, key: str, work: Callable[[], Any]) -> Callable[[], Any]:
        """Compute and save a result, unless an interrupted run has saved it already.

        Args:
            key: A `fingerprint` of everything that the result depends on.
            work: Computes the result.

        Returns:
            A function that loads the result.
        """
        path = self.folder / key
        try:
            unpack(path.read_bytes())
        except (OSError, DamagedError):
            write_file(path, serialise(work()))
        return partial(load_checkpoint, path)


def load_checkpoint(path: Path) -> Any:
    """Load the result that is saved at `path`."""
    try:
        return deserialise(path.read_bytes())
    except (OSError, DamagedError):
        raise StorageError(f"{path} is damaged. Remove {path.parent}, and run again.") from None
