"""What one home could have turned down and up in each past hour."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flexcast.calendar import DAY, HOUR, step_of
from flexcast.errors import NotEnoughDataError
from flexcast.fleet.settings import PortfolioSettings
from flexcast.tables import has
from flexcast.thermal.backtest import all_windows
from flexcast.thermal.effect import measure_effect
from flexcast.thermal.pump import HeatPump

# An hour's forced change moves the room by up to this share of what two hours of ordinary running show.
# A forced pump also draws less than its highest readings. Both were set on simulated homes.
_FORCED_SHARE, _FULL_SHARE = 0.9, 0.8


class Limits(NamedTuple):
    """`comfort_kwh` moves the room by the comfort band within the hour; infinite if that is unknown."""

    idle_kw: float
    full_kw: float
    comfort_kwh: float
    note: str

    def capacities(self, power_kw: pd.Series) -> dict[str, pd.Series]:
        """Turn-up would go on without end but for comfort, so it is offered only where that is checked."""
        found = {"down": power_kw - self.idle_kw} | ({} if self.note else {"up": self.full_kw - power_kw})
        return {direction: kw.clip(0, self.comfort_kwh) for direction, kw in found.items()}


def limits_of(past: pd.DataFrame, settings: PortfolioSettings, timezone: str) -> Limits:
    def unchecked(why: str) -> Limits:
        return Limits(0.0, np.nan, np.inf, f"not checked for comfort: {why}")

    if settings.target != "heat_pump_kw":
        return unchecked("the whole home's load stands in for the heat pump's")
    if lacking := [name for name in ("indoor_c", "outdoor_c", "heat_pump_kw") if not has(past, name)]:
        return unchecked(f"it has no {lacking[0]}")
    try:
        windows = all_windows(past.loc[past.index[-1] - 90 * DAY :], timezone, 2 * (HOUR // step_of(past)))
        pump = HeatPump.learn(windows, "auto") if len(windows) > 48 else None
    except NotEnoughDataError as error:
        return unchecked(str(error))
    if pump is None:
        return unchecked("it has too few readings of indoor_c")
    sign = pump.direction(windows)[-1]
    effect = measure_effect(windows.only(pump.direction(windows) == sign), pump.idle_kw, pump.running_kw, pump.full_kw)
    if not effect.is_clear(sign):
        return unchecked("the data does not show how power moves the room")
    c_per_kwh = _FORCED_SHARE * (abs(effect.change_c) + effect.error_c) / (pump.full_kw - pump.idle_kw)
    return Limits(pump.idle_kw, _FULL_SHARE * pump.full_kw, settings.comfort_band_c / c_per_kwh, "")
