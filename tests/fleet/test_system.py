import numpy as np
import pandas as pd
import pytest

from flexcast.system.program import least_cost
from flexcast.system.settings import SystemSettings
from flexcast.system.value import shiftable_heat, value_flexibility
from flexcast.system.year import Year, year_of


def test_a_hand_solved_day():
    """Only gas is affordable. Heat of 12 GW in one of two hours is 4 GW of power on a flat 10."""
    costs = {"wind": 1e5, "solar": 1e5, "nuclear": 1e5, "gas_plant": 100, "network": 50, "gas_fuel": 20}
    settings = SystemSettings(
        costs=costs, homes_million=4, security_margin=0, preheat_loss_per_hour=0, boiler_efficiency=0.01
    )
    year = Year(*np.array([[[10.0, 10]], [[0, 12]], [[3, 3]], [[1, 1]], [[1, 1]]]), np.array([4380.0]))
    fuel = 4380 * 24 / 0.5 * 20 / 1e6
    for shiftable_kwh, peak in ((0, 14), (0.75, 13), (9, 12)):
        found = least_cost(year, settings, 1000, 1, shiftable_kwh)
        parts = [found[f"{name}_bn"] for name in ("capital", "operating", "network")]
        assert parts == pytest.approx([0.1 * peak, fuel, 0.05 * (peak - 10)])


def test_more_flexibility_never_costs_more_and_a_tighter_cap_never_less(fleet):
    settings = SystemSettings(days=12, flexible_shares=(0.25, 0.5, 1))
    year = year_of(fleet.table("grid"), fleet.table("grid_daily"), settings)
    costs = value_flexibility(year, {"mean": 8}, settings).pivot_table("total_bn", "flexible_share", "carbon_cap")
    assert year.weight.sum() == pytest.approx(365)
    assert (costs.diff().iloc[1:] < 1e-6).all().all()
    assert (costs.iloc[-1] < costs.iloc[0] - 0.1).all()
    assert (costs[25] > costs[100]).all()


def test_measured_preheating_becomes_heat_for_each_home_and_day():
    start = pd.Timestamp("2026-01-05", tz="UTC")
    labels = {"method": "recommended", "target": "heat_pump_kw"}
    delivered = pd.DataFrame([labels | {"start": start, "end": start + pd.Timedelta(days=4)}] * 2)
    totals = pd.DataFrame(
        [labels | {"level": "all", "events": 2, "preheating_mean": 16, "preheating_q05": -8, "preheating_q95": 40}]
    )
    assert shiftable_heat(delivered, totals, SystemSettings()) == ({"mean": 5, "q05": 0, "q95": 12.5}, "")
