"""Catalog types for what Kedro's own datasets cannot do. Each write is atomic, and each format has a version."""

from flexcast.datasets.checkpoints import CheckpointDataset
from flexcast.datasets.input_folder import InputDataset
from flexcast.datasets.page import PageDataset, SectionDataset
from flexcast.datasets.per_site import HomesDataset, ModelsDataset
from flexcast.datasets.store import StoreDataset
from flexcast.datasets.table import TableDataset

__all__ = [
    "CheckpointDataset",
    "HomesDataset",
    "InputDataset",
    "ModelsDataset",
    "PageDataset",
    "SectionDataset",
    "StoreDataset",
    "TableDataset",
]
