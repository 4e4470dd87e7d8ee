"""The vocabulary of the clean tables and of the forecast table."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from flexcast.core.calendar import HOUR, MINUTE, step_of, utc_grid
from flexcast.core.errors import NotEnoughDataError

T = TypeVar("T")


@dataclass(frozen=True)
class Quantity:
    """What a column measures, and the range outside which a reading is impossible."""

    dimension: Literal["temperature", "home_power", "grid_power", "price", "plain"]
    low: float
    high: float


_POWER = Quantity("home_power", 0, np.inf)
_PRICE = Quantity("price", -np.inf, np.inf)
_GRID = Quantity("grid_power", 0, 2e6)
WEATHER = {
    "outdoor_c": Quantity("temperature", -50, 50),
    "irradiance_w_m2": Quantity("plain", 0, 1500),
    "humidity_pct": Quantity("plain", 0, 100),
    "wind_m_s": Quantity("plain", 0, 75),
}
COLUMNS: dict[str, dict[str, Quantity]] = {
    "homes": {
        "indoor_c": Quantity("temperature", 2, 40),
        "setpoint_c": Quantity("temperature", 0, 40),
        "heat_pump_kw": _POWER,
        "other_load_kw": _POWER,
        "pv_kw": _POWER,
        "load_kw": Quantity("home_power", -np.inf, np.inf),  # below zero while exporting
        "heat_kw": _POWER,
        "heat_pump_heat_kw": _POWER,
        "boiler_heat_kw": _POWER,
        **WEATHER,
    },
    "weather": WEATHER,
    "prices": {"price_per_kwh": _PRICE, "export_price_per_kwh": _PRICE, "carbon_g_per_kwh": Quantity("plain", 0, 2000)},
    "grid": {
        "demand_mw": _GRID,
        "demand_forecast_mw": _GRID,
        "transmission_forecast_mw": _GRID,
        "wind_forecast_mw": _GRID,
        "solar_forecast_mw": _GRID,
        "embedded_mw": _GRID,
        "wind_load_factor": Quantity("plain", 0, 1),
        "solar_load_factor": Quantity("plain", 0, 1),
    },
    "grid_daily": {"peak_forecast_mw": _GRID, "settled_peak_mw": _GRID, "outdoor_c": WEATHER["outdoor_c"]},
}

# The first hours of a stuck sensor looked sound when they arrived. They are kept under this prefix, as
# inputs only, so that what is learned later cannot change a forecast made then.
UNSURE = "unsure_"
# Before a kind of weather: its forecast as issued before the day began, and that forecast less what was measured.
DAY_AHEAD, FORECAST_ERROR = "day_ahead_", "forecast_error_"

RECOMMENDED = "recommended"
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
QUANTILES = ["q05", "q25", "q50", "q75", "q95"]
FORECAST = ["mean", *QUANTILES]


def _identity(value: T) -> T:
    return value


class Lazy(Mapping[str, T], Generic[T]):
    """A mapping from site to something that is loaded on each access, and never held."""

    def __init__(self, loaders: Mapping[str, Callable[[], T]]) -> None:
        self.loaders = dict(loaders)

    @staticmethod
    def loader(items: Mapping[str, T], site: str) -> Callable[[], T]:
        """A way to get one site's item, from any mapping, that is cheap to send to a worker."""
        return items.loaders[site] if isinstance(items, Lazy) else partial(_identity, items[site])

    def only(self, sites: Iterable[str]) -> "Lazy[T]":
        return Lazy({site: self.loaders[site] for site in sites})

    def __getitem__(self, site: str) -> T:
        return self.loaders[site]()

    def __contains__(self, site: object) -> bool:
        return site in self.loaders

    def __iter__(self) -> Iterator[str]:
        return iter(self.loaders)

    def __len__(self) -> int:
        return len(self.loaders)


