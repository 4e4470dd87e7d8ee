"""The store of readings as a dataset."""

from typing import Any

import pandas as pd
from kedro.io import AbstractDataset

from flexcast.core.disk import locate
from flexcast.datasets.table import TablePreview, preview_of
from flexcast.store.fleet import INDEX, Store, StoreUpdate


class StoreDataset(AbstractDataset):
    """Readings that grow with each run. It saves a `StoreUpdate`, and loads a `Store`.

    As with Kedro's `PartitionedDataset`, a node returns a function for each partition, and the dataset calls it and
    writes the result. Each subject is committed on its own, so an interrupted run keeps those that it finished.

    Args:
        path: The folder, as a local path or an fsspec address.
        credentials: The options of a remote file system.
    """

    def __init__(
        self, path: str, credentials: dict[str, Any] | None = None, metadata: dict[str, Any] | None = None
    ) -> None:
        self.folder, self.metadata = locate(path, credentials), metadata

    def load(self) -> Store:
        return Store.open(self.folder)

    def save(self, data: StoreUpdate) -> None:
        if data.run is not None:  # a simulated run has no update, and leaves the user's readings alone
            Store.updated(self.folder, data, "Reading")

    def _exists(self) -> bool:
        return (self.folder / INDEX).exists()

    def _describe(self) -> dict[str, Any]:
        return {"path": str(self.folder)}

    def preview(self, nrows: int = 50) -> TablePreview:
        """List the subjects, with the reason for each that could not be read."""
        store = self.load()
        rows = [*((name, "") for name in store.summaries), *store.failures.items()]
        return preview_of(pd.DataFrame(rows, columns=["subject", "why_unread"]), nrows)
