import math

import numpy as np
import pytest
import torch
from scipy.spatial import KDTree
from scipy.special import digamma, xlogy
from torch.testing import assert_close

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from tests.functional.contract import noise
from tests.functional.test_curves import recursive


def measure(x, *measures):
    return Extractor({"branches": [{"measures": list(measures)}]}, 100)(x[None, None])[0]


def tree_entropy(values, k):
    radius = KDTree(values[:, None]).query(values[:, None], k + 1)[0][:, -1]
    return digamma(len(values)) - digamma(k) + np.log(2 * radius).mean()


@pytest.mark.parametrize(("samples", "k"), [(300, 1), (300, 5), (300, 15), (12, 11)])
def test_knn_entropy_matches_a_tree_search(samples, k):
    x = noise(samples)
    assert measure(x, {"name": "knn_entropy", "k": k}).item() == pytest.approx(tree_entropy(x.numpy(), k))


def test_two_values_have_the_entropy_of_two_steps_in_any_order():
    x = 5 * (torch.arange(4000) % 2)
    assert measure(x, "knn_entropy").item() == pytest.approx(math.log(10), abs=0.03)
    assert measure(x, "knn_entropy") == measure(x.sort().values, "knn_entropy")


@pytest.mark.parametrize("std", [3, 40, 400])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_rounded_gaussian_noise_has_the_gaussian_entropy(std, unit):
    x = (unit * (std * noise(4097)).round()).float()
    expected = math.log(unit * std * math.sqrt(math.tau * math.e))
    assert measure(x, "knn_entropy").item() == pytest.approx(expected, abs=0.05)


def test_the_energy_entropies_pass_over_zeros():
    x = (3 * noise(200)).round()
    squares = x.numpy() ** 2
    expected = [-xlogy(squares, squares).sum(), np.log(squares[squares > 0]).sum()]
    assert measure(x, "shannon_entropy", "log_energy_entropy").tolist() == pytest.approx(expected)


def test_the_poincare_axes_are_the_spreads_across_and_along_the_diagonal():
    x = (10 * noise(500).cumsum(0)).round()
    covariance = np.cov(x[:-1], x[1:])
    sd1, sd2 = (math.sqrt(axis @ covariance @ axis / 2) for axis in np.array([[1, -1], [1, 1]]))
    found = measure((x + 2e5).float(), "poincare_sd1", "poincare_sd2", "poincare_area")
    assert found.tolist() == pytest.approx([sd1, sd2, math.pi * sd1 * sd2], rel=1e-5)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_curve_summary_matches_a_plain_version(channels):
    x = noise(channels, 200).cumsum(-1).numpy()
    curve = x if channels > 1 else np.stack([np.arange(200) * abs(np.diff(x)).mean(), x[0]])
    kept = recursive(curve.T, 0.005 * np.linalg.norm(np.diff(curve), axis=0).sum())
    amplitudes = np.linalg.norm(x[:, kept] - x.mean(1, keepdims=True), axis=0)
    gaps = np.diff(kept) / 50
    slopes = np.linalg.norm(np.diff(x[:, kept]), axis=0) / gaps
    expected = [len(kept) / 200, *(f(v) for v in (amplitudes, gaps, slopes) for f in (np.mean, np.std, max))]
    extractor = Extractor.from_preset("douglas_peucker", 50, percent=0.5, windows=1)
    assert extractor(x[None])[0].tolist() == pytest.approx(expected)
    assert extractor(1e-6 * x[None])[0, 0] == pytest.approx(expected[0])
    assert extractor.columns(list("abc")[:channels])[0] == "all/signal/w1/douglas_peucker_share"


@pytest.mark.parametrize("method", ["iterative_filtering", "emd"])
def test_two_tones_land_in_their_modes_envelopes_and_frequencies(method):
    time = torch.arange(2001) / 500
    x = 5 * torch.cos(math.tau * 40 * time) + 8 * torch.cos(math.tau * 4 * time)
    extractor = Extractor.from_preset(
        "iterative_filtering", 500, method=method, modes=2, stretch=2, stats=["q3"]
    )
    bands = [column.split("/")[1] for column in extractor.columns(["a"], 100)]
    assert bands == ["mode_1", "mode_2", "envelope_1", "envelope_2", "frequency_1", "frequency_2"]
    found, expected = extractor(x[None, None])[0], torch.tensor([5 / 2**0.5, 8 / 2**0.5, 5, 8, 40, 4])
    # Splines leave a ripple of the fast tone in the slow mode, which DESA magnifies.
    sound = [0, 1, 2, 4] if method == "emd" else slice(None)
    assert_close(found[sound], expected[sound], rtol=0.1, atol=0)


@pytest.mark.parametrize(
    ("preset", "knobs", "message"),
    [
        ("iterative_filtering", {"method": "edm"}, "Did you mean 'emd'"),
        ("iterative_filtering", {"modes": "three"}, "modes must be"),
        ("iterative_filtering", {"windows": 8}, "k=11 needs at least 12 samples"),
        ("douglas_peucker", {"percent": -1}, "percent of douglas_peucker"),
        ("douglas_peucker", {"windows": 32}, "at least 3 samples"),
    ],
)
def test_an_impossible_knob_gets_a_message(preset, knobs, message):
    with pytest.raises(EEGTorchError, match=message):
        Extractor.from_preset(preset, 64, **knobs)(noise(1, 1, 64))
