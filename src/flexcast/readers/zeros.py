"""Telling a dead meter's zeros from a real switch-off, a holiday or a summer's idling.

A run of zeros is a suspect when it is far longer than the meter's earlier ones, and lies outside the home's events.
The home's other columns, the weather and the neighbours are then asked, in that order.
"""

from collections.abc import Iterator
from enum import Enum

import numpy as np
import pandas as pd

from flexcast.core.calendar import DAY, HOUR, nanoseconds, step_of
from flexcast.readers.quality import Quality
from flexcast.readers.repeats import RUNNING_KW, Fault, Run, has_history, runs_of

HEATING = ("heat_pump_kw", "heat_kw", "heat_pump_heat_kw")
SEASONAL = (*HEATING, "pv_kw")
UNEXPLAINED = "reads zero for far longer than it ever had. That is kept as a switch-off: check the meter if it was not"
NEVER_OFF = ("load_kw", "other_load_kw")  # a fridge runs even on holiday
_WITNESSES = [*SEASONAL, "load_kw", "boiler_heat_kw", "indoor_c", "setpoint_c", "outdoor_c", "irradiance_w_m2"]
SUSPECT_TIMES = 2  # as long as the longest earlier run
EVENT_SLACK = HOUR
_WEEK = 7 * DAY
_LEAST_CONTRADICTED = 2 * HOUR
_LEAST_UNWITNESSED = 12 * HOUR  # longer than a switch-off that nobody listed
_LEAST_DARK = 2 * DAY
_NEVER_ZERO_SHARE = 0.01  # a meter that read zero less often than this shows its machine's standby
_IN_USE_KW = 0.1  # a mean over days
_COOLED_C, _HELD_C, _LEAST_LIFT_C = 1.5, 0.5, 10.0  # a room with no heat falls; one that holds this lift is heated
_HEATING_BELOW_C = 12.0
_COOLING_ABOVE_C = 15.0  # a heat meter reads nothing while its pump cools
_SUNNY_W_M2, _THAWED_C = 300.0, 4.0  # snow on the panels is a real zero
_ACTIVE_SHARE = 0.6  # of the neighbours' use in the week before


class Verdict(Enum):
    """The value is the reason that `quality.csv` gives."""

    REAL = ""
    UNKNOWN = UNEXPLAINED
    NEVER_OFF = "dead meter: it reads zero, which this home's load does not"
    CONTRADICTED = "dead meter: it reads zero while the home's other readings show it in use"
    IN_SEASON = "dead meter: it reads zero, without its usual standby, while it is cold or the neighbours heat"
    SUNNY = "dead meter: it reads zero while the sun shines or the neighbours generate"


