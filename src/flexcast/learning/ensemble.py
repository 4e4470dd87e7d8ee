"""Ensembles whose members train together, each leaving out its own fold of the rows."""

import numpy as np
import torch
from torch import Tensor, nn


class EnsembleLinear(nn.Module):
    """One linear layer for each member: members x rows x inputs to members x rows x outputs."""

    def __init__(self, members: int, inputs: int, outputs: int, gain: float) -> None:
        super().__init__()
        self.weight = nn.Parameter(gain * torch.randn(members, inputs, outputs) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)


def member_draws(fold: np.ndarray, members: int, count: int, weights: np.ndarray | None = None) -> Tensor:
    """members x count row numbers, drawn by weight. Member m sees no row of fold m, unless all are in it."""
    rng = np.random.default_rng(torch.initial_seed())
    weights = np.ones(len(fold)) if weights is None else weights
    chances = [weights * (fold != member) if (fold != member).any() else weights for member in range(members)]
    return torch.tensor(np.stack([rng.choice(len(fold), count, p=chance / chance.sum()) for chance in chances]))
