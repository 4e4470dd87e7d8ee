"""Bayesian layers on Blitz's variational weights. Every quirk of Blitz is dealt with here.

- Its LSTM loops over time in Python and runs one way only: we pass its weights to torch's fused kernel.
- Its prior is narrow and floored, and its KL a one-sample estimate: we use the closed form.
- It registers each mean and spread twice, on one storage, and a copy separates the two: we keep one.
- Its forward pass leaves tensors behind that make a deep copy fail: we never call it.
"""

import math
from collections.abc import Iterator
from typing import TypeVar

import torch
from blitz.modules import BayesianConv1d, BayesianLinear, BayesianLSTM
from blitz.modules.weight_sampler import TrainableRandomDistribution
from torch import Tensor, nn
from torch.nn.functional import conv1d, linear, softplus

L = TypeVar("L", bound=nn.Module)
Draw = dict[nn.Module, Tensor]


def _own(layer: L, fan_in: int) -> L:
    """Drop a Blitz layer's duplicate parameters, and scale its initial weights to its width."""
    for name in [name for name, _ in layer.named_parameters(recurse=False)]:
        delattr(layer, name)
    for sampler in samplers(layer):
        nn.init.normal_(sampler.mu, std=fan_in**-0.5 if sampler.mu.ndim > 1 else 0.01)
        sampler.register_buffer("eps_w", torch.zeros_like(sampler.mu), persistent=False)
    return layer


def samplers(model: nn.Module) -> Iterator[TrainableRandomDistribution]:
    return (module for module in model.modules() if isinstance(module, TrainableRandomDistribution))


class Posterior:
    """All of a model's weight distributions, sampled and regularised in a few tensor operations."""

    def __init__(self, model: nn.Module, prior_sd: float = 1.0) -> None:
        self._samplers, self._prior_sd = list(samplers(model)), prior_sd

    def _moments(self) -> tuple[Tensor, Tensor]:
        mean = torch.cat([sampler.mu.flatten() for sampler in self._samplers])
        return mean, softplus(torch.cat([sampler.rho.flatten() for sampler in self._samplers]))

    def draw(self, count: int | None = None, noise: float = 1.0) -> tuple[Draw, Tensor]:
        """Weights by sampler, with a leading axis if `count` is given, and the KL from the prior."""
        if not self._samplers:
            return {}, torch.zeros(())
        mean, sd = self._moments()
        lead = () if count is None else (count,)
        parts = (mean + noise * sd * torch.randn(*lead, len(mean))).split([s.mu.numel() for s in self._samplers], -1)
        kl = (torch.log(self._prior_sd / sd) + (sd**2 + mean**2) / (2 * self._prior_sd**2) - 0.5).sum()
        return {s: part.reshape(*lead, *s.mu.shape) for s, part in zip(self._samplers, parts, strict=True)}, kl

    def log_ratio(self, draw: Draw) -> Tensor:
        """log q - log prior, for each of several draws."""
        mean, sd = self._moments()
        weights = torch.cat([draw[sampler].flatten(1) for sampler in self._samplers], 1)
        return (
            torch.log(self._prior_sd / sd) + ((weights / self._prior_sd) ** 2 - ((weights - mean) / sd) ** 2) / 2
        ).sum(1)


class Linear(nn.Module):
    def __init__(self, inputs: int, outputs: int, rho: float = -5.0) -> None:
        super().__init__()
        self.blitz = _own(BayesianLinear(inputs, outputs, posterior_rho_init=rho), inputs)

    def forward(self, values: Tensor, draw: Draw) -> Tensor:
        """With several draws, `values` is draws x rows x inputs."""
        weight, bias = draw[self.blitz.weight_sampler], draw[self.blitz.bias_sampler]
        return linear(values, weight, bias) if weight.ndim == 2 else values @ weight.mT + bias[:, None]


class Conv1d(nn.Module):
    """A convolution that keeps the length."""

    def __init__(self, inputs: int, outputs: int, kernel: int, rho: float = -5.0) -> None:
        super().__init__()
        self.blitz = _own(BayesianConv1d(inputs, outputs, kernel, posterior_rho_init=rho), inputs * kernel)

    def forward(self, values: Tensor, draw: Draw) -> Tensor:
        """rows x channels x time. With several draws the rows are grouped by draw, and run as one batch."""
        weight, bias = draw[self.blitz.weight_sampler], draw[self.blitz.bias_sampler]
        if weight.ndim == 3:
            return conv1d(values, weight, bias, padding="same")
        draws = len(weight)
        side_by_side = values.unflatten(0, (draws, -1)).transpose(0, 1).flatten(1, 2)
        result = conv1d(side_by_side, weight.flatten(0, 1), bias.flatten(), padding="same", groups=draws)
        return result.unflatten(1, (draws, -1)).transpose(0, 1).flatten(0, 1)


class BiLstm(nn.Module):
    """One bidirectional layer: rows x time x inputs to rows x time x (2 * units)."""

    def __init__(self, inputs: int, units: int, rho: float = -5.0) -> None:
        super().__init__()
        self.units = units
        pair = [_own(BayesianLSTM(inputs, units, posterior_rho_init=rho), inputs + units) for _ in range(2)]
        self.directions = nn.ModuleList(pair)

    def forward(self, values: Tensor, draw: Draw) -> Tensor:
        weights = []
        for layer in self.directions.children():
            into, across, bias = (draw[sampler] for sampler in samplers(layer))
            # Blitz orders its gates as torch does, but stores the matrices transposed and has one bias.
            weights += [into.T.contiguous(), across.T.contiguous(), bias, torch.zeros_like(bias)]
        start = values.new_zeros(2, len(values), self.units)
        return torch.lstm(values, (start, start), weights, True, 1, 0.0, self.training, True, True)[0]


def gaussian_loss(mean: Tensor, log_variance: Tensor, target: Tensor, beta: float = 0.0) -> Tensor:
    """The negative log likelihood, less a constant, averaged over the targets that are not missing.

    With `beta` above zero each point is weighted by its own variance to that power, which stops the
    network from explaining hard points away as noise instead of fitting them.
    """
    known = ~target.isnan()
    log_variance = log_variance.clamp(-9, 5)
    each = ((mean - target.nan_to_num()) ** 2 * torch.exp(-log_variance) + log_variance) / 2
    weight = torch.exp(beta * log_variance.detach()) * known
    return (each * weight).sum() / weight.sum().clamp(min=1e-6)


def kl_weight(progress: float, points: int, strength: float = 1.0, warm_up: float = 0.0) -> float:
    """The KL's weight beside a mean loss over `points`, rising from zero over the first `warm_up` of training."""
    return strength / points * (min(1.0, progress / warm_up) if warm_up else 1.0)


def alpha_energy(log_likelihood: Tensor, log_ratio: Tensor, points: int, alpha: float) -> Tensor:
    """Black-box alpha's energy for each point, from draws x batch likelihoods and the draws' `log_ratio`.

    Each point's factor is (q / prior) ** (1 / points), written with normalised densities so that the
    partition functions cancel. As `alpha` falls to zero this becomes the negative ELBO.
    """
    tilted = alpha * (log_likelihood - log_ratio[:, None] / points)
    return -(tilted.logsumexp(0) - math.log(len(tilted))).mean() / alpha
