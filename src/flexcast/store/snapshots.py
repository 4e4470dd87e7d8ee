"""Finding out whether an input file has changed, and taking a copy of its complete lines."""

import hashlib
import re
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, cast

from flexcast.core.disk import is_local
from flexcast.core.errors import InputError
from flexcast.readers.text import MAX_BYTES, too_large
from flexcast.store.state import FileState

_CLOCK_RESOLUTION_SECONDS = 2  # of a file system; a file that is this new may change again and look the same
_WRITING_SECONDS = 600  # a file that has not changed for this long is finished, however it ends
_TRIES, _PAUSE_SECONDS = 5, 0.2
_NOT_LINES = re.compile(rb"\x1f\x8b|PAR1|PK\x03\x04|\xff\xfe|\xfe\xff|(\xef\xbb\xbf)?\s*[\[{<]")
_NEM12_END = b"900"
_COMPARED_LINES = 20


@dataclass(frozen=True)
class Snapshot:
    """A file's content at one moment.

    Attributes:
        version: As in `FileState`.
        content: The bytes, without a last line that is unfinished.
        appended_from: The length of the content that was last read, if the file has only grown since.
        is_unfinished: Whether a last line was left out.
    """

    version: str
    content: bytes
    sha256: str
    appended_from: int | None
    is_unfinished: bool


class _LastRead(NamedTuple):
    size: int
    sha256: str
    ends_with_newline: bool


def _status(path: Path) -> tuple[str, int, float]:
    """Give a file's version, its size, and the seconds since it was last written to."""
    try:
        status = path.stat()
        version = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}" if is_local(path) else None
        return version or cast(Any, path).fs.ukey(cast(Any, path).path), status.st_size, time.time() - status.st_mtime
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror or error}.") from None


def is_unchanged(path: Path, last_read: FileState) -> bool:
    """Tell, without reading it, whether a file is as it was when it was last read."""
    return last_read.version == _status(path)[0]


def _read_whole(path: Path) -> tuple[str, bytes, float]:
    for _ in range(_TRIES):
        version, size, age_seconds = _status(path)
        if size > MAX_BYTES:
            raise too_large(path)
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} cannot be opened: {error.strerror or error}.") from None
        if _status(path)[0] == version:
            return version, content, age_seconds
        time.sleep(_PAUSE_SECONDS)
    raise InputError(f"{path} keeps changing while it is read. Run again when its export has finished.")


def _ends_mid_line(content: bytes, last_read: _LastRead | None) -> bool:
    """Many programs end a file with no newline, so that alone shows nothing unless this file used to have one."""
    if content.endswith((b"\n", b"\r")) or _NOT_LINES.match(content) or b"\0" in content[:100]:
        return False
    *earlier, last = content[-20_000:].rsplit(b"\n", _COMPARED_LINES + 1)
    if len(earlier) < 2 or last.startswith(_NEM12_END):
        return False
    if last_read and last_read.ends_with_newline:
        return True
    delimiter = max((b",", b";", b"\t", b"|"), key=earlier[-1].count)
    if last.count(delimiter) < min(line.count(delimiter) for line in earlier[-2:]):
        return True
    shortest_cell = min(len(line.rstrip().rpartition(delimiter)[2]) for line in earlier[1:])
    return len(earlier) > _COMPARED_LINES and len(last.rpartition(delimiter)[2]) < shortest_cell


@lru_cache(maxsize=64)
def _shared_snapshot(path: Path, version: str, last_read: _LastRead | None) -> Snapshot:
    return _snapshot(path, last_read)


def take_snapshot(path: Path, last_read: FileState | None, is_shared: bool = False) -> Snapshot:
    """Read a file at a moment when it is not changing, leaving out a last line that is still being written.

    Args:
        path: The file.
        last_read: The file as it was last read, if it has been.
        is_shared: Whether the file holds several homes, which then share one snapshot.
    """
    known = _LastRead(last_read.size, last_read.sha256, last_read.ends_with_newline) if last_read else None
    version, _, age_seconds = _status(path) if is_shared else ("", 0, 0)
    is_settled = age_seconds > _CLOCK_RESOLUTION_SECONDS
    return _shared_snapshot(path, version, known) if is_settled else _snapshot(path, known)


def _snapshot(path: Path, last_read: _LastRead | None) -> Snapshot:
    version, content, age_seconds = _read_whole(path)
    if is_unfinished := age_seconds < _WRITING_SECONDS and _ends_mid_line(content, last_read):
        content = content[: content.rfind(b"\n") + 1]
    if is_unfinished or (is_local(path) and age_seconds < _CLOCK_RESOLUTION_SECONDS):
        version = ""
    known = last_read.size if last_read else 0
    digest = hashlib.sha256(memoryview(content)[:known])
    has_grown = last_read and last_read.ends_with_newline and digest.hexdigest() == last_read.sha256
    digest.update(memoryview(content)[known:])
    return Snapshot(version, content, digest.hexdigest(), known if has_grown else None, is_unfinished)
