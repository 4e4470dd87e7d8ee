"""The lock that lets one command at a time write to an output folder."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from flexcast.core.disk import create_remote_file, is_local, write_file
from flexcast.core.errors import StorageError

_LOCK = ".lock"
_RENEW_SECONDS, _LEASE_SECONDS = 60, 300


def _in_use(output: Path) -> StorageError:
    return StorageError(f"Another run is using {output}. Wait for it, or set another output_dir.")


@contextmanager
def _local_lock(output: Path) -> Iterator[None]:
    lock = FileLock(output / _LOCK, thread_local=False)
    try:
        output.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise _in_use(output) from None
    except OSError as error:
        raise StorageError(f"Cannot write to {output}: {error.strerror}. Set another output_dir.") from None
    try:
        yield
    finally:
        lock.release()


def _lease() -> bytes:
    return json.dumps({"host": socket.gethostname(), "process": os.getpid(), "renewed": time.time()}).encode()


def _is_abandoned(path: Path) -> bool:
    """Tell whether a lease has run out, or belongs to a process on this computer that has ended."""
    try:
        lease = json.loads(path.read_bytes())
        if os.name == "posix" and lease["host"] == socket.gethostname():
            with suppress(PermissionError):  # the process is another user's
                os.kill(lease["process"], 0)
        return bool(time.time() - lease["renewed"] > _LEASE_SECONDS)
    except (ProcessLookupError, FileNotFoundError, ValueError, KeyError):
        return True


def _take_lease(path: Path) -> None:
    if path.exists():
        if not _is_abandoned(path):
            raise FileExistsError
        path.unlink(missing_ok=True)
    create_remote_file(path, _lease())


@contextmanager
def _remote_lock(output: Path) -> Iterator[None]:
    """A remote store cannot release the lock of a killed process, so this one is a lease that the holder renews."""
    path, finished = output / _LOCK, threading.Event()
    try:
        _take_lease(path)
    except FileExistsError:
        raise _in_use(output) from None
    except Exception as error:  # each file system has errors of its own for a wrong address or wrong credentials
        raise StorageError(
            f"Cannot write to {output}: {error}. Check that it exists, and the credentials named output_dir."
        ) from None

    def renew() -> None:
        while not finished.wait(_RENEW_SECONDS):
            with suppress(StorageError):
                write_file(path, _lease())

    (renewer := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield
    finally:
        finished.set()
        renewer.join()
        with suppress(OSError):
            path.unlink()


def locked(output: Path) -> AbstractContextManager[None]:
    """Hold the lock of a local or remote output folder. Raises a `StorageError` at once if another command has it."""
    return _local_lock(output) if is_local(output) else _remote_lock(output)
