"""The electricity meter that a buyer pays on, and what it reads apart from the heat pump."""

import pandas as pd

from flexcast.core.errors import NotEnoughDataError
from flexcast.core.tables import UNSURE, has, meter_parts

REST = "rest_kw"  # the whole home less its heat pump


def parts_of(home: pd.DataFrame) -> dict[str, float]:
    parts = meter_parts([name for name in ("load_kw", "heat_pump_kw", "other_load_kw", "pv_kw") if has(home, name)])
    if not parts:
        raise NotEnoughDataError("has no electricity meter: no load_kw and no heat_pump_kw")
    return parts


def has_pump_meter_only(home: pd.DataFrame) -> bool:
    return list(parts_of(home)) == ["heat_pump_kw"]


def meter_kw(home: pd.DataFrame) -> pd.Series:
    """Missing where any of its parts is."""
    return pd.Series(sum(sign * home[name].to_numpy(dtype=float) for name, sign in parts_of(home).items()), home.index)


def rest_table(home: pd.DataFrame) -> pd.DataFrame:
    """The home with `REST` as its `load_kw`, which is the forecaster's name for a load that may go below zero."""
    pump_kw = home["heat_pump_kw"] if has(home, "heat_pump_kw") else 0.0
    table = home.assign(load_kw=meter_kw(home) - pump_kw)
    return table.drop(columns=UNSURE + "load_kw") if UNSURE + "load_kw" in table else table
