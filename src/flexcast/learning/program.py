"""A linear program whose variables have names, solved by HiGHS.

linopy reads better still, but takes many times as long as these small programs do: see `docs/results.md`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import sparse


class Variable(NamedTuple):
    """A vector of `size` unknowns. The other fields are one number for all of them, or one each."""

    size: int
    cost: np.ndarray | float = 0.0
    high: np.ndarray | float = np.inf
    low: np.ndarray | float = 0.0


class Rows(NamedTuple):
    """The sum of each named variable times its matrix, against `side`."""

    terms: Mapping[str, Any]
    side: np.ndarray


@dataclass
class Program:
    variables: dict[str, Variable]
    at_most: list[Rows] = field(default_factory=list)
    equal: list[Rows] = field(default_factory=list)

    def _stacked(self, constraints: list[Rows]) -> tuple[Any, Any]:
        if not constraints:
            return None, None
        sizes = {name: variable.size for name, variable in self.variables.items()}
        blocks = [
            [sparse.coo_array(rows.terms.get(name, (len(rows.side), size))) for name, size in sizes.items()]
            for rows in constraints
        ]
        return sparse.block_array(blocks, format="csr"), np.concatenate([rows.side for rows in constraints])

    def solve(self) -> dict[str, np.ndarray] | None:
        """The cheapest values, by name; None if there are none."""
        variables = self.variables.values()
        cost, high, low = (
            np.concatenate([np.broadcast_to(getattr(each, part), each.size) for each in variables])
            for part in ("cost", "high", "low")
        )
        found = scipy.optimize.linprog(
            cost, *self._stacked(self.at_most), *self._stacked(self.equal), np.column_stack([low, high])
        )
        if not found.success:
            return None
        ends = np.cumsum([each.size for each in variables])
        return dict(zip(self.variables, np.split(found.x, ends[:-1]), strict=True))
