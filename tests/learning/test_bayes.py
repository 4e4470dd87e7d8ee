import copy

import numpy as np
import pytest
import torch
from blitz.modules import BayesianLSTM

from flexcast.learning import bayes
from flexcast.learning.forest import Forest
from flexcast.learning.training import seeded


def test_the_fused_lstm_has_blitz_outputs_and_gradients():
    with seeded(0):
        ours, inputs, probe = bayes.BiLstm(3, 4, rho=-2), torch.randn(2, 7, 3), torch.randn(2, 7, 8)
        theirs = [BayesianLSTM(3, 4) for _ in range(2)]
        pairs = list(zip(bayes.samplers(ours), (s for layer in theirs for s in bayes.samplers(layer)), strict=True))
        for mine, other in pairs:
            other.load_state_dict(mine.state_dict(), strict=False)
        expected = torch.cat([theirs[0](inputs)[0], theirs[1](inputs.flip(1))[0].flip(1)], -1)
    draw = {mine: mine.mu + torch.log1p(mine.rho.exp()) * other.eps_w for mine, other in pairs}
    found = ours(inputs, draw)
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-4)
    ((found + expected) * probe).sum().backward()
    for mine, other in pairs:
        assert mine.mu.grad.abs().max() > 0
        torch.testing.assert_close(mine.mu.grad, other.mu.grad, atol=1e-5, rtol=1e-4)
        torch.testing.assert_close(mine.rho.grad, other.rho.grad, atol=1e-5, rtol=1e-4)


def test_the_kl_is_exact_and_still_pulls_on_large_weights():
    layer = bayes.Linear(2, 1)
    weight = layer.blitz.weight_sampler
    weight.mu.data[:] = 3.0
    _, kl = bayes.Posterior(layer).draw()
    normal = torch.distributions.Normal
    parts = [normal(s.mu, torch.nn.functional.softplus(s.rho)) for s in bayes.samplers(layer)]
    assert kl.item() == pytest.approx(
        sum(torch.distributions.kl_divergence(p, normal(0, 1)).sum().item() for p in parts)
    )
    kl.backward()
    assert weight.mu.grad.tolist() == [[3.0, 3.0]]


def test_a_used_layer_can_be_copied_and_has_each_weight_once():
    layer, inputs = bayes.BiLstm(3, 4), torch.ones(1, 5, 3)
    layer(inputs, bayes.Posterior(layer).draw()[0])
    twin = copy.deepcopy(layer)
    assert sum(p.numel() for p in twin.parameters()) == 2 * 2 * 4 * 4 * (3 + 4 + 1)
    outputs = [each(inputs, bayes.Posterior(each).draw(noise=0)[0]) for each in (layer, twin)]
    torch.testing.assert_close(*outputs)


def test_a_batch_of_draws_equals_the_draws_one_by_one():
    layer, inputs = bayes.Conv1d(2, 3, 3, rho=0), torch.linspace(0, 1, 40).reshape(4, 2, 5)
    draws, _ = bayes.Posterior(layer).draw(3)
    singly = [layer(inputs, {sampler: weights[n] for sampler, weights in draws.items()}) for n in range(3)]
    torch.testing.assert_close(layer(inputs.repeat(3, 1, 1), draws), torch.cat(singly))


def test_the_forest_finds_known_quantiles_and_exact_zeros():
    rng = np.random.default_rng(0)
    on = rng.integers(0, 2, 6000)
    forest = Forest.fit(on[:, None].astype(float), on * rng.uniform(0, 100, 6000), 0, 5)
    mean, quantiles = forest.predict(np.array([[0.0], [1.0]]))
    np.testing.assert_allclose(mean, [0, 50], atol=1.5)
    np.testing.assert_allclose(quantiles, [[0] * 5, [5, 25, 50, 75, 95]], atol=3)
    assert not quantiles[0].any()
