"""Training the recommended baseline's network. `recommended` runs the saved weights without torch."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from flexcast.learning.ensemble import EnsembleLinear, member_draws
from flexcast.learning.training import Training, pinball_loss, seeded, train, weights_of

_HIDDEN = 96
_BATCH = 384


class Ensemble(nn.Module):
    def __init__(self, members: int, features: int) -> None:
        super().__init__()
        self.first = EnsembleLinear(members, features, _HIDDEN, 0.7)
        self.second = EnsembleLinear(members, _HIDDEN, _HIDDEN, 0.7)
        self.heads = EnsembleLinear(members, _HIDDEN, 6, 0.05)

    def forward(self, inputs: Tensor, base: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the quantiles, as corrections to `base`: a linear estimate and its spread."""
        hidden = silu(self.first(inputs))
        outputs = self.heads(hidden + silu(self.second(hidden)))
        centre, spread = base[..., :1], base[..., 1:]
        gaps = softplus(2 * outputs[..., 2:] + 0.2) * spread
        steps = torch.cat([torch.zeros_like(gaps[..., :1]), gaps.cumsum(-1)], -1)
        mean, median = (centre + spread * outputs[..., :2]).split(1, -1)
        return mean[..., 0], median + steps - steps[..., 2:3]


def train_weights(
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    folds: np.ndarray,
    size_kw: np.ndarray,
    members: int,
    most_steps: int,
    seed: int,
) -> dict[str, np.ndarray]:
    """`rows` are the scaled features, the base and the target. `folds` and `size_kw` have a value for each row."""
    inputs, base, target = (torch.from_numpy(np.ascontiguousarray(each, np.float32)) for each in rows)
    steps = int(min(most_steps, max(20, 8 * len(inputs) / _BATCH)))
    with seeded(seed):
        ensemble = Ensemble(members, inputs.shape[-1])
        # Money follows kW, so large homes count for more; the root keeps the small ones in play.
        draws = member_draws(folds, members, steps * _BATCH, np.sqrt(size_kw))

        def loss(batch: Tensor, _: float) -> Tensor:
            picked = draws[:, batch]
            mean, quantiles = ensemble(inputs[picked], base[picked])
            squared = (mean - target[picked]).square() / (base[picked][..., 1] + 0.2)
            return (0.25 * squared + pinball_loss(quantiles, target[picked])).mean()

        settings = Training(epochs=1, batch_size=_BATCH, learning_rate=0.004, weight_decay=0.1, schedule="cosine")
        train(ensemble, loss, steps * _BATCH, settings)
    return weights_of(ensemble)
