import pandas as pd
import pytest

from flexcast.core.options import RunSettings
from flexcast.datasets import StoreDataset
from flexcast.pipelines.data_engineering.nodes import clean_homes, clean_shared_tables
from flexcast.pipelines.data_engineering.storing import store_homes, store_tables
from flexcast.readers.folder import open_folder
from flexcast.readers.settings import CleaningSettings
from flexcast.storage.settings import SchedulingSettings


class Project:
    """The nodes of `data_engineering`, on one output folder and with no session, so that a run takes little time."""

    def __init__(self, folder):
        self.input, self.output = folder / "input", folder / "output"

    def write(self, name, table, **options):
        (self.input / name).parent.mkdir(parents=True, exist_ok=True)
        text = table if isinstance(table, str) else table.to_csv(index_label="timestamp", **options)
        (self.input / name).write_text(text)

    def _saved(self, name, update):
        (dataset := StoreDataset(str(self.output / "store" / name))).save(update)
        return dataset.load()

    def run(self, **params):
        """Leaves `store`, `tables` and `quality`, and returns the clean homes."""
        run, settings, plant = RunSettings(workers=1, **params), CleaningSettings(), SchedulingSettings()
        raw = open_folder(self.input)
        self.table_store = self._saved("tables", store_tables(raw, settings, run))
        self.tables = tables = clean_shared_tables(raw, settings, run, self.table_store)
        known = settings, run, tables["events"], tables["sites"], plant
        self.store = self._saved("homes", store_homes(raw, tables["weather"], *known, self.table_store))
        homes, self.quality = clean_homes(
            raw, tables["weather"], tables["quality"], *known, self.store, self.table_store
        )
        return dict(homes)

    def read_directly(self, folder=None, **params):
        """What the readers make of the files as they now are, with no store: the homes, the quality and the tables."""
        run, settings, raw = RunSettings(workers=1, **params), CleaningSettings(), open_folder(folder or self.input)
        tables = clean_shared_tables(raw, settings, run)
        homes, quality = clean_homes(
            raw, tables["weather"], tables["quality"], settings, run, tables["events"], tables["sites"]
        )
        return dict(homes), quality, tables

    def assert_same_as_files(self, homes, folder=None, **params):
        expected, quality, tables = self.read_directly(folder, **params)
        assert list(homes) == list(expected)
        for site, home in homes.items():
            pd.testing.assert_frame_equal(home, expected[site], check_freq=False, check_exact=True)
        for name in ("weather", "prices", "grid", "grid_daily"):
            pd.testing.assert_frame_equal(self.tables[name], tables[name], check_freq=False, check_exact=True)
        ours, theirs = (each.sort_values(list(each), ignore_index=True) for each in (self.quality, quality))
        pd.testing.assert_frame_equal(ours, theirs)

    def warnings(self):
        return " ".join(self.quality.loc[self.quality["action"] == "warning", "reason"])


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def new_project(tmp_path_factory):
    return lambda: Project(tmp_path_factory.mktemp("project"))
