"""Narrowing the prior with the evidence.

This is the prediction-error method for a grey-box model. A Kalman filter runs the energy balance through the
record, with the unmeasured gains as a random state. The parameters that best predict each next reading, weighted
by the evidence and held by the prior, are the centre; the curvature there (Laplace's approximation) is the width.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, and a run that fits nothing is spared the slow ones
from numba import njit

from flexcast.core.calendar import cycle
from flexcast.home import prior
from flexcast.home.physics import TICK, TICK_HOURS, Houses, State
from flexcast.home.prior import HOUSE_SCORES, LogNormal
from flexcast.home.record import Record

# The unmeasured gains and the draughts, as multiples of the thermometer's noise. Only these ratios shape the filter.
_GAINS_SD = LogNormal(50.0, 1.0)
_GAINS_MEMORY_H = LogNormal(4.0, 1.0)
_DRAUGHT_SD = LogNormal(0.3, 1.0)  # each step, directly on the air
_NOISE_SCORES = 3
# One standard deviation, in degrees, of each regular part of the gains.
_LEVEL_SD_C, _DAILY_SD_C, _SUN_SD_C_PER_W_M2, _WALL_DELAY_SD = 2.5, 2.5, 0.02, 0.5
_SUN_C_PER_W_M2 = 0.02
_HARMONICS = 2

_TAIL_DEGREES = 6.0  # of Student's t: an open window must not steer the fit
_LEAST_NOISE_C = 0.02
_PASSES, _STEPS_PER_PASS = 3, 12
_CONVERGED = 2e-3  # a step that lowers the loss by less than this share ends a pass
_DIFFERENCE = 1e-4
_DOUBLINGS = 8

# The filter's state: the physics' own, the random gains, and the mean reading over the last step.
_GAINS, _MEAN, _SIZE = len(State._fields), len(State._fields) + 1, len(State._fields) + 2
_AIR = State._fields.index("air_c")


class Posterior(NamedTuple):
    """A normal distribution over the prior's house scores."""

    centre: np.ndarray
    covariance: np.ndarray

    def at(self, scores: np.ndarray) -> np.ndarray:
        """Standard normal `scores` (versions x `HOUSE_SCORES`), moved and narrowed to this distribution."""
        return self.centre + scores @ np.linalg.cholesky(self.covariance).T


def _step_matrix(houses: Houses, memory_h: np.ndarray, ticks: int) -> np.ndarray:
    """One meter step as versions x state x (state, heat, surroundings), by running the physics on unit inputs."""
    unit = np.eye(_SIZE + 2)[:, :, None] * np.ones(len(houses))
    state, gains_c, heat_c, surroundings_c = State(*unit[:_GAINS]), unit[_GAINS], unit[-2], unit[-1]
    mean_c = np.zeros(gains_c.shape)
    for _ in range(ticks):
        before_c = state.reading_c
        state = houses.advance(state, heat_c, surroundings_c + gains_c)
        gains_c = gains_c * np.exp(-TICK_HOURS / memory_h)
        mean_c = mean_c + (before_c + state.reading_c) / (2 * ticks)
    return np.ascontiguousarray(np.stack([*state, gains_c, mean_c]).transpose(2, 0, 1))


def _steady_gains(transition: np.ndarray, noise_variance: np.ndarray) -> np.ndarray:
    """The Kalman gains (versions x state), from Riccati's equation by the doubling algorithm.

    The thermometer's noise has a variance of one. Each doubling stands for twice as many steps of the filter.
    """
    identity = np.eye(_SIZE)
    carried, covariance = transition.mT, noise_variance[:, :, None] * identity
    observed = np.outer(identity[_MEAN], identity[_MEAN])
    for _ in range(_DOUBLINGS):
        damping = np.linalg.inv(identity + observed @ covariance)
        covariance = covariance + carried.mT @ covariance @ damping @ carried
        observed = observed + carried @ damping @ observed @ carried.mT
        carried = carried @ damping @ carried
    return covariance[:, _MEAN] / (covariance[:, _MEAN, _MEAN, None] + 1)


@njit(cache=True)
def _innovations(
    step: np.ndarray,
    gain: np.ndarray,
    heat_c: np.ndarray,
    surroundings_c: np.ndarray,
    indoor_c: np.ndarray,
    unaided: np.ndarray,
    start_c: float,
) -> np.ndarray:
    """Each reading less its prediction from the step before; zero where the reading is missing."""
    known, predicted, errors = np.zeros(_SIZE + 2), np.zeros(_SIZE), np.zeros(len(indoor_c))
    for row in range(_AIR, _GAINS):
        known[row] = start_c
    for t in range(len(indoor_c)):
        known[_SIZE], known[_SIZE + 1] = heat_c[t], surroundings_c[t]
        for row in range(_SIZE):
            total = 0.0
            for column in range(_SIZE + 2):
                total += step[row, column] * known[column]
            predicted[row] = total
        if not np.isnan(indoor_c[t]):
            errors[t] = indoor_c[t] - predicted[_MEAN]
        for row in range(_SIZE):
            known[row] = predicted[row] + (0.0 if unaided[t] else gain[row] * errors[t])
    return errors


