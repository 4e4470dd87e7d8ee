"""What a saved model came from, and whether that is still the run's input and settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR, nanoseconds
from flexcast.core.doubts import Doubt, Note
from flexcast.core.tables import is_own

SIMULATOR = "simulator"
SIMULATED_FILES = ".simulated"  # in a folder that `flexcast init` wrote: the SHA-256 of each of its files
Sample = dict[str, dict[str, float]]  # by column and UTC hour
_LATEST_HOURS, _EARLIER_HOURS, _EVERY = 48, 28 * 24, 13  # an export of the last days only still overlaps these
_MOST_COLUMNS = 12
LEAST_COMPARED = 6
IDLE = 0.1  # two homes' idle meters agree, which shows nothing
SAME_SHARE, SAME_WITHIN = 0.002, 0.004
_RETRAIN = "Run without --tags predict, or use another output_dir"


def _hourly(table: pd.DataFrame) -> pd.DataFrame:
    """Weather is left out: it is shared, and forecasts of it are revised."""
    own = [name for name in table if is_own(str(name))]
    return table[own].resample(HOUR).mean()


def sample_of(table: pd.DataFrame) -> Sample:
    """Some of the latest readings, by which the same home is known again, wherever its file lies."""
    sample = {}
    for name, values in _hourly(table).iloc[:, :_MOST_COLUMNS].items():
        latest_first = values.dropna().iloc[::-1]
        kept = pd.concat([latest_first.iloc[:_LATEST_HOURS], latest_first.iloc[_LATEST_HOURS:_EARLIER_HOURS:_EVERY]])
        sample[str(name)] = {f"{stamp:%Y-%m-%dT%H}": round(float(value), 3) for stamp, value in kept.items()}
    return sample


def _means_in(wanted: np.ndarray, hours: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the known `values` in each of the `wanted` hours. `hours` has each value's, in order."""
    known, first, last = ~np.isnan(values), hours.searchsorted(wanted), hours.searchsorted(wanted, "right")
    totals, counts = (np.append(0, each.cumsum()) for each in (np.where(known, values, 0), known))
    read = counts[last] - counts[first]
    return (totals[last] - totals[first]) / np.where(read, read, np.nan)


def _agreement(sample: Sample, table: pd.DataFrame) -> dict[str, bool]:
    """For each column with enough hours in common, whether most of them are the same."""
    found, hours = {}, nanoseconds(table.index) // HOUR.value
    for name in (name for name in sample if name in table):
        then = np.array(list(sample[name].values()))
        now = _means_in(np.array(list(sample[name]), "datetime64[h]").astype(int), hours, table[name].to_numpy(float))
        compared = np.maximum(np.abs(then), np.abs(now)) > IDLE
        if compared.sum() >= LEAST_COMPARED:
            found[name] = bool(np.isclose(now, then, SAME_SHARE, SAME_WITHIN)[compared].mean() > 0.5)
    return found


def settings_note(changed: list[str]) -> str:
    text = (
        f"{' and '.join(changed)} changed since the model was trained, and needs training: run without --tags predict"
    )
    return Note(Doubt.CHANGED_SETTINGS, text) if changed else ""


@dataclass
class Provenance:
    """Of a set of models. One with no `source`, as release 0.1 saved them, is taken on trust."""

    samples: dict[str, Sample] = field(default_factory=dict)  # by site
    source: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)  # by dotted name
    present_source: str = ""
    present_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def changed(self) -> list[str]:
        shared = [name for name in self.settings if name in self.present_settings]
        return [name for name in shared if self.settings[name] != self.present_settings[name]]

    def refusal(self, site: str, table: pd.DataFrame, shared: bool = False) -> str:
        """Why the model of `site` is not one of the readings in `table`; empty if it is.

        A `shared` model was learned across homes, one a column, and stands while most of them are the same.
        """
        if not self.source or not self.present_source or self.source == self.present_source == SIMULATOR:
            return ""
        moved = self.source != self.present_source
        agreement = _agreement(self.samples.get(site, {}), table)
        differing = [name for name, same in agreement.items() if not same]
        if moved and SIMULATOR in (self.source, self.present_source):
            why = "the simulator" if self.source == SIMULATOR else self.source
        elif len(differing) > (len(agreement) / 2 if shared else 0):
            why = f"{differing[0]} read otherwise at the same times" + " (timezone has changed)" * (
                "timezone" in self.changed
            )
        elif moved and not agreement:
            why = f"{self.source}, which has no readings in common with this"
        else:
            return ""
        return Note(Doubt.OTHER_INPUT, f"its saved model is from other input: {why}. {_RETRAIN}")
