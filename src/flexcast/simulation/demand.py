"""Hourly heat demand as a base load and activities that vary in size, as in the scheduling paper."""

import numpy as np

_BASE_KW = 2.0
_AT_HOME = 0.6  # the chance at a weekend
# Each activity's hour, spread in hours and size in kW. The paper does not give its own.
_WEEKDAY = np.array([(7, 1.1, 8.0), (13, 2.5, 1.5), (19, 1.5, 7.5)])
_WEEKEND = np.array([(9.5, 1.5, 7.0), (14, 2.5, 3.0), (19, 1.5, 7.0)])


def simulate_demand(days: int, weekend: bool, rng: np.random.Generator) -> np.ndarray:
    """days x 24, in kW. The variance grows with the demand, and at weekends the house may be empty."""
    hour, spread, size = (_WEEKEND if weekend else _WEEKDAY).T
    shapes = size[:, None] * np.exp(-0.5 * ((np.arange(24) - hour[:, None]) / spread[:, None]) ** 2)
    present = rng.random((days, 1, 1)) < (_AT_HOME if weekend else 1)
    sizes = (1 + rng.random((days, len(size), 1))) * (1 + rng.random((days, len(size), 24)))
    return _BASE_KW + 0.3 * rng.random((days, 24)) + (present * sizes * shapes).sum(axis=1)