@dataclass
class Balance:
    """The inputs of the energy balance, a value a step. Only `indoor_c` may be missing."""

    indoor_c: np.ndarray
    unaided: np.ndarray  # where the filter is not corrected by the reading
    signed_kw: np.ndarray  # the power that reached the rooms, negative while cooling
    milder_c: np.ndarray  # than the reference
    surroundings_c: np.ndarray  # outdoors plus the expected gains
    gain_terms_c: np.ndarray  # terms x steps: one standard deviation of each doubt about the gains
    lift_c_per_kw: float  # from the daily means
    ticks: int  # in a step

    @property
    def score_count(self) -> int:
        return HOUSE_SCORES + _NOISE_SCORES + len(self.gain_terms_c)

    def errors(self, scores: np.ndarray) -> np.ndarray:
        """The filter's errors in C (versions x steps) under each row of `scores`."""
        house, noise, terms = np.split(scores, [HOUSE_SCORES, HOUSE_SCORES + _NOISE_SCORES], axis=1)
        houses = prior.houses_at(house, self.lift_c_per_kw)
        gains_sd, memory_h, draught_sd = (
            each.at(score) for each, score in zip((_GAINS_SD, _GAINS_MEMORY_H, _DRAUGHT_SD), noise.T, strict=True)
        )
        steps = _step_matrix(houses, memory_h, self.ticks)
        variances = np.zeros((len(scores), _SIZE))
        variances[:, _GAINS] = gains_sd**2 * (1 - steps[:, _GAINS, _GAINS] ** 2)
        variances[:, _AIR] = draught_sd**2
        heat_c = np.ascontiguousarray(houses.lift(self.milder_c[:, None]).T * self.signed_kw)
        surroundings_c = self.surroundings_c + terms @ self.gain_terms_c
        versions = zip(steps, _steady_gains(steps[..., :_SIZE], variances), heat_c, surroundings_c, strict=True)
        start_c = float(np.nanmean(self.indoor_c))
        return np.stack([_innovations(*version, self.indoor_c, self.unaided, start_c) for version in versions])


def balance_of(
    record: Record,
    rooms_kw: np.ndarray,
    direction: float,
    lift_c_per_kw: float,
    reference_c: float,
    keep: np.ndarray,
    unaided: np.ndarray,
) -> Balance:
    """The steps in `keep`. A missing input is filled with its mean: give the hours after it no weight."""

    def filled(values: np.ndarray) -> np.ndarray:
        known = np.isfinite(values[keep])
        return np.where(known, values[keep], values[keep][known].mean() if known.any() else 0.0)

    outdoor_c, sun_w_m2 = filled(record.outdoor_c), filled(record.irradiance_w_m2)
    sunnier_w_m2 = sun_w_m2 - sun_w_m2.mean()
    swing_c = outdoor_c - filled(record.day_outdoor_c)  # the walls pass on only part of it
    gains_c = prior.FREE_GAINS_C[direction] + _SUN_C_PER_W_M2 * sunnier_w_m2 - _WALL_DELAY_SD * swing_c
    terms_c = [np.full(len(outdoor_c), _LEVEL_SD_C), _SUN_SD_C_PER_W_M2 * sunnier_w_m2, _WALL_DELAY_SD * swing_c]
    return Balance(
        indoor_c=record.indoor_c[keep],
        unaided=unaided[keep],
        signed_kw=direction * filled(rooms_kw),
        milder_c=direction * (outdoor_c - reference_c),
        surroundings_c=outdoor_c + gains_c,
        gain_terms_c=np.vstack([terms_c, _DAILY_SD_C * cycle(record.hour[keep], 24, _HARMONICS).T]),
        lift_c_per_kw=lift_c_per_kw,
        ticks=record.step // TICK,
    )


class _Solved(NamedTuple):
    scores: np.ndarray
    curvature: np.ndarray  # over the scores that were free


def _solve(balance: Balance, weights: np.ndarray, scores: np.ndarray, free: np.ndarray) -> _Solved:
    """Move the `free` scores to minimise the weighted Student's t loss of the filter's errors, plus the prior's."""
    counted = weights > 0
    errors_c = balance.errors(scores[None])[0, counted]
    noise_c = max(_LEAST_NOISE_C, np.sqrt(np.pi / 2) * np.average(np.abs(errors_c), weights=weights[counted]))

    def residuals(trials: np.ndarray) -> np.ndarray:
        whole = np.tile(scores, (len(trials), 1))
        whole[:, free] = trials
        standard = balance.errors(whole)[:, counted] / noise_c
        loss = (_TAIL_DEGREES + 1) * np.log1p(standard**2 / _TAIL_DEGREES)
        return np.hstack([np.sign(standard) * np.sqrt(weights[counted] * loss), trials])

    def jacobian(trial: np.ndarray) -> np.ndarray:
        centre, *moved = residuals(trial + _DIFFERENCE * np.eye(len(free) + 1, len(free), -1))
        return ((moved - centre) / _DIFFERENCE).T

    # The search is over the move, as the solver's first step is no longer than its starting point, unless that is zero.
    start = scores[free]
    found = scipy.optimize.least_squares(
        lambda move: residuals((start + move)[None])[0],
        np.zeros(len(free)),
        lambda move: jacobian(start + move),
        max_nfev=_STEPS_PER_PASS,
        ftol=_CONVERGED,
    )
    scores = scores.copy()
    scores[free] = start + found.x
    return _Solved(scores, found.jac.T @ found.jac)


def fit_posterior(balance: Balance, weights: np.ndarray, steady_weights: np.ndarray) -> Posterior:
    """Fit the gains and the noise to the steady hours, and the house to the evidence alone, in turn."""
    scores = np.zeros(balance.score_count)
    surroundings = np.arange(HOUSE_SCORES, balance.score_count)
    house = np.r_[
        np.arange(HOUSE_SCORES), HOUSE_SCORES + _NOISE_SCORES
    ]  # with the gains' level, which trades with lift
    for _ in range(_PASSES):
        scores, _ = _solve(balance, steady_weights, scores, surroundings)
        scores, curvature = _solve(balance, weights, scores, house)
    return Posterior(scores[:HOUSE_SCORES], np.linalg.inv(curvature)[:HOUSE_SCORES, :HOUSE_SCORES])
