"""One simulated home: its meter readings, and what it would have done under any intervention."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from flexcast.simulation import physics
from flexcast.simulation.occupants import simulate_occupants
from flexcast.simulation.weather import simulate_pv

_MODES = {"normal": physics.NORMAL, "off": physics.OFF, "forced_on": physics.FORCED_ON}


@dataclass(frozen=True)
class Intervention:
    """From `start` until `end`: the heat pump's mode, and a change to the set point or a new one."""

    start: pd.Timestamp
    end: pd.Timestamp
    mode: Literal["normal", "off", "forced_on"] = "normal"
    setpoint_change_c: float = 0.0
    setpoint_c: float | None = None


def draw_building(rng: np.random.Generator, boiler: bool) -> physics.Building:
    """A British house, with a heat pump sized to its loss."""
    loss = rng.uniform(0.13, 0.28)
    return physics.Building(
        loss=loss,
        air_capacity=loss * rng.uniform(7, 14),
        fabric_capacity=loss * rng.uniform(50, 110),
        fabric_coupling=loss * rng.uniform(4, 8),
        emitter_capacity=loss * rng.uniform(0.9, 2.5),
        emitter_coupling=loss * rng.uniform(1.0, 1.5),
        sensor_lag_hours=rng.uniform(0.1, 0.35),
        heat_pump_kw=loss * rng.uniform(9, 12),
        standby_kw=rng.uniform(0.01, 0.04),
        carnot_share=rng.uniform(0.42, 0.5),
        modulating=bool(rng.random() < 0.6),
        boiler_kw=loss * 40 * boiler,
        boiler_below_c=rng.uniform(-3, 1),
    )


@dataclass(frozen=True, eq=False)
class SimulatedHome:
    """Weather and people are drawn once, so a rerun differs from the record by the intervention alone."""

    building: physics.Building
    drivers: pd.DataFrame
    step: pd.Timedelta
    seed: int
    history: tuple[Intervention, ...] = ()  # interventions that are part of the record

    def _drivers(self, rows: slice, interventions: tuple[Intervention, ...]) -> np.ndarray:
        window = self.drivers.iloc[rows]
        values = window[list(physics.DRIVERS)].to_numpy(dtype=float, copy=True)
        for change in interventions:
            during = slice(*window.index.searchsorted([change.start, change.end]))
            if change.setpoint_c is not None:
                values[during, physics.DRIVERS.index("setpoint_c")] = change.setpoint_c
            values[during, physics.DRIVERS.index("setpoint_c")] += change.setpoint_change_c
            values[during, physics.DRIVERS.index("mode")] = _MODES[change.mode]
        return np.ascontiguousarray(values)

    @cached_property
    def _record(self) -> tuple[np.ndarray, np.ndarray]:
        drivers = self._drivers(slice(None), self.history)
        warm_c = float(self.drivers["setpoint_c"].mean())
        start = np.array([warm_c, warm_c - 1, warm_c + 8, warm_c, 0.3, 0, 0, 0])
        return physics.run(self.building, drivers, start)

    def _table(self, rows: slice, drivers: np.ndarray, states: np.ndarray, flows: np.ndarray) -> pd.DataFrame:
        window = self.drivers.iloc[rows]
        columns = dict(zip(physics.FLOWS, flows.T, strict=True)) | {
            "indoor_c": states[1:, physics.STATE.index("sensor_c")],
            "setpoint_c": drivers[:, physics.DRIVERS.index("setpoint_c")],
            "heat_kw": flows[:, 1] + flows[:, 2],
            "other_load_kw": window["other_load_kw"].to_numpy(),
            "pv_kw": window["pv_kw"].to_numpy(),
            "load_kw": flows[:, 0] + window["other_load_kw"].to_numpy(),
        }
        per_step = round(self.step / pd.Timedelta(hours=physics.STEP_HOURS))
        means = {name: values.reshape(-1, per_step).mean(axis=1) for name, values in columns.items()}
        return pd.DataFrame(means, window.index[::per_step])

    def truth(self) -> pd.DataFrame:
        """What happened, as means over each step, with no sensor noise."""
        return self._table(slice(None), self._drivers(slice(None), self.history), *self._record)

    def readings(self) -> pd.DataFrame:
        """What the meters logged: noisy and rounded."""
        table, rng = self.truth(), np.random.default_rng(self.seed)
        table["indoor_c"] = (table["indoor_c"] + rng.normal(0, 0.02, len(table))).round(2)
        for name in ("heat_pump_kw", "other_load_kw"):
            table[name] *= 1 + rng.normal(0, 0.005, len(table))
        table["load_kw"] = table["heat_pump_kw"] + table["other_load_kw"]
        return table.round(4)

    def rerun(self, intervention: Intervention, until: pd.Timestamp | None = None) -> pd.DataFrame:
        """The true course from the intervention's start to `until` (its end, unless given), had it been made."""
        rows = slice(*self.drivers.index.searchsorted([intervention.start, until or intervention.end]))
        drivers = self._drivers(rows, (*self.history, intervention))
        return self._table(rows, drivers, *physics.run(self.building, drivers, self._record[0][rows.start]))


def draw_home(
    weather: pd.DataFrame,
    timezone: str,
    step: pd.Timedelta,
    seed: int,
    boiler: bool = False,
    pv: bool = False,
    random_occupancy: bool = True,
) -> SimulatedHome:
    """A home drawn from `seed`, under `weather` on the physics' steps."""
    rng = np.random.default_rng(seed)
    building = draw_building(rng, boiler)
    glazing_m2, roof = (
        rng.uniform(1.5, 4),
        (pv * rng.uniform(3, 6), rng.uniform(25, 45), rng.uniform(140, 220)),
    )
    drivers = simulate_occupants(weather.index, timezone, rng, random_occupancy)
    drivers = drivers.join(weather[["outdoor_c", "wind_m_s"]]).assign(
        gains_kw=drivers["people_kw"] + 0.7 * drivers["other_load_kw"] + glazing_m2 * weather["irradiance_w_m2"] / 1e3,
        pv_kw=simulate_pv(weather, *roof),
        mode=physics.NORMAL,
    )
    return SimulatedHome(building, drivers, step, seed)
