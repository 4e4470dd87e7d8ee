import pandas as pd
import pytest

from flexcast.readers.folder import open_folder, read_home
from flexcast.readers.settings import CleaningSettings


@pytest.fixture
def read(tmp_path):
    """Saves one home's file and returns its clean table and quality rows."""

    def read_home_file(content, source=None, timezone="UTC", name="a.csv", as_of=None):
        (tmp_path / "homes").mkdir(exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index_label="timestamp")
        (tmp_path / "homes" / name).write_bytes(content.encode() if isinstance(content, str) else content)
        if source:
            (tmp_path / "sources.yml").write_text(f"sources:\n  - {{path: homes/{name}, {source}}}\n")
        parts = open_folder(tmp_path).homes["a"]
        return read_home("a", parts, pd.DataFrame(), CleaningSettings(), timezone, as_of)

    return read_home_file
