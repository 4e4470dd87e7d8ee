"""Tomorrow's map: for each start hour, what one action on one device would shift."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from flexcast.building import actions
from flexcast.building.bcnn import Gaussian
from flexcast.building.model import PATHS, BuildingModel
from flexcast.building.outlook import Outlook, outlook_of
from flexcast.building.settings import BcnnSettings
from flexcast.calendar import HOUR
from flexcast.errors import NotEnoughDataError
from flexcast.learning.scaling import mean_known
from flexcast.options import RunSettings
from flexcast.tables import FORECAST, RECOMMENDED, end_of_data, stack, summarise_samples

Row = dict[str, Any]
_FULL_POWER = (0.9, 1.04)  # as shares of the highest readings, which mostly flatter it. Set on simulated homes
_NO_RESPONSE = "the data shows no response to power or set point"
_COLUMNS = [*FORECAST, *(f"{part}_{name}" for part in ("drift", "rebound") for name in FORECAST), "breach_chance"]


def _summary(samples: np.ndarray, prefix: str = "") -> Row:
    return {name: values[0] for name, values in summarise_samples(samples[:, None], prefix).items()}


def _normal(mean: float, sd: float, prefix: str = "", floor: float = 0.0) -> Row:
    return _summary(np.maximum(mean + sd * ndtri((np.arange(PATHS) + 0.5) / PATHS), floor), prefix)


def _net(values: dict[str, np.ndarray], model: BuildingModel) -> np.ndarray | None:
    """A whole-home meter that goes below zero is already net of PV."""
    if "load_kw" in values:
        exports = model.forecasters["load_kw"].floor < 0
        return values["load_kw"] - (0 if exports else values.get("pv_kw", 0))
    loads = [values[name] for name in ("heat_pump_kw", "other_load_kw") if name in values]
    return np.sum(loads, axis=0) - values.get("pv_kw", 0) if loads else None


@dataclass
class _Map:
    model: BuildingModel
    outlook: Outlook
    settings: BcnnSettings
    seed: int

    def __post_init__(self) -> None:
        day = self.outlook.day
        self.hours = self.model.step / HOUR
        self.steps = self.settings.action_hours * day.series.per_hour
        self.outdoor_c = float(
            mean_known(
                day.series.inputs["outdoor_c"][day.origins[0] - 2 * day.series.days.per_day : day.positions[0, -1]]
            )
        )
        thermal = self.model.thermal
        self.sign = -1.0 if thermal and self.outdoor_c > thermal.pump.cools_above_c else 1.0
        has_room = {"indoor_c", "heat_pump_kw"} <= set(self.outlook.paths)
        self.thermal = thermal if has_room and thermal and not thermal.doubt(self.sign, self.outdoor_c) else None
        self.by_setpoint = has_room and self.model.setpoint_varied and not np.isnan(day.schedule_c).any()
        self.usual = {target: self.network(target) for target in self.outlook.windows}

    def during(self, values: np.ndarray, first: int, lead_in: int = 0, steps: int | None = None) -> np.ndarray:
        """An action that runs past the last step takes that step to continue."""
        return values.take(np.arange(first - lead_in, first + (steps or self.steps)), axis=-1, mode="clip")

    def network(self, target: str, setpoint_c: np.ndarray | None = None) -> Gaussian:
        network, windows = self.model.forecasters[target].learners.network, self.outlook.windows[target]
        found = network.predict(windows, self.settings.samples, self.seed, setpoint_c)
        lit = ~windows.dark[0]
        return Gaussian(
            np.maximum(found.mean[0], self.model.forecasters[target].floor) * lit,
            found.model_sd[0] * lit,
            found.data_sd[0] * lit,
        )

    @property
    def goal_c(self) -> float:
        """Up-flex aims `preheat_c` beyond the day's most demanding set point, or temperature."""
        usual = self.outlook.day.schedule_c[0] if self.by_setpoint else self.outlook.forecasts["indoor_c"][:, 0]
        return float(self.sign * (np.max(self.sign * usual) + self.settings.preheat_c))

    def modulated(self, target: str, first: int, direction: str) -> Gaussian:
        plan = self.outlook.day.schedule_c.copy()
        plan[0, first : first + self.steps] = self.goal_c if direction == "up" else self.sign * np.min(self.sign * plan)
        return self.network(target, plan)

    def heat_pump(self, first: int, direction: str) -> Row:
        paths, model = self.outlook.paths, self.model
        power = self.during(paths["heat_pump_kw"], first)
        full_kw = model.full_kw * np.linspace(*_FULL_POWER, len(power))[:, None]
        change_kw = -np.maximum(power - model.idle_kw, 0) if direction == "down" else np.maximum(full_kw - power, 0)
        row: Row = {}
        if self.thermal:
            course = self.during(paths["indoor_c"], first, 1)
            response = self.sign * self.thermal.response_paths(change_kw)
            if direction == "up":
                share = actions.share_to_reach(self.goal_c - course[:, -1], response[:, -1])[:, None]
                change_kw, response = share * change_kw, share * response
            payback = actions.rebound_share(self.thermal.network.kernel_c_per_kw, self.steps)
            after = self.during(
                paths["heat_pump_kw"], first + self.steps, steps=round(actions.REBOUND_HOURS / self.hours)
            )
            usual_kwh = np.maximum(after - model.idle_kw, 0).sum(axis=1) * self.hours
            rebound = actions.rebound_kwh(change_kw.sum(axis=1) * self.hours, usual_kwh, payback)
            row = _summary(rebound, "rebound_") | {"response": "heatflex"}
        elif self.by_setpoint:
            course = self.during(paths["indoor_c"], first, 1)
            moved = {
                name: self.during(self.modulated(name, first, direction).mean - self.usual[name].mean, first)
                for name in ("indoor_c", "heat_pump_kw")
            }
            response, row = moved["indoor_c"][None], {"response": "set points"}
            change_kw = np.clip(moved["heat_pump_kw"], 0, change_kw) if direction == "up" else change_kw
        elif direction == "up":
            return {"note": f"up-flex cannot be known: {_NO_RESPONSE}"}
        else:
            row = {"note": f"not checked for comfort: {_NO_RESPONSE}"}
        if "response" in row:
            drift, breach = actions.drift_of(course + np.pad(response, ((0, 0), (1, 0))), self.hours)
            row |= _summary(drift, "drift_") | {"breach_chance": breach.mean()}
        row |= _summary(np.abs(change_kw).sum(axis=1) * self.hours)
        if direction == "down":  # five quantiles do not fix the mean of a skewed load
            mean_kw = self.during(self.outlook.forecasts["heat_pump_kw"][:, 0], first)
            row["mean"] = np.maximum(mean_kw - model.idle_kw, 0).sum() * self.hours
        return row

    def recommended(self, first: int) -> Iterator[tuple[str, str, Row]]:
        paths, battery = self.outlook.paths, self.settings.battery
        for direction in ("down", "up") if "heat_pump_kw" in paths else ():
            yield "heat_pump", direction, self.heat_pump(first, direction)
        if "pv_kw" in paths:
            yield "pv", "up", _summary(self.during(paths["pv_kw"], first).sum(axis=1) * self.hours)
        if battery.capacity_kwh and (net := _net(paths, self.model)) is not None:
            yield "battery", "down", _summary(actions.battery_down_kwh(self.during(net, first), self.hours, battery))
            yield "battery", "up", _normal(actions.battery_up_kwh(self.settings.action_hours, battery), 0)

    def published(self, first: int) -> Iterator[tuple[str, str, Row]]:
        """Equations 20 to 24: Gaussian steps, taken as independent."""

        def energy(mean_kw: np.ndarray, variance: np.ndarray) -> Row:
            total, spread = (self.during(values, first).sum() for values in (mean_kw, variance))
            return _normal(self.hours * total, self.hours * np.sqrt(spread))

        def drift(direction: str) -> Row:
            if not self.by_setpoint:
                return {}
            room = self.modulated("indoor_c", first, direction)
            mean, sd = self.during(room.mean, first, 1), self.during(room.sd, first, 1)
            i, j = sorted((mean.argmin(), mean.argmax()))
            return _normal(mean[j] - mean[i], np.hypot(sd[i], sd[j]), "drift_", -np.inf) | {"response": "set points"}

        if pump := self.usual.get("heat_pump_kw"):
            yield "heat_pump", "down", energy(pump.mean - self.model.idle_kw, pump.sd**2) | drift("down")
            if self.by_setpoint:
                raised = self.modulated("heat_pump_kw", first, "up")
                yield "heat_pump", "up", energy(raised.mean - pump.mean, raised.sd**2 + pump.sd**2) | drift("up")
        net = _net({name: each.mean for name, each in self.usual.items()}, self.model)
        if self.settings.battery.capacity_kwh and net is not None:
            variance = np.sum([each.sd**2 for name, each in self.usual.items() if name != "indoor_c"], axis=0)
            yield "battery", "down", energy(net, variance)
            yield "battery", "up", _normal(self.settings.battery.power_kw * self.settings.action_hours, 0)


