"""Least-cost investment and dispatch at a single node, as a linear program. GW, and billions of pounds a year."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from flexcast.errors import NotEnoughDataError
from flexcast.system.settings import SystemSettings
from flexcast.system.year import Year

_BUILT = ("wind_gw", "solar_gw", "nuclear_gw", "gas_gw", "peak_gw")


def least_cost(
    year: Year, settings: SystemSettings, cap: float, flexible: float, shiftable_kwh: float
) -> dict[str, float]:
    """With a `flexible` share of homes that may each bring `shiftable_kwh` of heat forward within a day.

    The carbon cap covers power stations and boilers, for each kWh that full electrification would use.
    """
    (days, hours), costs = year.heat_gw.shape, settings.costs
    demand, heat, cop, wind, solar = (np.ravel(values) for values in year[:5])
    weight, ones, one = np.repeat(year.weight, hours), np.ones(days * hours), sparse.eye_array(days * hours)
    electric, gas_burnt = (
        sparse.diags_array(1 / cop),
        (weight / settings.gas_plant_efficiency, weight / settings.boiler_efficiency),
    )

    def built(**columns: np.ndarray) -> np.ndarray:
        size = len(next(iter(columns.values())))
        return np.column_stack([columns.get(name, np.zeros(size)) for name in _BUILT])

    firm = {"wind_gw": settings.wind_credit, "nuclear_gw": settings.nuclear_availability, "gas_gw": 1}
    security = built(
        **{name: np.array([-share]) for name, share in firm.items()}, peak_gw=np.array([1 + settings.security_margin])
    )
    clean = built(wind_gw=-wind, solar_gw=-solar, nuclear_gw=-settings.nuclear_availability * ones)
    # Columns: capacities; then hourly gas power, heat pump heat, boiler heat, preheating, its use, and the heat held.
    limits = [
        ([clean, -one, electric, None, None, None, None], -demand),
        ([built(gas_gw=-ones), one, None, None, None, None, None], 0 * ones),
        ([built(peak_gw=-ones), None, electric, None, None, None, None], -demand),
        ([security, None, None, None, None, None, None], [0]),
        (
            [None, gas_burnt[0][None] / 8760, None, gas_burnt[1][None] / 8760, None, None, None],
            [cap * weight @ (demand + heat / cop) / max(settings.gas_g_per_kwh, 1e-6) / 8760],
        ),
        (
            [None, None, None, None, sparse.kron(sparse.eye_array(days), np.ones((1, hours))), None, None],
            np.full(days, flexible * settings.homes_million * shiftable_kwh),
        ),
    ]
    previous = sparse.kron(sparse.eye_array(days), np.roll(np.eye(hours), 1, axis=0))
    balances = [
        ([None, None, one, one, -one, one, None], heat),
        ([None, None, None, None, -one, one, one - (1 - settings.preheat_loss_per_hour) * previous], 0 * ones),
    ]
    matrix = sparse.block_array([blocks for blocks, _ in limits + balances], format="csr")
    highest, wanted = (np.concatenate([side for _, side in rows]) for rows in (limits, balances))
    yearly = np.array([costs.wind, costs.solar, costs.nuclear, costs.gas_plant, costs.network]) / 1e3
    fuel = np.r_[gas_burnt[0], 0 * ones, gas_burnt[1], np.zeros(3 * len(ones))] * costs.gas_fuel / 1e6
    pumps, free = settings.homes_million * settings.heat_pump_kw * ones, np.inf * ones
    high = np.r_[np.full(5, np.inf), free, pumps, free, min(flexible, 1) * pumps, min(flexible, 1) * heat, free]
    low = np.r_[0, 0, 0, 0, demand.max(), np.zeros(len(fuel))]
    cut, scale = len(highest), 1e3  # in millions, the hourly costs stay clear of the solver's tolerance
    found = linprog(scale * np.r_[yearly, fuel], matrix[:cut], highest, matrix[cut:], wanted, np.c_[low, high], "highs")
    if not found.success:
        raise NotEnoughDataError(f"no system meets {cap:g} gCO2/kWh. Raise system_value.heat_pump_kw, or the cap")
    sizes, boiler = found.x[:5], found.x[5:].reshape(6, -1)[2]
    parts = {
        "capital": yearly[:4] @ sizes[:4],
        "operating": fuel @ found.x[5:],
        "network": yearly[4] * (sizes[4] - low[4]),
    }
    parts["total"] = sum(parts.values())
    return (
        {f"{name}_bn": float(value) for name, value in parts.items()}
        | dict(zip(_BUILT, sizes, strict=True))
        | {"boiler_share": float(weight @ boiler / (weight @ heat))}
    )
