"""Local and remote files, written so that a crash leaves the old ones whole and users' text stays text.

A remote file is a `upath.UPath`, which has the methods of a `Path` and is annotated as one.
"""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import pandas as pd

from flexcast.core.errors import SettingsError, StorageError

RESULTS, STAGING = "results", ".staging"  # in output_dir: what is published, and what this run will publish
_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"
_ATOMIC_UPLOADS = ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "memory")  # an object appears whole or not at all


def is_url(address: str) -> bool:
    """Tell whether an address names a file system other than the local one."""
    return "://" in address and not address.startswith("file://")


def is_local(path: Path) -> bool:
    """Tell whether a path is on the local file system."""
    return isinstance(path, Path)


def locate(address: str | Path, credentials: Mapping[str, Any] | None = None) -> Path:
    """Turn a local path or an fsspec address into a path object.

    Args:
        address: A path, or a URL such as `s3://bucket/folder`. A path object is returned as it is.
        credentials: The options of the remote file system, as in Kedro's `credentials.yml`.

    Returns:
        The path. Listings of a remote folder are not cached, as other processes write to it too.
    """
    if not isinstance(address, str):
        return address
    if not is_url(address):
        return Path(address.removeprefix("file://"))
    from upath import UPath

    try:
        path = UPath(address, **{"use_listings_cache": False, **(credentials or {})})
        path.fs  # noqa: B018 - this imports the file system's package
    except (ImportError, ValueError, TypeError) as error:
        raise SettingsError(f"{address} cannot be opened: {error}. Check the address and its credentials.") from None
    return cast(Path, path)


def cannot_write(target: Path, error: OSError) -> StorageError:
    held = isinstance(error, PermissionError) and target.exists()
    fix = "Close any program that has it open, such as a spreadsheet," if held else "Free some space"
    return StorageError(
        f"Cannot write {target}: {error.strerror or error}. {fix} or set output_dir to a folder you can write to; "
        "the earlier file is untouched."
    )


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `target`, in one step, only if the block succeeds."""
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if scratch.is_file():
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise cannot_write(target, error) from None
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        elif scratch.exists():
            scratch.unlink()


def write_file(target: Path, content: bytes) -> None:
    """Write a local or remote file in one step, so that a reader sees either the old file or the whole new one."""
    if is_local(target):
        with replacing(target) as scratch:
            scratch.write_bytes(content)
        return
    remote = cast(Any, target)
    try:
        if remote.protocol in _ATOMIC_UPLOADS:
            remote.fs.pipe_file(remote.path, content)
        else:
            remote.fs.makedirs(remote.parent.path, exist_ok=True)
            remote.fs.pipe_file(scratch_path := remote.with_name(f".{remote.name}.partial").path, content)
            remote.fs.mv(scratch_path, remote.path)
    except OSError as error:
        raise cannot_write(target, error) from None


def create_remote_file(target: Path, content: bytes) -> None:
    """Write a remote file, or raise `FileExistsError` if it exists. S3 does the test and the write as one step."""
    remote = cast(Any, target)
    if remote.protocol not in _ATOMIC_UPLOADS:
        remote.fs.makedirs(remote.parent.path, exist_ok=True)
    remote.fs.pipe_file(remote.path, content, mode="create")


def remove_folder(folder: Path) -> None:
    """Remove a local or remote folder with all that it holds, if it exists."""
    if is_local(folder):
        shutil.rmtree(folder, ignore_errors=True)
        return
    remote = cast(Any, folder)
    with suppress(FileNotFoundError):
        remote.fs.rm(remote.path, recursive=True)


def names_in(folder: Path) -> list[str]:
    """List the names in a local or remote folder in order. A folder that does not exist has none."""
    try:
        return sorted(os.listdir(folder) if is_local(folder) else (path.name for path in folder.iterdir()))  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []


def files_under(folder: Path) -> dict[str, Path]:
    """Find the files at any depth in a local or remote folder, by their path relative to it."""
    if is_local(folder):
        return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    remote = cast(Any, folder)
    root = remote.path.strip("/")
    names = sorted(name.strip("/").removeprefix(f"{root}/") for name in remote.fs.find(remote.path))
    return {name: folder / name for name in names if name != root}


def sha256_of(path: Path) -> str:
    """Give the SHA-256 digest of a local or remote file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_name(site: str) -> str:
    """A file name for any site name: it stays in its folder, and differs when only the case does.

    >>> file_name("../Flat 1")
    '___Flat_1-...'
    """
    digest = hashlib.sha256(site.encode("utf-8", "surrogatepass")).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9]', '_', site)[:40]}-{digest}"


def _iso_text(stamps: pd.Series, timezone: str) -> pd.Series:
    codes, distinct = pd.factorize(stamps)
    text = pd.Series([stamp.isoformat() for stamp in distinct.tz_convert(timezone)], dtype="str")
    return text.reindex(codes).set_axis(stamps.index)


def to_csv(table: pd.DataFrame, timezone: str) -> str:
    """CSV with local ISO 8601 stamps, and an apostrophe before text that a spreadsheet would run."""
    columns = {}
    for name, values in table.items():
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            values = _iso_text(values, timezone)
        elif pd.api.types.is_bool_dtype(values):
            values = values.map({True: "true", False: "false"})
        elif pd.api.types.is_float_dtype(values):
            values = values.astype(float).round(6) + 0.0  # adding zero turns -0.0 into 0.0
        elif pd.api.types.is_string_dtype(values.dtype):
            risky = {text: re.sub(_FORMULA, "'", str(text)) for text in values.dropna().unique()}
            values = values.map(risky)
        columns[name] = values
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
