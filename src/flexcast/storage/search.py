"""The default solver: the plan is one short vector, so it is searched directly."""

# ruff: noqa: NPY002 (compiled code has its own random stream behind these calls)

import numpy as np
from numba import njit

from flexcast.storage.plant import Terms, step, with_risk

_LEVELS = 33
_STEPS_PER_TARGET = 80_000  # the effort, in simulated steps: fixed, so that any machine finds the same plan


@njit(cache=True)
def _backwards(terms: Terms, demand: np.ndarray) -> np.ndarray:
    """A first plan by dynamic programming, as if each step's demand were independent of the last."""
    grid, targets = np.linspace(0, terms.store_kwh, _LEVELS), np.empty(demand.shape[1])
    value, scale = -terms.end_value * grid, (_LEVELS - 1) / terms.store_kwh

    def expected(t: int, level: float, target: float, stride: int) -> float:
        total = 0.0
        for s in range(0, len(demand), stride):
            after, _, _, _, cost = step(terms, t, level, target, demand[s, t])
            low = min(int(after * scale), _LEVELS - 2)
            total += cost + value[low] + (after * scale - low) * (value[low + 1] - value[low])
        return total

    for t in range(len(targets) - 1, -1, -1):
        best = np.inf
        for target in grid:
            total = 0.0
            for level in grid[::4]:
                total += expected(t, level, target, 1 + len(demand) // 16)
            if total < best:
                best, targets[t] = total, target
        value[:] = np.array([expected(t, level, targets[t], 1) / len(demand) for level in grid])
    return targets


@njit(cache=True)
def _rerun(
    terms: Terms,
    demand: np.ndarray,
    targets: np.ndarray,
    first: int,
    end: int,
    state: np.ndarray,
    totals: np.ndarray,
    keep: bool,
) -> int:
    """Update `totals` for new targets in `first:end`, following each scenario until it rejoins its old course.

    `state` holds each step's opening level and cost, and is rewritten with `keep`. Returns the steps simulated.
    """
    work, steps = 0, len(targets)
    for s in range(len(demand)):
        level, t = state[0, s, first], first
        while t < steps and (t < end or abs(level - state[0, s, t]) > 1e-12):
            after, _, _, _, cost = step(terms, t, level, targets[t], demand[s, t])
            totals[s] += cost - state[1, s, t]
            if keep:
                state[0, s, t], state[1, s, t] = level, cost
            level, t = after, t + 1
        if t == steps:
            totals[s] -= terms.end_value * (level - state[0, s, t])
            if keep:
                state[0, s, t] = level
        work += t - first
    return work


@njit(cache=True)
def _propose(targets: np.ndarray, size: float) -> tuple[int, int]:
    """Change one run of targets at random, and say which."""
    first, kind = np.random.randint(len(targets)), np.random.random()
    end = min(len(targets), first + np.random.geometric(0.6 if np.random.random() < 0.8 else 0.2))
    amount = np.random.random()
    for t in range(first, end):
        if kind < 0.65:
            shift = size * 0.5 * 0.002**amount
            targets[t] = min(max(targets[t] + (shift if kind < 0.325 else -shift), 0.0), size)
        else:
            targets[t] = size * min(max(1.6 * amount - 0.3, 0.0), 1.0)
    return first, end


@njit(cache=True)
def _improve(
    terms: Terms, demand: np.ndarray, start: np.ndarray, effort: int, heat: float, seed: int
) -> tuple[np.ndarray, float]:
    """Simulated annealing, which ends cold. With no `heat` it only ever descends."""
    np.random.seed(seed)
    targets, trial, steps = start.copy(), start.copy(), len(start)
    state, totals = np.zeros((2, len(demand), steps + 1)), np.zeros(len(demand))
    state[0, :, 0] = terms.start_kwh
    _rerun(terms, demand, targets, 0, steps, state, totals, True)
    now, work, tried = with_risk(totals, terms.risk_weight), 0, totals.copy()
    while work < effort:
        first, end = _propose(trial, terms.store_kwh)
        work += 8
        if (trial[first:end] == targets[first:end]).all():
            continue
        tried[:] = totals
        work += _rerun(terms, demand, trial, first, end, state, tried, False)
        cooled = heat * 1e-4 ** (work / effort) if work < 0.8 * effort else 0.0
        if with_risk(tried, terms.risk_weight) < now - 1e-12 - cooled * np.log(np.random.random() + 1e-300):
            targets[first:end] = trial[first:end]
            work += _rerun(terms, demand, targets, first, end, state, totals, True)
            now = with_risk(totals, terms.risk_weight)
        trial[first:end] = targets[first:end]
    return targets, now


def search_plan(terms: Terms, demand_kw: np.ndarray, effort: float = 1.0) -> np.ndarray:
    """The store targets with the lowest objective over the scenarios (the rows of `demand_kw`)."""
    demand = np.array(np.atleast_2d(demand_kw), dtype=float, order="C")
    if not terms.store_kwh or not terms.store_kw:
        return np.zeros(demand.shape[1])
    start = _backwards(terms, demand)
    # Few scenarios make a rugged objective and cheap trials, so the same effort goes on several hot runs.
    runs = min(6, 40 // len(demand))
    budget = int(effort * _STEPS_PER_TARGET * max(24, len(start)) / (1 + runs))
    heat = 0.1 * terms.store_kwh * float(np.abs(terms.price / terms.cop).mean())
    found = [_improve(terms, demand, start, budget, heat * (run > 0), run) for run in range(1 + runs)]
    best = min(objective for _, objective in found)
    return next(targets for targets, objective in found if objective <= best + 1e-9)
