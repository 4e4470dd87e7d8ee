"""The checkpoints from which an interrupted run resumes."""

import os
from typing import Any

from kedro.io import AbstractDataset, DatasetError

from flexcast.core.checkpoints import Checkpoints
from flexcast.core.disk import is_local, locate, names_in, remove_folder


class CheckpointDataset(AbstractDataset):
    """A folder of per-home results, which long nodes take as an input. A run that reaches its end empties it.

    Args:
        path: The folder, as a local path or an fsspec address.
        credentials: The options of a remote file system.
    """

    def __init__(
        self, path: str, credentials: dict[str, Any] | None = None, metadata: dict[str, Any] | None = None
    ) -> None:
        self._folder, self.metadata = locate(path, credentials), metadata

    def load(self) -> Checkpoints:
        return Checkpoints(self._folder)

    def prepare(self) -> None:
        """Make the folder for a run that holds the output folder's lock."""
        if is_local(self._folder):
            if self._folder.exists() and not self._is_private():
                remove_folder(self._folder)
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def _is_private(self) -> bool:
        """Work is resumed only from a folder that no other user can have written to."""
        status = self._folder.stat()
        return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o077)

    def save(self, data: Any) -> None:
        raise DatasetError("Checkpoints are saved one home at a time, so this dataset cannot be a node's output.")

    def confirm(self) -> None:
        """Remove the checkpoints, as the run that needed them is complete."""
        remove_folder(self._folder)

    def _exists(self) -> bool:
        return bool(names_in(self._folder))

    def _describe(self) -> dict[str, Any]:
        return {"path": str(self._folder)}
