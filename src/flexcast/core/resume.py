"""Each home's result on disk, under a name that changes with its data, its settings and the code."""

import hashlib
import zipfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from types import FunctionType
from typing import Any

from joblib.hashing import NumpyHasher

from flexcast.core.archive import is_whole, read_archive, write_archive
from flexcast.core.disk import replacing
from flexcast.core.errors import StorageError
from flexcast.core.options import RunSettings

FOLDER = ".resume"  # in output_dir. A run makes it, and removes it on success; without it nothing is kept.


class _Hasher(NumpyHasher):
    def save(self, value: Any) -> None:
        if isinstance(value, RunSettings):
            value = value.model_dump(mode="json", exclude={"workers", "dask_scheduler"})
        elif isinstance(value, Path) and value.is_file():
            value = str(value), value.stat().st_size, value.stat().st_mtime_ns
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


def kept(folder: Path, key: str, work: Callable[[], Any]) -> Path:
    """Do `work` unless an interrupted run already has."""
    if not is_whole(path := folder / key):
        result = work()
        with replacing(path) as scratch:
            write_archive(result, scratch)
    return path


def read_kept(path: Path, item: int | None = None) -> Any:
    try:
        return read_archive(path, item)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile):
        raise StorageError(f"{path} is damaged. Remove {path.parent}, and run again.") from None
