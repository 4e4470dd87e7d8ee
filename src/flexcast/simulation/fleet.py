"""The seeded fleet that stands in for an input folder."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from flexcast.calendar import DAY, MINUTE, to_utc, utc_grid
from flexcast.parallel import site_seed
from flexcast.simulation.home import SimulatedHome, draw_home
from flexcast.simulation.settings import SimulationSettings
from flexcast.simulation.weather import simulate_prices, simulate_weather
from flexcast.tables import WEATHER

_FORECAST_DAYS = 2  # weather and prices run on past the last reading


@lru_cache(maxsize=2)
def _weather(start: pd.Timestamp, end: pd.Timestamp, timezone: str, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(site_seed(seed, "weather"))
    return simulate_weather(utc_grid(start, end, 5 * MINUTE), timezone, rng)


@dataclass(frozen=True)
class SimulatedFleet:
    """Homes are built on request from their names, so the fleet is cheap to hold and to send."""

    settings: SimulationSettings
    timezone: str = "UTC"
    seed: int = 0

    @property
    def sites(self) -> list[str]:
        return [f"home_{number:02d}" for number in range(1, self.settings.homes + 1)]

    def day(self, number: int) -> pd.Timestamp:
        """The local midnight that starts a day, counted from 0."""
        return to_utc(pd.Timestamp(self.settings.start) + number * DAY, self.timezone)

    @property
    def end(self) -> pd.Timestamp:
        """The end of the readings."""
        return self.day(self.settings.days)

    def _fine_weather(self) -> pd.DataFrame:
        return _weather(self.day(0), self.day(self.settings.days + _FORECAST_DAYS), self.timezone, self.seed)

    def home(self, site: str) -> SimulatedHome:
        """Every second home has PV, and every fourth a boiler beside its heat pump."""
        number = int(site.rpartition("_")[2])
        return draw_home(
            self._fine_weather(),
            self.timezone,
            self.settings.step_minutes * MINUTE,
            site_seed(self.seed, site),
            boiler=number % 4 == 0,
            pv=number % 2 == 1,
        )

    def readings(self, site: str) -> pd.DataFrame:
        table = self.home(site).readings()
        return table[table.index < self.end]

    def table(self, name: str) -> pd.DataFrame:
        """A shared input table; one that is not simulated has no columns."""
        weather = self._fine_weather()
        if name == "weather":
            step = self.settings.step_minutes * MINUTE
            return weather[list(WEATHER)].resample(step, origin="start").mean().round(3)
        if name == "prices":
            return simulate_prices(weather, self.timezone, np.random.default_rng(site_seed(self.seed, name))).to_frame()
        return pd.DataFrame()