class _Suspect:
    """One run of zeros, with the home's readings in it and in the week before it."""

    def __init__(
        self, table: pd.DataFrame, column: str, run: Run, neighbours: pd.DataFrame | None, weather: pd.DataFrame | None
    ) -> None:
        start, end = table.index[run.rows[[0, -1]]]
        self.column, self.length = column, len(run.rows) * step_of(table)
        known = table.loc[start - _WEEK : end].reindex(columns=[*table.columns.union(_WITNESSES)])
        shared = pd.DataFrame() if weather is None else weather.reindex(known.index, method="ffill", limit=3)
        for name in shared.columns.intersection(_WITNESSES):
            known[name] = known[name].fillna(shared[name])
        self.before, self.during = known[known.index < start], known[known.index >= start]
        others = neighbours.get(column) if neighbours is not None else None
        self.neighbours_active = others is not None and bool(
            others[start:end].mean() > _ACTIVE_SHARE * others[start - _WEEK : start].mean()
        )

    def _often_above(self, column: str, level: float) -> bool:
        return self.length >= _LEAST_CONTRADICTED and bool((self.during[column] > level).mean() > 0.5)

    def whole_home(self) -> Verdict:
        """PV, a battery or coarse counting can hold a meter at zero for most of a day, and an empty house for good."""
        before = self.before[self.column]
        generates = self.before["pv_kw"].notna().any() or before.min() < 0
        if (before == 0).mean() < _NEVER_ZERO_SHARE and not generates:
            return Verdict.NEVER_OFF
        return Verdict.NEVER_OFF if self.length > DAY and before.abs().mean() > _IN_USE_KW else Verdict.REAL

    def pv(self) -> Verdict:
        if self.length < _LEAST_DARK:
            return Verdict.REAL
        sunny = (self.during["irradiance_w_m2"] > _SUNNY_W_M2) & (self.during["outdoor_c"] > _THAWED_C)
        return Verdict.SUNNY if sunny.sum() > 1 or self.neighbours_active else Verdict.UNKNOWN

    def heating(self) -> Verdict:
        before, during = self.before.mean(), self.during.mean()
        other_meter = "heat_pump_heat_kw" if self.column == "heat_pump_kw" else "heat_pump_kw"
        if self._often_above(other_meter, 2 * RUNNING_KW) and not during["outdoor_c"] > _COOLING_ABOVE_C:
            return Verdict.CONTRADICTED
        was_in_use = self.before[self.column].loc[self.during.index[0] - 2 * DAY :].mean() > _IN_USE_KW
        if self.length <= _LEAST_UNWITNESSED or not was_in_use or during[other_meter] < _IN_USE_KW:
            return Verdict.REAL
        fall_c = before["indoor_c"] - self.during["indoor_c"].iloc[len(self.during) // 2 :].mean()
        load_fell = self.column == "heat_pump_kw" and before["load_kw"] - during["load_kw"] > before[self.column] / 2
        boiler_took_over = self.column != "heat_kw" and during["boiler_heat_kw"] > RUNNING_KW
        mild = during["outdoor_c"] > _HEATING_BELOW_C
        turned_down = before["setpoint_c"] - during["setpoint_c"] > _COOLED_C
        if fall_c > _COOLED_C or turned_down or load_fell or boiler_took_over or mild:
            return Verdict.REAL
        if self.length >= DAY and fall_c < _HELD_C and during["indoor_c"] - during["outdoor_c"] > _LEAST_LIFT_C:
            return Verdict.CONTRADICTED
        shows_standby = (self.before[self.column] == 0).mean() < _NEVER_ZERO_SHARE
        in_season = self.neighbours_active or not np.isnan(during["outdoor_c"])
        return Verdict.IN_SEASON if shows_standby and in_season else Verdict.UNKNOWN

    def verdict(self) -> Verdict:
        if self.column in NEVER_OFF:
            return self.whole_home()
        return self.pv() if self.column == "pv_kw" else self.heating()


def within_an_event(stamps: pd.DatetimeIndex, events: pd.DataFrame | None) -> bool:
    if events is None or events.empty:
        return False
    starts, ends = nanoseconds(events["start"]) - EVENT_SLACK.value, nanoseconds(events["end"]) + EVENT_SLACK.value
    first, last = nanoseconds(stamps)[[0, -1]]
    return bool(((starts <= first) & (last < ends)).any())


def find_dead(
    table: pd.DataFrame,
    column: str,
    events: pd.DataFrame | None = None,
    neighbours: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
    quality: Quality | None = None,
) -> Iterator[Fault]:
    """`events` are the home's own, and `neighbours` has the fleet's mean of each `SEASONAL` column.

    The shared `weather` is a witness where the home has none. A fault whose reason is `UNEXPLAINED` is only a doubt.
    """
    if column not in (*NEVER_OFF, *SEASONAL):
        return
    values, longest = table[column], 0
    least = max(1, HOUR // step_of(table))
    for run in runs_of(values, lambda levels, _: levels == 0):
        limit = max(least, SUSPECT_TIMES * longest)
        if len(run.rows) > limit and within_an_event(table.index[run.rows], events):
            continue
        suspect = len(run.rows) > limit and has_history(values, run)
        if suspect and quality:
            quality.weather_used_until = max(quality.weather_used_until or 0, table.index[run.rows[-1]].value)
        verdict = _Suspect(table, column, run, neighbours, weather).verdict() if suspect else Verdict.REAL
        if verdict == Verdict.REAL:
            longest = max(longest, len(run.rows))
        else:
            yield Fault(column, verdict.value, run.rows, limit)
