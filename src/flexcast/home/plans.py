"""What a plan changes: the room's temperature and the pump's power, with the rebound after it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy
from numba import njit

from flexcast.core.calendar import MINUTE
from flexcast.home.physics import TICK, TICK_HOURS, TICKS_PER_HOUR, State
from flexcast.home.record import NOMINAL_COP
from flexcast.home.response import Response

NORMAL, OFF, FORCED_ON, PREHEAT = ACTIONS = "normal", "off", "forced_on", "preheat"
CODES = {action: code for code, action in enumerate(ACTIONS)}
_NORMAL, _OFF, _FORCED_ON, _PREHEAT = CODES.values()
_EMITTED, _READING, _HEAT = State._fields.index("emitted_c"), State._fields.index("reading_c"), len(State._fields)
REBOUND_HOURS = 3
_RESTING_HOURS = 2.0  # a pump that rests this long, undisturbed, has a satisfied thermostat
_RESTING_KW = 0.1
_DEPHASING_HOURS = 0.25  # of full power moved, after which the thermostat's cycle has lost its old phase
_TANK_REPAID_SHARE = 0.2  # each tick, of the hot water that a switch-off put off


class Stage(NamedTuple):
    """`shift_c` moves the set point under normal control, in the pump's direction. It may differ by path.

    With `from_room`, the new set point lies `shift_c` from the undisturbed room instead.
    """

    action: str
    minutes: float
    shift_c: np.ndarray | float = 0.0
    from_room: bool = False

    @property
    def ticks(self) -> int:
        return round(self.minutes * MINUTE / TICK)


class Usual(NamedTuple):
    """The pump, undisturbed. Each is ... x paths x steps."""

    meter_kw: np.ndarray
    rooms_kw: np.ndarray  # the part that reaches the rooms


@dataclass
class Change:
    """A plan less the undisturbed course. Each is ... x paths x ticks; the room's is at the end of each tick."""

    room_c: np.ndarray
    power_kw: np.ndarray

    def kwh(self, start_minutes: float = 0, end_minutes: float = np.inf) -> np.ndarray:
        """The change in use between two times, for each path."""
        minutes = np.arange(self.power_kw.shape[-1]) * (TICK / MINUTE)
        return self.power_kw[..., (minutes >= start_minutes) & (minutes < end_minutes)].sum(axis=-1) * TICK_HOURS

    def in_steps(self, step: pd.Timedelta) -> Self:
        """Means over a meter's steps, as it would log them."""
        before_c = np.concatenate([np.zeros_like(self.room_c[..., :1]), self.room_c[..., :-1]], axis=-1)
        shape = (*self.room_c.shape[:-1], -1, step // TICK)
        shares = np.full(shape[-1], 1 / shape[-1])  # a product is many times faster than a mean over so short an axis
        return type(self)(*(each.reshape(shape) @ shares for each in ((before_c + self.room_c) / 2, self.power_kw)))


def _by_tick(values: np.ndarray, step: pd.Timedelta, ticks: int) -> np.ndarray:
    """From ... x steps to ... x ticks. Past the last step, the last hour's mean is taken to continue."""
    fine = np.repeat(values, step // TICK, axis=-1)
    if ticks <= fine.shape[-1]:
        return fine[..., :ticks]
    last_hour = fine[..., -TICKS_PER_HOUR:].mean(axis=-1, keepdims=True)
    return np.concatenate([fine, last_hour.repeat(ticks - fine.shape[-1], axis=-1)], axis=-1)


def within_steps(meter_kw: np.ndarray, step: pd.Timedelta, response: Response) -> np.ndarray:
    """What an on/off pump may draw in each tick (paths x ticks), less the mean of its step (paths x steps).

    A meter does not show when in a step the pump ran. It runs first on even paths, and last on odd ones.
    """
    ticks = step // TICK
    if not response.cycling:
        return np.zeros((len(meter_kw), meter_kw.shape[1] * ticks))
    running_kw = np.maximum(meter_kw, response.full_power.highest_kw)[..., None]
    early_kw = running_kw * np.clip(meter_kw[..., None] / running_kw * ticks - np.arange(ticks), 0, 1)
    placed_kw = np.where(np.arange(len(meter_kw))[:, None, None] % 2, early_kw[..., ::-1], early_kw)
    return (placed_kw - meter_kw[..., None]).reshape(len(meter_kw), -1)


class _Paths(NamedTuple):
    """The inputs of `_run`, flattened to one row a path."""

    meter_kw: np.ndarray  # paths x ticks, as are the next three
    rooms_kw: np.ndarray
    shift_c: np.ndarray  # of the set point
    slack_c: np.ndarray  # the shortfall that the thermostat ignores
    lift_c_per_kw: np.ndarray  # signed; one value a path, as are the rest
    full_kw: np.ndarray
    gain_per_c: np.ndarray
    reset_h: np.ndarray
    recharge: np.ndarray
    backup_at_c: np.ndarray
    boost_share: np.ndarray
    phase_c: np.ndarray


@njit(cache=True, nogil=True)
def _run(
    paths: _Paths, actions: np.ndarray, preheat_c: float, tick_matrix: np.ndarray, idle_kw: float, backup_kw: float
) -> tuple[np.ndarray, np.ndarray]:
    """The changes in the room and on the meter, under one action a tick. The controller is the one in `thermostat`."""
    room_c, power_kw = np.zeros(paths.meter_kw.shape), np.zeros(paths.meter_kw.shape)
    known, advanced = np.zeros(_HEAT + 1), np.zeros(_HEAT)
    for path in range(len(room_c)):
        matrix, lift = tick_matrix[path % len(tick_matrix)], paths.lift_c_per_kw[path]
        most_kw = max(paths.full_kw[path] - idle_kw, _RESTING_KW)
        owed_kw = integral_c = moved_hours = 0.0
        known[:] = 0.0
        begun = False
        for tick in range(len(actions)):
            begun = begun or actions[tick] != _NORMAL or paths.shift_c[path, tick] != 0
            if not begun:
                continue
            meter_kw, rooms_kw = paths.meter_kw[path, tick], paths.rooms_kw[path, tick]
            if actions[tick] == _OFF:
                extra_kw, metered_kw = -rooms_kw, min(idle_kw - meter_kw, 0.0)
                owed_kw += max(extra_kw - metered_kw, 0.0)
            elif actions[tick] == _FORCED_ON:
                extra_kw, metered_kw = most_kw - rooms_kw, paths.full_kw[path] - meter_kw
            else:
                shift_c = preheat_c if actions[tick] == _PREHEAT else paths.shift_c[path, tick]
                shortfall_c = shift_c - np.sign(lift) * known[_READING]
                shortfall_c += paths.phase_c[path] * min(moved_hours / _DEPHASING_HOURS, 1.0)
                shortfall_c -= min(max(shortfall_c, 0.0), paths.slack_c[path, tick])
                wanted_kw = most_kw * paths.gain_per_c[path] * (shortfall_c + integral_c)
                wanted_kw -= paths.recharge[path] * known[_EMITTED] / lift
                extra_kw = min(max(wanted_kw, -rooms_kw), max(most_kw - rooms_kw, 0.0))
                if extra_kw == wanted_kw:  # a saturated controller does not wind up
                    integral_c += shortfall_c * TICK_HOURS / paths.reset_h[path]
                metered_kw = max(extra_kw, min(idle_kw - meter_kw, 0.0)) + _TANK_REPAID_SHARE * owed_kw
                owed_kw *= 1 - _TANK_REPAID_SHARE
                if shortfall_c > paths.backup_at_c[path]:
                    extra_kw, metered_kw = extra_kw + backup_kw / NOMINAL_COP, metered_kw + backup_kw
            moved_hours += abs(extra_kw) / most_kw * TICK_HOURS
            known[_HEAT] = lift * extra_kw * (paths.boost_share[path] if extra_kw > 0 else 1.0)
            for row in range(_HEAT):
                advanced[row] = 0.0
                for column in range(_HEAT + 1):
                    advanced[row] += matrix[row, column] * known[column]
            for row in range(_HEAT):
                known[row] = advanced[row]
            room_c[path, tick], power_kw[path, tick] = known[_READING], metered_kw
    return room_c, power_kw


class Follower:
    """Each path of `usual`, in its own version of the home, ready to be run under any plans of `ticks`.

    `outdoor_c` sets the COP and full power for the whole plan, and broadcasts against ... x paths.
    """

    def __init__(
        self,
        response: Response,
        usual: Usual,
        step: pd.Timedelta,
        ticks: int,
        outdoor_c: np.ndarray | float,
        rated_kw: float | None = None,
    ) -> None:
        shape = usual.meter_kw.shape[:-1]
        self._response = response = response.cycled(shape[-1])
        meter_kw, rooms_kw = (_by_tick(each, step, ticks) for each in usual)
        ticks_at_rest = round(_RESTING_HOURS * TICKS_PER_HOUR) | 1
        resting = scipy.ndimage.maximum_filter1d(
            scipy.ndimage.minimum_filter1d(rooms_kw < _RESTING_KW, ticks_at_rest), ticks_at_rest
        )
        by_tick = {"meter_kw": meter_kw, "rooms_kw": rooms_kw, "shift_c": np.zeros(meter_kw.shape)}
        by_tick["slack_c"] = resting * response.thermostats.slack_c[:, None]
        by_path = {"lift_c_per_kw": response.lift(outdoor_c), "full_kw": response.full_kw(outdoor_c, rated_kw)}
        by_path |= {name: values for name, values in vars(response.thermostats).items() if name not in by_tick}
        self._shape = meter_kw.shape
        self._paths = _Paths(
            **{name: np.ascontiguousarray(values, float).reshape(-1, ticks) for name, values in by_tick.items()},
            **{name: (values + np.zeros(shape)).ravel() for name, values in by_path.items()},
        )

    def shift(self, ticks: slice, stage: Stage) -> None:
        """Move the set point as `stage` does, in every later run."""
        self._paths.shift_c.reshape(self._shape)[..., ticks] = np.asarray(stage.shift_c)[..., None]
        self._paths.slack_c[:, ticks] *= not stage.from_room

    def shift_all(self, shifts_c: np.ndarray) -> None:
        """Replace the set point's shifts with one a tick, for all paths."""
        self._paths = self._paths._replace(shift_c=np.tile(shifts_c.astype(float), (len(self._paths.shift_c), 1)))

    def one(self, actions: np.ndarray, preheat_c: float = 0.0) -> Change:
        """`actions` has one of `CODES` a tick. In `PREHEAT` the set point is moved by `preheat_c`."""
        response = self._response
        fixed = response.houses.tick_matrix, response.idle_kw, response.full_power.backup_kw
        changes = _run(self._paths, actions.astype(np.int64), float(preheat_c), *fixed)
        return Change(*(each.reshape(self._shape) for each in changes))

    def under(self, plans: np.ndarray, preheat_c: float = 0.0) -> Change:
        """`one` for each of plans x ticks, along a new first axis."""
        changes = [self.one(actions, preheat_c) for actions in plans]
        return Change(np.stack([each.room_c for each in changes]), np.stack([each.power_kw for each in changes]))


def follow(
    response: Response,
    plan: list[Stage],
    usual: Usual,
    step: pd.Timedelta,
    outdoor_c: np.ndarray | float,
    rated_kw: float | None = None,
) -> Change:
    """Run each path of `usual` through the stages of `plan`. The other arguments are `Follower`'s."""
    ticks = [stage.ticks for stage in plan]
    follower = Follower(response, usual, step, sum(ticks), outdoor_c, rated_kw)
    for stage, end in zip(plan, np.cumsum(ticks), strict=True):
        follower.shift(slice(end - stage.ticks, end), stage)
    return follower.one(np.repeat([CODES[stage.action] for stage in plan], ticks))


def room_change(
    response: Response, extra_kw: np.ndarray, step: pd.Timedelta, outdoor_c: np.ndarray | float
) -> np.ndarray:
    """How far `extra_kw` for the rooms (... x paths x steps) moves each step's mean reading, with no controller."""
    response = response.cycled(extra_kw.shape[-2])
    fine_kw = np.repeat(extra_kw, step // TICK, axis=-1)
    room_c = response.houses.room_change(response.lift(outdoor_c) * np.moveaxis(fine_kw, -1, 0))
    return Change(np.moveaxis(room_c, 0, -1), fine_kw).in_steps(step).room_c
