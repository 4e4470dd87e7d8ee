"""Replacing the published results so that a reader never finds a new file beside an old one that it replaces."""

import ctypes
import errno
import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from flexcast.core.disk import cannot_write, files_under, is_local, remove_folder, write_file

RECORD = "run.json"
_CURRENT_FOLDER, _EXCHANGE = -100, 2  # AT_FDCWD; and both Linux's RENAME_EXCHANGE and macOS's RENAME_SWAP


def _sibling(results: Path, role: str) -> Path:
    return results.with_name(f".{results.name}.{role}")


def _beside(target: Path) -> Path:
    """Name the place of a new file whose predecessor another program holds open."""
    return target.with_suffix(f".new{target.suffix}")


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one system call. Returns false where the system cannot."""
    if sys.platform not in ("linux", "darwin"):
        return False
    library, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(library, "renameat2"):
        return bool(library.renameat2(_CURRENT_FOLDER, one, _CURRENT_FOLDER, other, _EXCHANGE) == 0)
    return hasattr(library, "renamex_np") and library.renamex_np(one, other, _EXCHANGE) == 0


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def swap_folder(staged: Mapping[str, Path], results: Path, record: bytes) -> bool:
    """Build the next results folder beside the present one, and put it in its place in one step.

    Args:
        staged: The new files, by their path within the results. An empty file withdraws its predecessor.
        results: The published folder. Its other files are carried over.
        record: The content of `run.json`.

    Returns:
        False, with nothing changed, if the folder cannot be swapped: it is remote or a mount point, or Windows
        has a file in it open.
    """
    if not is_local(results):
        return False
    results = results.resolve()
    following, previous = _sibling(results, "next"), _sibling(results, "previous")
    try:
        remove_folder(following)
        if results.exists():
            shutil.copytree(results, following, symlinks=True, copy_function=_link)
        for name, path in staged.items():
            (target := following / name).unlink(missing_ok=True)
            _beside(target).unlink(missing_ok=True)
            if path.stat().st_size:
                target.parent.mkdir(parents=True, exist_ok=True)
                _link(path, target)
        write_file(following / RECORD, record)
        if not results.exists():
            following.rename(results)
        elif not _exchange(following, results):
            results.rename(previous)
            following.rename(results)
    except OSError:
        _restore(results)
        return False
    finally:
        remove_folder(following)
    remove_folder(previous)
    return True


def _restore(results: Path) -> None:
    """Undo a swap that stopped between its two renames."""
    if (previous := _sibling(results, "previous")).exists() and not results.exists():
        previous.rename(results)
    remove_folder(previous)


def _withdraw(target: Path) -> bool:
    """Remove a published file. Returns false if another program holds it open."""
    try:
        with suppress(FileNotFoundError):
            target.unlink()
    except OSError as error:
        if not is_local(target) or not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
            raise cannot_write(target, error) from None
        return False
    if is_local(target):
        with suppress(OSError):
            _beside(target).unlink()
    return True


def replace_files(staging: Path, results: Path) -> dict[str, str]:
    """Publish the staged files one at a time, where the folder cannot be swapped.

    Every file that is to be replaced is withdrawn before any new one appears, and the staged `run.json` comes last.
    The work can be repeated after a kill.

    Returns:
        Advice on each file that another program holds open, by its name.
    """
    staged, held = files_under(staging), {}
    record = staged.pop(RECORD)
    for name, path in staged.items():
        if not _withdraw(target := results / name):
            is_replaced = bool(path.stat().st_size)
            fate = f"The new one is {_beside(target).name}, beside it" if is_replaced else "It has no successor"
            held[name] = (
                f"{target} is open in another program, such as a spreadsheet. Close it before the next run. {fate}."
            )
    for name, path in staged.items():
        if content := path.read_bytes():
            write_file(_beside(results / name) if name in held else results / name, content)
    write_file(results / RECORD, record.read_bytes())
    record.unlink()
    return held


def finish_interrupted(staging: Path, results: Path) -> None:
    """Complete or undo the publishing of a run that was killed in the middle of it."""
    if is_local(results):
        _restore(results.resolve())
        for scratch in list(results.rglob(".*.partial")):
            scratch.unlink()
    if not (staged := staging / RECORD).exists():
        return
    if (results / RECORD).exists() and (results / RECORD).read_bytes() == staged.read_bytes():
        staged.unlink()  # every file is in place, and none may be withdrawn while the record says so
    else:
        replace_files(staging, results)
