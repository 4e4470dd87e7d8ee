"""What the data says about the heat pump: its idle and full power, and when it cools."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from flexcast.errors import NotEnoughDataError
from flexcast.learning.artefact import storable
from flexcast.thermal.effect import measure_effect
from flexcast.thermal.features import Windows

_RUNNING_MARGIN_KW = 0.1


@storable("heat_pump")
@dataclass
class HeatPump:
    idle_kw: float
    running_kw: float
    full_kw: float
    cools_above_c: float  # on the day's mean outdoor temperature

    @classmethod
    def learn(cls, windows: Windows, operation: str) -> Self:
        power = windows.series.measured_kw[windows.origins - 1]
        known = ~np.isnan(power)
        lowest = min(float(np.quantile(power[known], 0.01)), _RUNNING_MARGIN_KW)
        resting = power < lowest + _RUNNING_MARGIN_KW / 2
        running = power[power > lowest + _RUNNING_MARGIN_KW]
        if len(running) < 12:
            raise NotEnoughDataError("its heat pump hardly ran, so there is no response to learn")
        # A pump that never stopped has shown no idle power; it is then taken to draw nothing when off.
        idle = float(np.median(power[resting])) if resting.any() else 0.0
        pump = cls(idle, float(np.median(running)), float(np.quantile(running, 0.98)), np.inf)
        if operation == "cooling":
            pump.cools_above_c = -np.inf
        elif operation == "auto":
            # Power that rises with summer heat may be a pool or hot water: the room must cool too.
            turn = _changeover(windows, power, pump.running_kw)
            effect = measure_effect(windows.only(windows.mean_outdoor_c > turn), idle, pump.running_kw, pump.running_kw)
            if effect.change_c < -2 * effect.error_c:
                pump.cools_above_c = turn
        return pump

    def direction(self, windows: Windows) -> np.ndarray:
        """+1 where power warms the room, -1 where it cools it."""
        return np.where(windows.mean_outdoor_c > self.cools_above_c, -1.0, 1.0)

    def plan(self, mode: str, windows: Windows) -> np.ndarray:
        """The power over the horizon in mode `actual`, `off` or `forced_on`."""
        if mode == "actual":
            return windows.power_kw
        return np.full((len(windows), windows.horizon), {"off": self.idle_kw, "forced_on": self.full_kw}[mode])


def _changeover(windows: Windows, power: np.ndarray, running_kw: float) -> float:
    """The outdoor temperature at the bottom of a V-shaped energy signature; infinite if there is no V."""
    days = pd.DataFrame({"kw": power, "c": windows.series.outdoor_c[windows.origins - 1]}, windows.stamps)
    days = days.resample("1D").mean().dropna()
    kw, outdoor = days["kw"].to_numpy(), days["c"].to_numpy()
    best_error, changeover = np.inf, np.inf
    for turn in np.arange(12.0, 27.0):
        if (outdoor > turn + 2).sum() < 4:
            break
        sides = np.column_stack([np.ones(len(kw)), np.maximum(turn - outdoor, 0), np.maximum(outdoor - turn, 0)])
        slopes = np.linalg.lstsq(sides, kw)[0]
        error = float(((sides @ slopes - kw) ** 2).mean())
        rise = slopes[2] * np.sort(sides[:, 2])[-4]
        if error < best_error:
            best_error, changeover = (
                error,
                turn if rise > max(0.15 * running_kw, 1.5 * np.sqrt(error)) else np.inf,
            )
    if np.isfinite(changeover) and (outdoor < changeover - 2).sum() < 4:
        return min(changeover, max(12.0, float(outdoor.min()) - 2))  # only the cooling side has been seen
    return float(changeover)
