"""The cases of the study, with the shiftable heat that `baselining` measured."""

from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, cpu_count, delayed

from flexcast.core.calendar import DAY
from flexcast.core.tables import RECOMMENDED
from flexcast.system.program import least_cost
from flexcast.system.settings import SystemSettings
from flexcast.system.year import Year

_ASSUMED_KWH = 10.0
PARTS = ("capital", "operating", "network", "total")


def shiftable_heat(
    delivered: pd.DataFrame, totals: pd.DataFrame, settings: SystemSettings
) -> tuple[dict[str, float], str]:
    """kWh of heat a home and day, as the mean and the ends of its 90% band; and a note if it is assumed."""
    if settings.shiftable_kwh is not None:
        return {"mean": settings.shiftable_kwh}, ""
    overall = (
        totals.query("method == @RECOMMENDED and level == 'all'").dropna(subset="preheating_mean")
        if len(totals)
        else totals
    )
    if overall.empty or not (overall["preheating_mean"] > 0).any():
        note = f"no preheating was measured, so {_ASSUMED_KWH:g} kWh a home and day is assumed: set shiftable_kwh"
        return {"mean": _ASSUMED_KWH}, note
    row = overall.loc[overall["events"].idxmax()]
    events = delivered[(delivered["method"] == RECOMMENDED) & (delivered["target"] == row["target"])]
    days = row["events"] * ((events["end"] - events["start"]) / DAY).round().clip(lower=1).mean()
    heat_per_kwh = 1 if row["target"].endswith("heat_kw") else settings.cop_at_0_c
    found = {name: row[f"preheating_{name}"] * heat_per_kwh / days for name in ("mean", "q05", "q95")}
    return {name: max(float(kwh), 0) for name, kwh in found.items() if np.isfinite(kwh)}, ""


def value_flexibility(
    year: Year, shiftable: dict[str, float], settings: SystemSettings, workers: int | None = 1
) -> pd.DataFrame:
    """A row for each cap, flexible share and `estimate` of the shiftable heat, with its savings against none.

    The cases are solved on `workers` threads; `None` is one a core.
    """
    uses = [(0.0, "mean"), *((share, name) for share in settings.flexible_shares for name in shiftable)]
    cases = [(cap, share, estimate) for cap in settings.carbon_caps for share, estimate in uses]
    solve = delayed(partial(least_cost, year, settings))
    solved = Parallel(workers or cpu_count(), prefer="threads")(
        solve(cap, share, shiftable[estimate] if share else 0) for cap, share, estimate in cases
    )
    costs, rows = dict(zip(cases, solved, strict=True)), []
    for cap, share, estimate in cases:
        rigid, found = costs[cap, 0.0, "mean"], costs[cap, share, estimate]
        savings = {f"{part}_saving_bn": rigid[f"{part}_bn"] - found[f"{part}_bn"] for part in PARTS}
        labels = {"method": RECOMMENDED, "carbon_cap": cap, "flexible_share": share, "estimate": estimate}
        rows.append(labels | {"shiftable_kwh": shiftable[estimate]} | savings | found)
    return pd.DataFrame(rows)
