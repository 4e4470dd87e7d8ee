"""From a file's bytes to text."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from flexcast.core.errors import InputError

MAX_BYTES = 1 << 30  # after decompression; ten years of one-minute readings take about a third of it

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_pinned: ContextVar[tuple[Path, bytes] | None] = ContextVar("pinned", default=None)


@contextmanager
def pinned(path: Path, content: bytes) -> Iterator[None]:
    """Within this block, `path` reads as `content`, whatever is written to the file meanwhile."""
    token = _pinned.set((path, content))
    try:
        yield
    finally:
        _pinned.reset(token)


def pinned_content(path: Path) -> bytes | None:
    """Give the content that `path` is pinned to, if it is."""
    pin = _pinned.get()
    return pin[1] if pin and pin[0] == path else None


def too_large(path: Path) -> InputError:
    return InputError(f"{path} holds more than {MAX_BYTES >> 20} MiB. Split it by home or by year.")


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzip, whatever its name says."""
    try:
        if (snapshot := pinned_content(path)) is None and path.stat().st_size > MAX_BYTES:
            raise too_large(path)
        with path.open("rb") if snapshot is None else io.BytesIO(snapshot) as file:
            compressed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            content = gzip.GzipFile(fileobj=file).read(MAX_BYTES + 1) if compressed else file.read()
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged or unfinished gzip file. Export or copy it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise too_large(path)
    return content


def _candidates(content: bytes) -> tuple[str, ...]:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return (name,)
    head = content[:2000]
    if head.count(0) > len(head) / 3:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with Unix line ends: UTF-8, UTF-16 or Windows-1252, unless `encoding` names another."""
    for name in (encoding,) if encoding else _candidates(content):
        try:
            text = content.decode(name)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text[:2000]:
            return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(
        f"{path} is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it as UTF-8 CSV, xlsx "
        "or Parquet, or set its encoding in sources.yml."
    )
