"""Fitting the catalog's entries to where the input and output folders are."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from flexcast.core.disk import is_url

Entry = dict[str, Any]
# flexcast's own types read and write the same files as these two of Kedro's.
_EQUIVALENTS = {
    "pandas.ParquetDataset": "flexcast.datasets.TableDataset",
    "text.TextDataset": "flexcast.datasets.PageDataset",
}


def _suits_stock_datasets(address: str) -> bool:
    """Tell whether Kedro's datasets work in a folder with every runner.

    They take brackets and stars for a pattern, and drop the host of a protocol that they do not know. On an object
    store they cannot be pickled, which `ParallelRunner` needs.
    """
    return not is_url(address) and not re.search(r"[\[\]*?#]|::", address)


def _has_equivalent(entry: Entry) -> bool:
    """Tell whether an entry is like flexcast's own. A user's entry with further options stays as it is written."""
    shared = {"type", "filepath", "metadata", "credentials"}
    shared.add("versioned" if entry.get("type") == "pandas.ParquetDataset" else "fs_args")
    is_managed = not {"keep", "publish"}.isdisjoint(entry.get("metadata") or {})
    return entry.get("type") in _EQUIVALENTS and is_managed and set(entry) <= shared


def _lies_in(entry: Entry, folder: str) -> bool:
    address = next((entry[key] for key in ("filepath", "path", "folder") if isinstance(entry.get(key), str)), "")
    return address == folder or address.startswith(f"{folder}/")


def for_folders(
    catalog: Mapping[str, Entry], folders: Mapping[str, str | None], credentials: Collection[str]
) -> dict[str, Entry]:
    """Complete the entries that lie in the input or the output folder.

    Args:
        catalog: The entries as they are configured, by name.
        folders: The addresses of `input_dir` and `output_dir`, by those names.
        credentials: The names in `credentials.yml`. An entry in a remote folder gets the credentials that are named
            after that folder's parameter, unless it has its own.

    Returns:
        The entries. Where Kedro's datasets do not suit a folder's address, flexcast's equivalents replace them.
    """
    completed = dict(catalog)
    for parameter, folder in folders.items():
        for name, entry in completed.items():
            if not folder or not isinstance(entry, dict) or not _lies_in(entry, folder):
                continue
            if is_url(folder) and parameter in credentials:
                entry = {"credentials": parameter} | entry
            if _has_equivalent(entry) and not _suits_stock_datasets(folder):
                entry = {key: value for key, value in entry.items() if key != "fs_args"}
                entry["type"] = _EQUIVALENTS[entry["type"]]
            completed[name] = entry
    return completed
