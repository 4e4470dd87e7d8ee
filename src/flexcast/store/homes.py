"""The clean homes as later nodes see them: each loaded from the store on demand, with the shared weather joined on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from flexcast.core.disk import file_name
from flexcast.core.tables import WEATHER, Extent, Homes
from flexcast.readers.cleaning import FROM_SHARED_WEATHER, end_with_weather, weather_on, with_weather
from flexcast.readers.quality import QualityRow
from flexcast.store.cleaning import clean_table_of
from flexcast.store.log import as_index
from flexcast.store.record import Record
from flexcast.store.update import Summary

FLEET_WEATHER = ""  # the name of the shared weather, among those of the places


@dataclass(frozen=True)
class StoredHome:
    """A home's clean table in the store: the number of its record's head, and the place whose weather it takes."""

    head: int
    place: str = FLEET_WEATHER


def load_home(folder: Path, site: str, home: StoredHome, load_weather: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """Load a home's clean table, with its place's weather and then the fleet's wherever it has none of its own."""
    table = clean_table_of(Record.open(folder / file_name(site), home.head))
    for place in dict.fromkeys([home.place, FLEET_WEATHER]):
        table = with_weather(table, load_weather(place))
    return table


class StoredHomes(Homes):
    """Homes that lie in the store, so that saving them as a dataset copies nothing.

    Args:
        folder: The store's folder of homes.
        stored: Where each home is found.
        weather: The clean weather of each place, and of the fleet.
        extents: What is known of each home without its readings.
    """

    def __init__(
        self,
        folder: Path,
        stored: Mapping[str, StoredHome],
        weather: Mapping[str, pd.DataFrame],
        extents: Mapping[str, Extent],
    ) -> None:
        self.folder, self.stored, self.weather = folder, dict(stored), dict(weather)
        loaders = {
            site: partial(load_home, folder, site, home, self.weather.__getitem__) for site, home in stored.items()
        }
        super().__init__(loaders, dict(extents))

    def replace(self, site: str, load: Callable[[], pd.DataFrame]) -> None:
        """Use another table for a home than the store holds. Saving the dataset then writes it."""
        self.loaders[site] = load
        del self.stored[site]


def extent_from(summary: Summary) -> Extent:
    """Give a home's extent from its summary."""
    end = None if summary.measured_until is None else pd.Timestamp(summary.measured_until, tz="UTC")
    return Extent(pd.Timedelta(summary.step), end, summary.measured)


@dataclass
class WeatherUse:
    """Counts the intervals in which each home takes one shared weather table, without loading the home."""

    weather: pd.DataFrame
    _known: dict[tuple[int, int], dict[str, np.ndarray]] = field(default_factory=dict)
    _ends: dict[tuple[int, int], int] = field(default_factory=dict)

    def _known_times(self, start: int, step: int) -> dict[str, np.ndarray]:
        """Give, for each kind of weather, the intervals of a home's grid for which the shared table has a value."""
        if (key := (step, start % step)) not in self._known:
            first, last = self.weather.index[0].value, 2 * self.weather.index[-1].value - self.weather.index[-2].value
            times = np.arange(first - (first - start) % step - step, last + step, step)
            columns = (name for name in WEATHER if name in self.weather)
            self._known[key] = {n: times[~np.isnan(weather_on(self.weather, n, as_index(times)))] for n in columns}
        return self._known[key]

    def notes(self, site: str, home: Summary) -> list[QualityRow]:
        """Give the rows of the quality table that `cleaning.with_weather` would add for a home."""
        if self.weather.empty:
            return []
        if (key := (home.end, home.step)) not in self._ends:
            last = pd.Timestamp(home.end - home.step, tz="UTC")
            self._ends[key] = end_with_weather(last, pd.Timedelta(home.step), self.weather).value
        rows = []
        for name, times in self._known_times(home.start, home.step).items():
            edges = [home.start, *(edge for span in home.own_weather.get(name, ()) for edge in span), self._ends[key]]
            gaps = [(first, end) for first, end in times.searchsorted(edges).reshape(-1, 2).tolist() if end > first]
            if gaps:
                count, first, last_time = (
                    sum(end - first for first, end in gaps),
                    times[gaps[0][0]],
                    times[gaps[-1][1] - 1],
                )
                rows.append(["homes", site, name, "changed", count, int(first), int(last_time), FROM_SHARED_WEATHER])
        return rows
