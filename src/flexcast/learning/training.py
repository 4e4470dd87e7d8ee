"""The one training loop."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.optim.adamw import adamw

from flexcast.core.options import Options
from flexcast.core.tables import LEVELS

Loss = Callable[[Tensor, float], Tensor]


class Training(Options):
    epochs: int = Field(30, ge=1)
    batch_size: int = Field(128, ge=1)
    learning_rate: float = Field(0.005, gt=0)
    weight_decay: float = Field(0, ge=0)
    patience: int | None = Field(None, ge=1)
    schedule: Literal["constant", "cosine"] = "constant"
    max_steps: int | None = Field(None, ge=1)  # caps the cost on long histories


# torch has one random stream for the whole process, so the threads of Kedro's ThreadRunner take turns with it.
_RANDOM_STREAM = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make torch repeatable (one thread, its own random stream) and leave the caller's state as it was."""
    with _RANDOM_STREAM:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        try:
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(seed)
                yield
        finally:
            torch.set_flush_denormal(False)
            torch.set_num_threads(threads)


def tensor(values: np.ndarray) -> Tensor:
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))


def pinball_loss(quantiles: Tensor, target: Tensor) -> Tensor:
    """Averaged over the levels along the last axis."""
    levels = tensor(LEVELS)
    miss = target[..., None] - quantiles
    return torch.maximum(levels * miss, (levels - 1) * miss).mean(-1)


def weights_of(model: nn.Module) -> dict[str, np.ndarray]:
    return {name: values.detach().numpy().copy() for name, values in model.state_dict().items()}


def load_weights(model: nn.Module, weights: dict[str, np.ndarray]) -> None:
    model.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})


class _AdamW:
    """torch's own update, without `torch.optim.AdamW`, which spends seconds of each process importing the compiler."""

    def __init__(self, model: nn.Module, weight_decay: float) -> None:
        self._weight_decay = weight_decay
        self._states = [
            (weights, torch.zeros_like(weights), torch.zeros_like(weights), torch.zeros(()))
            for weights in model.parameters()
        ]

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        moved = [(state[0].grad, *state) for state in self._states if state[0].grad is not None]
        gradients, weights, means, squares, steps = map(list, zip(*moved, strict=True))
        options: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "amsgrad": False, "maximize": False}
        options |= {"fused": True, "lr": learning_rate, "weight_decay": self._weight_decay}
        adamw(weights, gradients, means, squares, [], steps, **options)


def train(
    model: nn.Module, loss: Loss, rows: int, settings: Training, validate: Callable[[], Tensor] | None = None
) -> float:
    """Minimise `loss(batch of row numbers, share of training done)` with AdamW.

    With `validate`, the best epoch's weights are kept and its validation loss is returned; without,
    the last weights and the last epoch's mean loss.
    """
    optimiser = _AdamW(model, settings.weight_decay)
    total = min(settings.epochs * math.ceil(rows / settings.batch_size), settings.max_steps or math.inf)
    step, stale, best, best_weights = 0, 0, math.inf, None
    while step < total and (settings.patience is None or stale < settings.patience):
        model.train()
        losses = []
        for batch in torch.randperm(rows).split(settings.batch_size):
            if step >= total:
                break
            rate = 1.0
            if settings.schedule == "cosine":
                warm = min(1, (step + 1) / (0.05 * total))
                rate = warm * (1 + math.cos(math.pi * step / total)) / 2
            model.zero_grad()
            value = loss(batch, step / total)
            value.backward()
            if torch.isfinite(nn.utils.clip_grad_norm_(model.parameters(), 5.0, foreach=True)):
                optimiser.step(settings.learning_rate * rate)
            losses.append(value.item())
            step += 1
        model.eval()
        if validate is None:
            best = float(np.mean(losses))
            continue
        with torch.no_grad():
            error = validate().item()
        stale += 1
        if error < best:
            stale, best, best_weights = 0, error, weights_of(model)
    if best_weights is not None:
        load_weights(model, best_weights)
    return best