def forecast_columns(mean: np.ndarray, quantiles: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    """The forecast columns, flattened; `quantiles` has one more axis than `mean`, the last."""
    flat = np.asarray(quantiles).reshape(-1, len(LEVELS))
    return {f"{prefix}mean": np.ravel(mean)} | {prefix + name: flat[:, i] for i, name in enumerate(QUANTILES)}


def summarise_samples(samples: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    """The forecast columns of samples that lie along the first axis."""
    quantiles = np.moveaxis(np.quantile(samples, LEVELS, axis=0), 0, -1)
    return forecast_columns(samples.mean(axis=0), quantiles, prefix)


def summary_row(samples: np.ndarray, prefix: str = "") -> dict[str, float]:
    """The forecast columns of the samples of one quantity."""
    values = [samples.mean(), *np.quantile(samples, LEVELS)]
    return {prefix + name: float(value) for name, value in zip(FORECAST, values, strict=True)}


def stack(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables one below the other. No rows at all gives a table with no columns."""
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def stack_sites(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each site's table one below the other, with a leading `site` column."""
    return stack([table.assign(site=site)[["site", *table.columns]] for site, table in tables.items()])


def has(table: pd.DataFrame, column: str) -> bool:
    return column in table and not pd.isna(table[column].to_numpy()).all()


def require(table: pd.DataFrame, columns: Sequence[str]) -> None:
    """Raise unless `table` has readings in all of `columns`."""
    if lacking := [column for column in columns if not has(table, column)]:
        raise NotEnoughDataError(f"has no {' and no '.join(lacking)}")


def coarsened(table: pd.DataFrame, step: pd.Timedelta, origin: pd.Timestamp) -> pd.DataFrame:
    """Average a table over longer intervals, so that a model that was trained on those can use it.

    Args:
        table: A clean table.
        step: The length of the intervals. The table is returned as it is unless this is a multiple of its own step.
        origin: The start of any one of the intervals.

    Returns:
        The means. An interval is missing unless all of it was read.
    """
    if len(table) < 2 or step <= step_of(table) or step % step_of(table):
        return table
    groups = table.resample(step, origin=origin)
    return groups.mean().where(groups.count() == step // step_of(table))


def require_step(table: pd.DataFrame, trained: pd.Timedelta) -> None:
    """Raise unless `table` is logged as the data behind its model was."""
    if (step := step_of(table)) != trained:
        raise NotEnoughDataError(
            f"is now logged every {step // MINUTE} minutes, but its model was trained on {trained // MINUTE}. "
            "Train again"
        )


def as_input(table: pd.DataFrame, column: str, fill: pd.Timedelta = HOUR) -> pd.Series:
    """A column as a model may see it: the last reading is held for up to `fill` into a gap.

    Filling looks only backwards and is never stored, so it cannot leak or be taken for truth.
    """
    values = table[column]
    if UNSURE + column in table:
        values = values.fillna(table[UNSURE + column])
    limit = fill // step_of(table)
    return pd.Series(held(values.to_numpy(), limit), values.index, name=column)


def held(values: np.ndarray, steps: int) -> np.ndarray:
    """With each value held for up to `steps` into the gap after it."""
    rows = np.arange(len(values))
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
    return np.where(rows - last <= steps, values[last], values)


def is_weather(column: str) -> bool:
    return column.removeprefix(UNSURE).removeprefix(FORECAST_ERROR) in WEATHER


def is_own(column: str) -> bool:
    """Whether a column holds sound measurements of the home itself: not its weather, nor what it was set to."""
    return not is_weather(column) and column != "setpoint_c" and not column.startswith(UNSURE)


def meter_parts(columns: Collection[str]) -> dict[str, float]:
    """The columns that add up to the meter, with their signs. A heat pump with no other meter stands alone.

    >>> meter_parts(["heat_pump_kw", "other_load_kw", "pv_kw", "heat_kw"])
    {'heat_pump_kw': 1.0, 'other_load_kw': 1.0, 'pv_kw': -1.0}
    """
    if "load_kw" in columns:
        return {"load_kw": 1.0}
    signs = {"heat_pump_kw": 1.0} | ({"other_load_kw": 1.0, "pv_kw": -1.0} if "other_load_kw" in columns else {})
    return {name: sign for name, sign in signs.items() if name in columns}


def end_of_data(home: pd.DataFrame) -> pd.Timestamp:
    """The end of the last interval in which the home itself was measured; weather does not count."""
    own = (name for name in home.columns if is_own(name))
    rows = [known[-1] for name in own if len(known := np.flatnonzero(pd.notna(home[name].to_numpy())))]
    if not rows:
        raise NotEnoughDataError("has no readings")
    return home.index[max(rows)] + step_of(home)


class Extent(NamedTuple):
    """What can be said of a home without its readings. `end` is `end_of_data`, if it has any."""

    step: pd.Timedelta
    end: pd.Timestamp | None
    columns: list[str]

    @classmethod
    def of(cls, home: pd.DataFrame) -> Self:
        columns = [name for name in home.columns[home.notna().to_numpy().any(axis=0)] if is_own(name)]
        return cls(
            step_of(home) if len(home) > 1 else HOUR, end_of_data(home) if columns and len(home) > 1 else None, columns
        )


class Homes(Lazy[pd.DataFrame]):
    """Stored homes, whose extents are known without loading them."""

    def __init__(self, loaders: Mapping[str, Callable[[], pd.DataFrame]], extents: Mapping[str, Extent]) -> None:
        super().__init__(loaders)
        self.extents = extents


def extent_of(homes: Mapping[str, pd.DataFrame], site: str) -> Extent:
    return homes.extents[site] if isinstance(homes, Homes) and site in homes.extents else Extent.of(homes[site])


def read_until(home: pd.DataFrame, columns: Sequence[str]) -> pd.Timestamp:
    """The end of the last reading of whichever of `columns` stopped first."""
    require(home, columns)
    return min(home[name].last_valid_index() for name in columns) + step_of(home)


def until(table: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """The intervals that are over by `end`, cut or padded with missing rows to reach it."""
    step = step_of(table)
    grid = utc_grid(table.index[0], end - step + pd.Timedelta(1), step)
    if len(grid) < 2:
        raise NotEnoughDataError(f"has no readings before {end:%Y-%m-%d %H:%M} UTC")
    return table.reindex(grid)


def take(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`values[positions]`, missing where a position lies outside the series."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, np.asarray(values).take(positions, axis=0, mode="clip"), np.nan)
