"""Fitting the catalog's entries to where the input and output folders are."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from kedro.io.core import get_protocol_and_path

from flexcast.core.disk import is_url

Entry = dict[str, Any]
# flexcast's own types read and write the same files as these two of Kedro's.
_EQUIVALENTS = {
    "pandas.ParquetDataset": "flexcast.datasets.TableDataset",
    "text.TextDataset": "flexcast.datasets.PageDataset",
}


def _suits_stock_datasets(address: str) -> bool:
    """Kedro's datasets take brackets and stars for a pattern, and drop the host of a protocol that they do not know."""
    if re.search(r"[\[\]*?#]|::", address):
        return False
    return not is_url(address) or get_protocol_and_path(address)[1].strip("/") == address.partition("://")[2].strip("/")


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
        The entries. Where Kedro's datasets would misread a folder's address, flexcast's equivalents replace them.
    """
    completed = dict(catalog)
    for parameter, folder in folders.items():
        for name, entry in completed.items():
            if not folder or not isinstance(entry, dict) or not _lies_in(entry, folder):
                continue
            if is_url(folder) and parameter in credentials:
                entry = {"credentials": parameter} | entry
            is_ours = "keep" in (entry.get("metadata") or {}) or "publish" in (entry.get("metadata") or {})
            if is_ours and entry.get("type") in _EQUIVALENTS and not _suits_stock_datasets(folder):
                entry = {key: value for key, value in entry.items() if key != "fs_args"}
                entry["type"] = _EQUIVALENTS[entry["type"]]
            completed[name] = entry
    return completed
