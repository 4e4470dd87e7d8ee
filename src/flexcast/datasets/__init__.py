"""Catalog types. Every write is atomic, and every stored format carries its version."""

from flexcast.datasets.input_folder import InputDataset
from flexcast.datasets.page import PageDataset, SectionDataset
from flexcast.datasets.per_site import HomesDataset, ModelsDataset
from flexcast.datasets.table import TableDataset

__all__ = ["HomesDataset", "InputDataset", "ModelsDataset", "PageDataset", "SectionDataset", "TableDataset"]
