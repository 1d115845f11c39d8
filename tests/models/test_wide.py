"""Steps on many channels and many classes, against SciPy and pyRiemann. All data is synthetic."""

from contextlib import nullcontext

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import sqrtm

import eeg_torch as et
from eeg_torch.functional.matrices import approximate_tangent_vectors, from_entries
from eeg_torch.runtime.dispatch import portable_path
from tests.models.test_contract import reloaded
from tests.models.test_spatial import fit, trials

APPROXIMATE = {"name": "tangent_space", "exact_up_to": 4}


@pytest.mark.parametrize("path", [nullcontext, portable_path])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-3), (torch.float64, 1e-9)])
def test_the_approximation_is_its_formula_on_the_eigenvalues(path, dtype, tolerance, device):
    signals = np.random.default_rng(0).standard_normal((4, 2, 9, 20))
    products = signals @ signals.swapaxes(-1, -2)
    matrices, reference = 50 * products[1:], products[0]
    root = np.array([sqrtm(own) for own in reference])
    values, vectors = np.linalg.eigh(np.linalg.inv(root) @ matrices @ np.linalg.inv(root))
    level = np.exp(np.log(np.einsum("rmii->rmi", matrices) / np.einsum("mii->mi", reference)).mean(-1))[
        ..., None
    ]
    steps = sum(values / (values + pole * level) - 0.5 for pole in (0.04, 1.2))
    logs = np.log(30) * steps + np.log(level * np.sqrt(0.04 * 1.2))
    expected = (vectors * logs[..., None, :]) @ vectors.swapaxes(-1, -2) * np.sqrt(2 - np.eye(9))
    with path():
        found = approximate_tangent_vectors(
            *(torch.tensor(own, dtype=dtype, device=device) for own in (matrices, reference, root))
        )
    assert_allclose(from_entries(found).cpu(), expected, atol=tolerance)


def test_the_approximation_follows_the_logarithm_over_a_thousandfold_range():
    values = torch.tensor(np.geomspace(0.007, 7, 30))
    at_level_one = torch.cat([values, (values.prod() ** (-1 / 60)).expand(60)])
    identity = torch.eye(90, dtype=torch.float64)
    found = from_entries(approximate_tangent_vectors(at_level_one.diag(), identity, identity))
    assert_allclose(found.diagonal()[:30], values.log(), atol=0.65)


def test_approximate_vectors_lie_as_pyriemanns_do():
    x, y = trials(channels=12, rows=40)
    pipeline, features = fit(x, y, [APPROXIMATE], bands=None)
    exact = torch.tensor(TangentSpace().fit_transform(from_entries(features).numpy()))
    assert np.corrcoef(torch.pdist(pipeline.steps(features)), torch.pdist(exact))[0, 1] > 0.85


def test_nothing_changes_up_to_the_limits():
    x, y = trials(rows=20)
    for preset, plain, limited in [
        ("covariances", "tangent_space", {"name": "tangent_space", "exact_up_to": 5}),
        ("raw", "xdawn", {"name": "xdawn", "reduce_above": 8}),
    ]:
        (first, features), (second, _) = (
            fit(x[:, :, :16], y, [step], preset=preset) for step in (plain, limited)
        )
        assert torch.equal(first.steps(features), second.steps(features))


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_the_approximation_takes_singular_and_flat_rows_and_is_restored(unit, device):
    x, y = trials(channels=70, rows=24)
    x -= x.mean(1, keepdims=True)
    x[:, 3], x[5], x[7, 1:] = 0, 0, 0
    x[6, 9] *= 1e4
    knobs = {"bands": [[1, 4], [4, 45]], "shrinkage": 0}
    pipeline, features = fit(
        unit * x, y, [APPROXIMATE], "logistic", dtype=torch.float32, device=device, **knobs
    )
    vectors = pipeline.steps(features)
    assert vectors.abs().max() < 30 and not vectors[5].any() and vectors.mean(0).abs().max() < 1e-3
    assert torch.equal(pipeline(features).argmax(1).cpu()[6:], torch.tensor(y[6:]))
    assert torch.allclose(reloaded(pipeline)(features), pipeline(features), atol=1e-3)


def test_reduced_xdawn_keeps_the_eigenvalues_of_the_whole_covariances(device):
    x, y = trials(classes=6, channels=6, rows=36, samples=8)
    steps = [{"name": "xdawn", "output": "signals"}], [{"name": "xdawn", "reduce_above": 10}]
    (whole, features), (reduced, _) = (fit(x, y, own, preset="raw", device=device) for own in steps)
    found = from_entries(reduced.steps(features)).cpu().numpy()
    assert found.shape == (36, 8 + 6, 8 + 6)
    for matrix, signals in zip(found, whole.steps(features).cpu().view(36, 12, 8), strict=True):
        expected = np.linalg.eigvalsh(np.cov(np.vstack([whole.steps[0].responses.cpu(), signals])))[-14:]
        # Shrinkage shifts and scales all eigenvalues alike.
        values = np.linalg.eigvalsh(matrix)
        assert_allclose((values - values[0]) / np.ptp(values), expected / expected[-1], atol=1e-8)
    assert torch.equal(reloaded(reduced).to(device)(features).cpu(), reduced(features).cpu())


@pytest.mark.parametrize("link", [0, 0.9])
def test_the_recipe_finds_two_linked_channels_among_many_and_nothing_in_noise(link):
    x, y = np.random.default_rng(0).standard_normal((120, 66, 256)), np.arange(120) % 2
    x[y == 1, -1] = link * x[y == 1, 0] + np.sqrt(1 - link**2) * x[y == 1, -1]
    model = et.EEGClassifier(sfreq=128, experiment="recommended", features={"shapes": 2}).fit(x[:60], y[:60])
    accuracy = (model.predict(x[60:]) == y[60:]).mean()
    assert accuracy > 0.8 if link else 0.3 < accuracy < 0.7
