"""A temperature model that cannot get the sign of power wrong.

    change = drift(past) + direction * sum over earlier steps and power bands of
             kernel(band, lag) * gate(band, step, past) * (power in that band)

Kernel and gate are positive by construction and the power plan enters nowhere else, so the forecast is
monotone in the power of every step, whatever the weights. Hot water shows up as a flat top band.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import huber_loss, silu, softplus

from flexcast.calendar import DAY
from flexcast.learning.artefact import storable
from flexcast.learning.backtest import block_folds
from flexcast.learning.ensemble import EnsembleLinear, member_draws
from flexcast.learning.scaling import Scaler, mean_known
from flexcast.learning.training import Training, load_weights, seeded, tensor, train, weights_of
from flexcast.thermal.features import Windows
from flexcast.thermal.pump import HeatPump

MEMBERS = 4
_BANDS = 4
_HIDDEN = 96
_SIGNED = 20  # the leading features: recent temperature changes and power


class Prediction(NamedTuple):
    """Each is origins x horizon."""

    change_c: np.ndarray
    spread_c: np.ndarray  # the typical size of the error
    usual_kw: np.ndarray  # the power expected with no intervention


class _Ensemble(nn.Module):
    lag: Tensor

    def __init__(self, features: int, horizon: int) -> None:
        super().__init__()
        self.first, self.second = (
            EnsembleLinear(MEMBERS, features, _HIDDEN, 0.7),
            EnsembleLinear(MEMBERS, _HIDDEN, _HIDDEN, 0.7),
        )
        self.heads, self.direct = (
            EnsembleLinear(MEMBERS, _HIDDEN, (3 + _BANDS) * horizon, 0.1),
            EnsembleLinear(MEMBERS, features, horizon, 0.0),
        )
        self.kernel = nn.Parameter(torch.zeros(MEMBERS, _BANDS, horizon))
        self.register_buffer("lag", torch.arange(horizon) - torch.arange(horizon)[:, None], persistent=False)

    def response(self) -> Tensor:
        """members x (band, step) x lead; zero where the lead comes before the step."""
        horizon = len(self.lag)
        kernel = softplus(4 * self.kernel - 1) / horizon
        return (kernel[:, :, self.lag.clamp(min=0)] * (self.lag >= 0)).flatten(1, 2)

    def forward(self, features: Tensor, bands: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        horizon = len(self.lag)
        hidden = silu(self.first(features))
        hidden = hidden + silu(self.second(hidden))
        drift, spread, usual, gate = self.heads(hidden).split([horizon] * 3 + [_BANDS * horizon], dim=-1)
        heating = torch.bmm(2 * torch.sigmoid(gate) * bands, self.response())
        return drift + self.direct(features) + heating, spread, usual


@storable("monotone_network")
@dataclass
class MonotoneNetwork:
    """An ensemble whose members each leave out different days, which then give honest errors."""

    pump: HeatPump
    scaler: Scaler
    edges_kw: np.ndarray
    band_means: np.ndarray
    scale_c: np.ndarray
    weights: dict[str, np.ndarray]

    @classmethod
    def fit(cls, windows: Windows, pump: HeatPump, steps: int, seed: int) -> tuple[Self, Prediction]:
        """The network, and its predictions for `windows` by the members that never saw them."""
        power = windows.power_kw[:, 0]
        inner = np.quantile(power[power > (pump.idle_kw + pump.running_kw) / 4], [0.3, 0.65, 0.9])
        edges = np.r_[pump.idle_kw, np.maximum(inner, pump.idle_kw), np.inf]
        scale = np.sqrt(np.nan_to_num(mean_known(windows.change_c**2))) + 0.01
        model = cls(pump, Scaler.of(windows.features), edges, np.zeros(_BANDS), scale, {})
        model.band_means = model._in_bands(power[:, None]).mean(axis=(0, 2))
        fold = block_folds(windows.stamps, MEMBERS, 2 * DAY if len(power) > 28 * windows.series.per_day else DAY)
        with seeded(seed):
            ensemble = _Ensemble(model._width, windows.horizon)
            model._train(ensemble, windows, fold, steps)
        model.weights = weights_of(ensemble)
        each = model._members(windows, windows.power_kw)
        return model, Prediction(*(values[fold, np.arange(len(fold))] for values in each))

    @property
    def _width(self) -> int:
        return len(self.scaler.centre) + 24 + _SIGNED + 1

    def _in_bands(self, power_kw: np.ndarray) -> np.ndarray:
        low, high = self.edges_kw[:-1, None], self.edges_kw[1:, None]
        return (np.clip(np.nan_to_num(power_kw)[:, None], low, high) - low) / (0.3 * self.pump.running_kw)

    def _inputs(self, windows: Windows, power_kw: np.ndarray) -> tuple[Tensor, Tensor]:
        direction = self.pump.direction(windows)
        bands = (self._in_bands(power_kw) - self.band_means[:, None]) * direction[:, None, None]
        scaled = self.scaler(windows.features)
        # Schedules switch sharply, and a rounded sensor either moved or did not.
        hours = 2 * np.maximum(0, 1 - np.abs((windows.hour[:, None] - np.arange(24) + 12) % 24 - 12))
        signs = np.tanh(4 * np.nan_to_num(windows.features[:, :_SIGNED]) / self.scaler.spread[:_SIGNED])
        features = np.column_stack([scaled, hours, signs, direction < 0])
        return tensor(features), tensor(bands).flatten(1)

    def _train(self, ensemble: _Ensemble, windows: Windows, fold: np.ndarray, steps: int) -> None:
        features, bands = self._inputs(windows, windows.power_kw)
        usual = windows.ahead(windows.series.measured_kw) / self.pump.running_kw
        targets = np.stack([windows.change_c / self.scale_c[-1], usual], axis=1)
        known, targets_t = tensor(~np.isnan(targets)), tensor(np.nan_to_num(targets))
        count = len(fold)
        draws = member_draws(fold, MEMBERS, 8 * count, windows.recency)
        lead_scale = tensor(self.scale_c / self.scale_c[-1])

        def loss(batch: Tensor, _: float) -> Tensor:
            rows = draws[:, batch]
            inputs = features[rows]
            change, spread, power = ensemble(
                inputs * (1 + 0.1 * torch.randn(len(batch), inputs.shape[-1])), bands[rows]
            )
            target, mask = targets_t[rows], known[rows]
            error = change - target[:, :, 0]
            fit = huber_loss(error / lead_scale.sqrt(), torch.zeros(()).expand_as(error), reduction="none", delta=1.5)
            size = (error.detach().abs() / lead_scale + 0.02) * torch.exp(-spread) + spread
            side = huber_loss(power, target[:, :, 1], reduction="none", delta=2.0)
            return ((fit + 0.05 * size) * mask[:, :, 0] + 0.05 * side * mask[:, :, 1]).mean()

        days = count / windows.series.per_day
        settings = Training(
            epochs=10_000,
            max_steps=int(min(steps, max(150, 10 * days))),
            learning_rate=0.004,
            weight_decay=0.3,
            schedule="cosine",
        )
        train(ensemble, loss, 8 * count, settings)

    @cached_property
    def _ensemble(self) -> _Ensemble:
        with seeded(0):
            ensemble = _Ensemble(self._width, len(self.scale_c))
        load_weights(ensemble, self.weights)
        return ensemble.double()

    def _members(self, windows: Windows, power_kw: np.ndarray) -> Prediction:
        inputs = [values.double().expand(MEMBERS, -1, -1) for values in self._inputs(windows, power_kw)]
        with torch.no_grad():
            parts = [self._ensemble(*chunk) for chunk in zip(*(v.split(2048, 1) for v in inputs), strict=True)]
        change, spread, usual = (torch.cat(values, 1).numpy() for values in zip(*parts, strict=True))
        return Prediction(
            np.where(np.isnan(power_kw), np.nan, change * self.scale_c[-1]),
            np.exp(np.clip(spread, -5, 3)) * self.scale_c,
            np.clip(usual * self.pump.running_kw, self.pump.idle_kw, self.pump.full_kw),
        )

    def predict(self, windows: Windows, power_kw: np.ndarray) -> Prediction:
        return Prediction(*(values.mean(axis=0) for values in self._members(windows, power_kw)))

    @cached_property
    def kernel_c_per_kw(self) -> np.ndarray:
        """step x lead: the ungated response at ordinary running power, where hot water does not blur it."""
        horizon = len(self.scale_c)
        with torch.no_grad():
            response = self._ensemble.response().mean(0).numpy().reshape(_BANDS, horizon, horizon)
        widths = np.diff(self.edges_kw[:3]) + 1e-6
        return np.average(response[:2], axis=0, weights=widths) * self.scale_c[-1] / (0.3 * self.pump.running_kw)
