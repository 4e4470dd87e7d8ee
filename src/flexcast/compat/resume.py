"""Release 0.1's functions for resuming a run, on top of `core.checkpoints`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from flexcast.core.checkpoints import Checkpoints, code_fingerprint, fingerprint
from flexcast.core.checkpoints import load_checkpoint as read_kept

__all__ = ["FOLDER", "code_fingerprint", "fingerprint", "kept", "read_kept"]
FOLDER = ".resume"


def kept(folder: Path, key: str, work: Callable[[], Any]) -> Path:
    """Save the result of `work` as `key` in `folder`, unless it is there already, and return its path."""
    Checkpoints(folder).result_of(key, work)
    return folder / key
