"""What one action does, on sample paths (samples x steps of the action) of the undisturbed home."""

import numpy as np

from flexcast.building.settings import Battery

REBOUND_HOURS = 3
_REBOUND_RANGE = (-0.3, 1.5)  # as multiples of the expected share. Set on simulated homes
# ASHRAE 55: the most that the operative temperature may drift, by hours elapsed.
_DRIFT_LIMITS_C = {0.25: 1.1, 0.5: 1.7, 1.0: 2.2, 2.0: 2.8}


def battery_down_kwh(net_kw: np.ndarray, step_hours: float, battery: Battery) -> np.ndarray:
    """The import that it can cover without exporting.

    >>> battery_down_kwh(np.array([[10.0, -2.0], [8.0, 8.0]]), 0.5, Battery()).tolist()
    [4.0, 5.4]
    """
    stored_kwh = battery.state_of_charge * battery.capacity_kwh * battery.efficiency
    return np.minimum(np.clip(net_kw, 0, battery.power_kw).sum(axis=-1) * step_hours, stored_kwh)


def battery_up_kwh(hours: float, battery: Battery) -> float:
    """What it can draw before it is full."""
    return min(battery.power_kw * hours, (1 - battery.state_of_charge) * battery.capacity_kwh / battery.efficiency)


def drift_of(course_c: np.ndarray, step_hours: float) -> tuple[np.ndarray, np.ndarray]:
    """The largest change from the first value, with its sign, and whether any span breaks its limit."""
    change = course_c - course_c[..., :1]
    largest = np.take_along_axis(change, np.abs(change).argmax(axis=-1)[..., None], -1)[..., 0]
    breach = np.zeros(largest.shape, dtype=bool)
    for span in range(1, course_c.shape[-1]):
        limit = np.interp(span * step_hours, list(_DRIFT_LIMITS_C), list(_DRIFT_LIMITS_C.values()))
        breach |= (np.abs(course_c[..., span:] - course_c[..., :-span]) > limit).any(axis=-1)
    return largest, breach


def share_to_reach(wanted_c: np.ndarray, at_full_c: np.ndarray) -> np.ndarray:
    """The share of its spare power that a thermostat would use to move the room by `wanted_c`."""
    return np.clip(wanted_c / np.where(np.abs(at_full_c) > 1e-6, at_full_c, 1e-6), 0, 1)


def rebound_share(kernel_c_per_kw: np.ndarray, steps: int) -> float:
    """The share of the energy moved in the first `steps` that is paid back, to undo what is left of its effect."""
    lasting = kernel_c_per_kw[:, -1]
    return float(np.clip(lasting[:steps].mean() / (lasting.max() + 1e-12), 0, 1))


def rebound_kwh(moved_kwh: np.ndarray, usual_kwh: np.ndarray, share: float) -> np.ndarray:
    """The change in use over the next `REBOUND_HOURS`, in which the pump would have used `usual_kwh`.

    A thermostat that wants no heat then neither catches up nor eases off.
    """
    doubt = np.random.default_rng(0).permutation(np.linspace(*_REBOUND_RANGE, len(moved_kwh)))
    return np.clip(-share * doubt * moved_kwh, -usual_kwh, usual_kwh)
