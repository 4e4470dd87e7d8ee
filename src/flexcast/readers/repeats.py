"""Runs of one repeated value, and the faults that they show: a frozen reading, and a placeholder.

A run is judged against the column's own earlier runs, so a coarse sensor or a steady pump sets its own standard.
The limits were set on the public homes, where `benchmarks/faults.py` counts false alarms.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from flexcast.core.calendar import DAY, HOUR, step_of
from flexcast.core.tables import COLUMNS, is_own

LEAST_HISTORY = 3 * DAY  # before a run can be called unusual
RUNNING_KW = 0.3  # a constant power under this is standby
FROZEN_TIMES = 3  # as many repeats as the longest earlier run had
FROZEN_POWER, FROZEN_TEMPERATURE = 2 * HOUR, 3 * HOUR  # and longer than these
FROZEN_STANDBY, LEAST_PAIRS = 4 * HOUR, 48
FLICKER, _BY_CHANCE = 0.25, 1e-4  # a reading seldom equals the last, and such a run would almost never come by chance
_STUCK = "stuck: the sensor repeated one value for far longer than it ever had"
_LIMIT_SHARES = (1.0, 1.3)  # of the highest earlier reading: a machine may sit at its limit
PLACEHOLDER_JUMP_C = {"indoor_c": 3.0, "outdoor_c": 5.0}
_JUMP_WITHIN = 3 * HOUR


class Run(NamedTuple):
    """`rows` are the positions of its readings, which gaps may separate."""

    rows: np.ndarray
    value: float


class Fault(NamedTuple):
    """The first `unsure` of the `rows` looked sound when they arrived: see `tables.UNSURE`."""

    column: str
    reason: str
    rows: np.ndarray
    unsure: int = 0


def runs_of(values: pd.Series, wanted: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Iterator[Run]:
    """`wanted` picks among them all, from their values and their lengths."""
    numbers = values.to_numpy(dtype=float)
    known = np.flatnonzero(~np.isnan(numbers))
    edges = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(numbers[known])) > 1e-9) + 1, [len(known)]])
    repeated = np.flatnonzero(np.diff(edges) > 1)
    firsts, ends = edges[repeated], edges[repeated + 1]
    levels = numbers[known[firsts]]
    picked = wanted(levels, ends - firsts)
    for first, end, level in zip(*(each[picked].tolist() for each in (firsts, ends, levels)), strict=True):
        yield Run(known[first:end], level)


def _first_of_its_length(lengths: np.ndarray) -> np.ndarray:
    return np.isin(np.arange(len(lengths)), np.unique(lengths, return_index=True)[1])


def highest_before(values: np.ndarray, steps: int = 1) -> np.ndarray:
    """The highest reading up to `steps` before each."""
    return np.append(np.full(steps, np.nan), np.fmax.accumulate(values))[: len(values)]


def has_history(values: pd.Series, run: Run) -> bool:
    return bool(np.isfinite(values.to_numpy()[: run.rows[0]]).sum() * step_of(values) >= LEAST_HISTORY)


def _flickers(kw: np.ndarray) -> np.ndarray:
    """Before each row: the share of low readings that repeated the last, or 1 where there were too few to tell."""
    low = (kw > 0) & (kw <= RUNNING_KW)
    pairs = low[1:] & low[:-1]
    seen, repeated = (np.append([0, 0], each.cumsum()) for each in (pairs, pairs & (np.diff(kw) == 0)))
    return np.where(seen >= LEAST_PAIRS, repeated / np.maximum(seen, 1), 1.0)


def find_frozen(values: pd.Series) -> Iterator[Fault]:
    """A temperature, or a power above standby, that stands still for far longer than it ever has."""
    column, is_power = str(values.name), COLUMNS["homes"][str(values.name)].dimension == "home_power"
    if not is_power and column not in PLACEHOLDER_JUMP_C:
        return
    least = (FROZEN_POWER if is_power else FROZEN_TEMPERATURE) // step_of(values)
    least_idle = FROZEN_STANDBY // step_of(values)
    highest, longest, plateaus = highest_before(values.to_numpy()), 1, set()
    repeat_share = _flickers(values.to_numpy())

    def telling(levels: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        idle = is_power & (np.abs(levels) <= RUNNING_KW)
        sets_the_standard = _first_of_its_length(np.where(idle, 0, lengths))
        return np.where(idle, (levels != 0) & (lengths > least_idle), (lengths > least) | sets_the_standard)

    for run in runs_of(values, telling):
        if is_power and abs(run.value) <= RUNNING_KW:
            # Idling is constant by nature, so this counts only on a meter whose low readings have always flickered.
            share = repeat_share[run.rows[0]]
            if share < FLICKER and share ** (len(run.rows) - 1) < _BY_CHANCE:
                yield Fault(column, _STUCK, run.rows[1:], least_idle - 1)
            continue
        limit = max(least, FROZEN_TIMES * (longest - 1) + 1)
        at_limit = _LIMIT_SHARES[0] * highest[run.rows[0]] <= run.value <= _LIMIT_SHARES[1] * highest[run.rows[0]]
        natural = is_power and (at_limit or run.value in plateaus)
        if len(run.rows) > limit and not natural and has_history(values, run):
            yield Fault(column, _STUCK, run.rows[1:], limit - 1)
        elif len(run.rows) > least and is_power:
            plateaus.add(run.value)
        else:
            longest = max(longest, len(run.rows))


def find_placeholders(table: pd.DataFrame) -> Iterator[Fault]:
    """A whole number of degrees that a sensor jumps to and repeats, or a zero while the other columns are blank."""
    for column in (name for name in PLACEHOLDER_JUMP_C if name in table):
        values = table[column]
        if not (whole := list(runs_of(values, lambda levels, _: levels % 1 == 0))):
            continue
        own = [name for name in table if name in COLUMNS["homes"] and is_own(name) and name != column]
        others = table[own].notna().to_numpy().any(axis=1)
        before = values.ffill(limit=_JUMP_WITHIN // step_of(table)).shift().to_numpy()
        for run in whole:
            first = run.rows[0]
            jumped = abs(run.value - before[first]) > PLACEHOLDER_JUMP_C[column]
            offline = run.value == 0 and others[max(0, first - 2) : first].any() and not others[run.rows].any()
            if jumped or offline:
                yield Fault(column, f"placeholder: {run.value:g} stands in for a reading", run.rows)