def flexibility_map(
    model: BuildingModel, home: pd.DataFrame, settings: BcnnSettings, run: RunSettings, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The map for the first whole local day from `as_of`, and the forecasts behind it."""
    outlook = outlook_of(model, home, run.now or end_of_data(home), settings, run, seed)
    actor, day, rows = _Map(model, outlook, settings, seed), outlook.day, []
    stamps = outlook.series.index[day.positions[day.inside]]
    methods = {RECOMMENDED: actor.recommended} | ({"bcnn": actor.published} if "bcnn" in settings.methods else {})
    for method, answer in methods.items():
        for first in range(0, len(stamps), outlook.series.per_hour):
            for device, direction, row in answer(first):
                note = "; ".join(filter(None, [row.pop("note", ""), *outlook.notes]))
                labels = {"start": stamps[first], "device": device, "direction": direction, "method": method}
                rows.append(labels | dict.fromkeys(_COLUMNS, np.nan) | {"response": "", "note": note} | row)
    if not rows:
        raise NotEnoughDataError("has no load or PV to shift")
    forecasts = [
        pd.DataFrame(forecast[: len(stamps)], columns=FORECAST).assign(
            timestamp=stamps, target=target, method=RECOMMENDED
        )
        for target, forecast in outlook.forecasts.items()
    ]
    return pd.DataFrame(rows), stack(forecasts)[["target", "timestamp", "method", *FORECAST]]
