"""The recommended temperature model: two monotone learners, blended, with a bank of their honest errors."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from flexcast.calendar import DAY, nanoseconds
from flexcast.errors import NotEnoughDataError
from flexcast.learning.artefact import storable
from flexcast.learning.trees import Trees
from flexcast.tables import LEVELS
from flexcast.thermal.effect import Effect, measure_effect
from flexcast.thermal.features import Windows
from flexcast.thermal.network import MonotoneNetwork
from flexcast.thermal.pump import HeatPump
from flexcast.thermal.settings import HeatflexSettings

MIN_DAYS = 5
_MAX_DAYS = 730
_NETWORK_SHARE = 0.6
_TREE_ROWS = 36_000  # shared among the steps of the horizon, down to a floor for each
_TREES = {"num_iterations": 120, "learning_rate": 0.08, "feature_fraction": 0.4, "max_bin": 63}
_BANK_DAYS, _BANK_SIZE = 42, 1000
# A thermostat runs the pump because the room is about to cool, so a response learned from ordinary
# operation is too weak for a forced one. A plan therefore gets this much extra response, as a share of
# the learned one, on its departure from the usual power. Both figures were set on simulated homes.
_EXTRA_MEAN, _EXTRA_SPREAD = 0.5, 0.3


class Forecast(NamedTuple):
    """Each is origins x horizon. `extra_c` is the response to the intervention that is in doubt."""

    mean_c: np.ndarray
    spread_c: np.ndarray
    extra_c: np.ndarray
    usual_kw: np.ndarray

    def quantiles(self, standard_errors: np.ndarray) -> np.ndarray:
        """From the quantiles of the errors in units of `spread_c`."""
        middle = standard_errors[..., 2:3]
        ordinary = (standard_errors - middle) * self.spread_c[..., None]
        doubt = _EXTRA_SPREAD * self.extra_c[..., None] * ndtri(LEVELS)
        centre = self.mean_c[..., None] + middle * self.spread_c[..., None]
        return centre + np.sign(LEVELS - 0.5) * np.hypot(ordinary, doubt)


@storable("heatflex")
@dataclass
class ThermalModel:
    """While heating, more power never predicts a colder room; while cooling, never a warmer one."""

    step: pd.Timedelta
    timezone: str
    trained_until: pd.Timestamp
    network: MonotoneNetwork
    trees: list[Trees]
    effects: dict[float, Effect]  # by direction
    outdoor_range_c: np.ndarray
    errors: np.ndarray  # recent whole windows, in units of their predicted spread
    errors_known_ns: np.ndarray
    usual_kw: np.ndarray  # for the same windows: the power expected, and the power that came
    actual_kw: np.ndarray

    @property
    def pump(self) -> HeatPump:
        return self.network.pump

    @property
    def horizon(self) -> int:
        return len(self.trees)

    @classmethod
    def fit(cls, windows: Windows, settings: HeatflexSettings, seed: int) -> Self:
        series = windows.series
        if (~np.isnan(windows.change_c).any(axis=1)).sum() < (MIN_DAYS - 1) * series.per_day:
            days = len(windows) / series.per_day
            raise NotEnoughDataError(
                f"has {days:.0f} days with indoor_c, outdoor_c and heat_pump_kw together, and needs {MIN_DAYS}"
            )
        windows = windows.only(np.arange(len(windows)) >= len(windows) - _MAX_DAYS * series.per_day)
        if np.nanstd(windows.change_c) < 1e-6:
            raise NotEnoughDataError("its indoor_c never changes")
        pump = HeatPump.learn(windows, settings.operation)
        network, unseen = MonotoneNetwork.fit(windows, pump, settings.training_steps, seed)
        rng = np.random.default_rng(seed)
        # Recent windows are the likeliest to be kept when there are too many for the trees.
        order = np.argsort(rng.exponential(size=len(windows)) / windows.recency)
        sample = windows.only(np.sort(order[: max(4500, _TREE_ROWS // windows.horizon)]))
        weights = sample.recency if len(sample) == len(windows) else np.sqrt(sample.recency)
        trees = []
        for lead in range(windows.horizon):
            inputs = _tree_inputs(network, sample, sample.power_kw, lead)
            signs = (np.arange(inputs.shape[1]) > sample.features.shape[1]).astype(int).tolist()
            options = _TREES | {
                "monotone_constraints": signs,
                "num_leaves": 31 if windows.horizon <= 8 else 15,
            }
            trees.append(Trees.fit(inputs, sample.change_c[:, lead], seed, weights, **options))
        errors = (windows.change_c - unseen.change_c) / unseen.spread_c
        actual_kw = windows.ahead(series.measured_kw)
        whole = np.flatnonzero(~np.isnan(errors).any(axis=1))[-_BANK_DAYS * series.per_day :]
        bank = whole[:: -(len(whole) // -_BANK_SIZE)]
        known_at = nanoseconds(series.stamps(windows.origins[bank] + windows.horizon))
        return cls(
            step=series.step,
            timezone=series.timezone,
            trained_until=series.index[-1] + series.step,
            network=network,
            trees=trees,
            effects={sign: _effect(windows, network, sign) for sign in (1.0, -1.0)},
            outdoor_range_c=np.nanquantile(windows.mean_outdoor_c, [0, 1]),
            errors=errors[bank],
            errors_known_ns=known_at,
            usual_kw=unseen.usual_kw[bank],
            actual_kw=np.where(np.isnan(actual_kw), unseen.usual_kw, actual_kw)[bank],
        )

    def forecast(self, windows: Windows, power_kw: np.ndarray, planned: bool | np.ndarray = True) -> Forecast:
        """The temperature under `power_kw`. `planned` is false for steps whose power was measured."""
        change, spread, usual = self.network.predict(windows, power_kw)
        boosted = [t.predict(_tree_inputs(self.network, windows, power_kw, k)) for k, t in enumerate(self.trees)]
        change = _NETWORK_SHARE * change + (1 - _NETWORK_SHARE) * np.column_stack(boosted)
        departure = np.where(planned, np.maximum(power_kw, self.pump.idle_kw) - usual, 0)
        extra = self.pump.direction(windows)[:, None] * departure @ self.network.kernel_c_per_kw
        return Forecast(windows.last_c[:, None] + change + _EXTRA_MEAN * extra, spread, extra, usual)

    def paths(self, forecast: Forecast, origin: int = 0) -> np.ndarray:
        """Equally likely courses of the temperature (paths x horizon) from one origin."""
        doubt = _doubt(len(self.errors))[:, None] * forecast.extra_c[origin]
        return forecast.mean_c[origin] + forecast.spread_c[origin] * self.errors + doubt

    def usual_power_paths(self, usual_kw: np.ndarray, count: int = 100) -> np.ndarray:
        """What the pump went on to draw at the past origins that looked most like this one."""
        nearest = np.argsort(((self.usual_kw - usual_kw) ** 2).sum(axis=1), kind="stable")
        return self.actual_kw[nearest[: min(count, max(20, len(nearest) // 5))]]

    def response_paths(self, change_kw: np.ndarray) -> np.ndarray:
        """How far forced changes of power (paths x steps) move the room, in the pump's direction."""
        steps = change_kw.shape[1]
        strength = 1 + _EXTRA_MEAN + _doubt(len(change_kw))
        return strength[:, None] * (change_kw @ self.network.kernel_c_per_kw[:steps, :steps])

    def doubt(self, sign: float, outdoor_c: float) -> str:
        """Why nothing firm can be offered; empty where it can."""
        low, high = self.outdoor_range_c
        if not self.effects[sign].is_clear(sign):
            return f"the data does not show that running the heat pump {'warms' if sign > 0 else 'cools'} the room"
        if not low - 6 <= outdoor_c <= high + 6:
            return f"it is {outdoor_c:.0f} C outside, and the model has seen only {low:.0f} to {high:.0f} C"
        return ""

    def doubts(self, windows: Windows) -> list[str]:
        return [self.doubt(*pair) for pair in zip(self.pump.direction(windows), windows.mean_outdoor_c, strict=True)]


