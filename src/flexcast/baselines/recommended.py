"""The recommended baseline: a network trained across homes, blended with a forest of each home's own.

The network carries what homes share, such as the response to a cold spell. The forest learns one home's
timers and habits, and is grown when the home is measured, so it is never stored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from flexcast.baselines.cases import Case
from flexcast.baselines.estimate import Estimate
from flexcast.baselines.features import LEADING
from flexcast.core.errors import NotEnoughDataError
from flexcast.core.parallel import site_seed
from flexcast.learning.artefact import storable
from flexcast.learning.forest import Forest
from flexcast.learning.scaling import Scaler

MEMBERS = 3
_FOREST_SHARE, _FOREST_TREES = 0.65, 16
_LINEAR, _SPREAD = LEADING.index("linear estimate"), LEADING.index("spread about the profile")


def run_network(weights: dict[str, np.ndarray], inputs: np.ndarray, base: np.ndarray) -> np.ndarray:
    """members x rows x forecast columns: `recommended_training.Ensemble`'s answer in numpy."""

    def layer(name: str, values: np.ndarray) -> np.ndarray:
        return values @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    def silu(values: np.ndarray) -> np.ndarray:
        return values * expit(values)

    hidden = silu(layer("first", inputs))
    outputs = layer("heads", hidden + silu(layer("second", hidden)))
    centre, spread = base[..., :1], base[..., 1:]
    gaps = np.logaddexp(0, 2 * outputs[..., 2:] + 0.2) * spread  # softplus
    steps = np.concatenate([np.zeros_like(gaps[..., :1]), gaps.cumsum(-1)], -1)
    mean, median = np.split(centre + spread * outputs[..., :2], 2, -1)
    return np.concatenate([mean, median + steps - steps[..., 2:3]], -1)


def _base(features: np.ndarray) -> np.ndarray:
    return np.stack([features[..., _LINEAR], np.nan_to_num(features[..., _SPREAD], nan=0.5) + 0.05], axis=-1)


def _folds(case: Case) -> np.ndarray:
    """Which member leaves out each window: by blocks of four days, so that a home's cases agree."""
    block = case.days.dates[case.days.day[case.starts]].to_julian_date().to_numpy() // 4
    return (block.astype(int) + site_seed(0, case.site)) % MEMBERS


@storable("baseline_network")
@dataclass
class BaselineModel:
    scaler: Scaler
    weights: dict[str, np.ndarray]
    trained_until: pd.Timestamp | None = None

    @classmethod
    def fit(cls, cases: Sequence[tuple[Case, np.ndarray]], steps: int, seed: int) -> Self:
        """`cases` pairs each case with its rich features."""
        from flexcast.baselines.recommended_training import train_weights

        rows, targets, folds, sizes = [], [], [], []
        for case, features in cases:
            known = ~np.isnan(case.target_kw)
            rows.append(features[known])
            targets.append(case.target_kw[known] / case.scale_kw)
            folds.append(np.broadcast_to(_folds(case)[:, None], known.shape)[known])
            sizes.append(np.full(known.sum(), case.scale_kw))
        if sum(map(len, rows)) < 24:
            raise NotEnoughDataError("has too few ordinary days at the events' time of day to learn from")
        features, size = np.concatenate(rows), np.concatenate(sizes)
        model = cls(Scaler.of(features[:: 1 + len(features) // 50_000]), {})
        inputs = np.concatenate([model._inputs(part) for part in np.array_split(features, 1 + len(features) // 50_000)])
        learned = inputs, _base(features), np.concatenate(targets)
        model.weights = train_weights(learned, np.concatenate(folds), size, MEMBERS, steps, seed)
        return model

    def _inputs(self, features: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.scaler(features), np.float32)

    def predict(self, case: Case, features: np.ndarray) -> Estimate:
        """Events get all members' mean; a rehearsal gets the one member that never trained on it."""
        scaled, folds, events = self._inputs(features), _folds(case), len(case.events)
        base = _base(features).reshape(-1, 2).astype(np.float32)
        each = run_network(self.weights, scaled.reshape(len(base), -1), base)
        each = each.reshape(MEMBERS, *features.shape[:2], -1) * case.scale_kw
        for member in range(MEMBERS):
            learned = case.seen & (folds != member)[:, None]
            wanted = (folds == member) | (np.arange(len(folds)) < events)
            if learned.sum() >= 24 and wanted.any():
                forest = Forest.fit(scaled[learned], case.target_kw[learned], member, _FOREST_TREES)
                own = np.column_stack(forest.predict(scaled[wanted].reshape(-1, scaled.shape[-1])))
                each[member, wanted] += _FOREST_SHARE * (own.reshape(-1, *each.shape[2:]) - each[member, wanted])
        chosen = each[folds, np.arange(len(folds))]
        chosen[:events] = each[:, :events].mean(axis=0)
        chosen = np.maximum(chosen, case.floor_kw)
        return Estimate(chosen[..., 0], chosen[..., 1:])