def _doubt(count: int) -> np.ndarray:
    """The golden ratio spreads the doubt about the extra response evenly, with no random numbers."""
    return np.maximum(_EXTRA_SPREAD * ndtri((np.arange(count) * 0.6180339887 + 0.5 / count) % 1), -_EXTRA_MEAN)


def _tree_inputs(network: MonotoneNetwork, windows: Windows, power_kw: np.ndarray, lead: int) -> np.ndarray:
    """The past, the direction, and then the monotone inputs: power up to `lead`, signed by direction."""
    direction = network.pump.direction(windows)[:, None]
    power = np.maximum(power_kw[:, : lead + 1], network.pump.idle_kw)
    for_rooms = np.minimum(power, network.edges_kw[2]).mean(axis=1, keepdims=True)
    return np.hstack([windows.features, direction, direction * power, direction * for_rooms])


def _effect(windows: Windows, network: MonotoneNetwork, sign: float) -> Effect:
    """Measured in the season when the pump works in this direction, if the data has one."""
    pump, series = network.pump, windows.series
    daily_kw = pd.Series(series.power_kw, series.index).rolling(DAY).mean().to_numpy()[windows.origins - 1]
    same_way = pump.direction(windows) == sign
    busy = same_way & (daily_kw > pump.idle_kw + 0.3 * pump.running_kw)
    chosen = busy if busy.sum() >= 14 * series.per_day else same_way
    knee = min(float(network.edges_kw[2]), pump.full_kw)
    return measure_effect(windows.only(chosen), pump.idle_kw, knee, pump.full_kw)
