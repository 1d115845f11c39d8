import numpy as np
import pytest
import torch
from scipy.interpolate import CubicSpline
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import contract_suite, noise

both = pytest.mark.parametrize("decompose", [EF.iterative_filtering, EF.emd])


class TestContract(
    contract_suite(
        {
            "iterative_filtering": lambda x: EF.iterative_filtering(x, 2, max_passes=16),
            "emd": lambda x: EF.emd(x, 1, sifts=1),
        }
    )
):
    pass


def extrema(x):
    maxima, minima, direction = [], [], 0
    for place, step in enumerate(np.diff(x)):
        if abs(step) > 1e-10:
            if step * direction < 0:
                (maxima if step < 0 else minima).append(place)
            direction = np.sign(step)
    return maxima, minima


def plain_filtering(x, modes, stretch=3.0, tolerance=0.01, max_passes=256):
    found = []
    for _ in range(modes):
        count = sum(map(len, extrema(x)))
        mode = np.zeros_like(x)
        if count >= 2:
            m = 2 * int(stretch * len(x) / count)
            weights = (m + 1 - abs(np.arange(-m, m + 1))) / (m + 1) ** 2
            mode = np.concatenate([x, x[-2:0:-1]])
            mode -= mode.mean()
            for _ in range(max_passes):
                average = np.convolve(np.pad(mode, m, "wrap"), weights, "valid")
                change = np.linalg.norm(average) / np.linalg.norm(mode)
                mode -= average
                if change < tolerance:
                    break
        found.append(mode[: len(x)])
        x = x - found[-1]
    return np.stack([*found, x])


def plain_emd(x, modes, sifts=10):
    def envelope(x, knots, outer):
        heights = [outer(x[0], x[knots[0]]), *x[knots], outer(x[-1], x[knots[-1]])]
        return CubicSpline([0, *knots, len(x) - 1], heights, bc_type="natural")(np.arange(len(x)))

    found = []
    for _ in range(modes):
        mode = x if all(extrema(x)) else np.zeros_like(x)
        for _ in range(sifts):
            maxima, minima = extrema(mode)
            if maxima and minima:
                mode = mode - (envelope(mode, maxima, max) + envelope(mode, minima, min)) / 2
        found.append(mode)
        x = x - mode
    return np.stack([*found, x])


def mixed_signals(samples):
    x = noise(4, samples)
    return torch.stack([x[0], x[1].cumsum(0) + 50, x[2].cumsum(0).round(), torch.arange(samples) % 2])


@pytest.mark.parametrize("samples", [5, 178, 513])
@pytest.mark.parametrize(
    ("decompose", "plain", "options"),
    [
        (EF.iterative_filtering, plain_filtering, {}),
        (EF.iterative_filtering, plain_filtering, {"stretch": 1.6, "tolerance": 0.001, "max_passes": 37}),
        (EF.iterative_filtering, plain_filtering, {"tolerance": 0.5, "max_passes": 2}),
        (EF.emd, plain_emd, {"sifts": 3}),
    ],
)
def test_the_modes_are_those_of_the_plain_version(decompose, plain, options, samples, device):
    x = mixed_signals(samples)
    expected = np.stack([plain(row, 3, **options) for row in x.numpy()])
    assert_close(decompose(x.to(device), 3, **options).cpu().numpy(), expected, rtol=0, atol=1e-8)
    with portable_path():
        assert_close(decompose(x.to(device), 3, **options).cpu().numpy(), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("decompose", "plain"), [(EF.iterative_filtering, plain_filtering), (EF.emd, plain_emd)]
)
def test_real_eeg_gives_the_plain_modes_in_float32(decompose, plain, real_data):
    x = np.loadtxt(real_data / "bonn" / "F" / "F001.txt")
    assert_close(decompose(x.astype(np.float32), 3).double().numpy(), plain(x, 3), rtol=0, atol=1e-4)


@pytest.mark.parametrize(("stretch", "correlation", "error"), [(2, 0.999, 0.05), (3, 0.95, 0.35)])
def test_iterative_filtering_separates_the_three_chirps_of_the_thesis(stretch, correlation, error):
    time = torch.arange(2000) / 1000
    chirps = torch.stack(
        [a * torch.cos(2 * torch.pi * (f * time + 0.4 * time**2)) for a, f in [(7, 180), (4, 40), (3, 10)]]
    )
    modes = EF.iterative_filtering(chirps.sum(0), stretch=stretch)[:3]
    inner = slice(100, -100)
    for mode, chirp in zip(modes[:, inner], chirps[:, inner], strict=True):
        assert np.corrcoef(mode, chirp)[0, 1] > correlation
        assert (mode - chirp).norm() < error * chirp.norm()


@both
def test_the_unit_and_the_offset_do_not_matter(decompose):
    x = (10 * noise(300)).round()
    modes = decompose(x, 2)[:-1]
    assert_close(decompose(1e-6 * x, 2)[:-1] * 1e6, modes)
    assert_close(decompose((x + 2e5).float(), 2)[:-1], modes.float())


@both
@pytest.mark.parametrize("x", [[0.1] * 50, list(range(50)), [0, 1, 0], [3, 1], [2]])
def test_a_trend_is_all_residue(decompose, x):
    result = decompose(x, 1)
    assert not result[0].any()
    assert torch.equal(result[1], torch.tensor(x).float())


@pytest.mark.parametrize(
    ("decompose", "option", "value"),
    [
        (EF.emd, "modes", 0),
        (EF.emd, "sifts", 1.5),
        (EF.iterative_filtering, "stretch", 0.2),
        (EF.iterative_filtering, "tolerance", 0),
        (EF.iterative_filtering, "max_passes", 0),
    ],
)
def test_a_bad_option_is_named(decompose, option, value):
    with pytest.raises(EEGTorchError, match=f"{option} must be"):
        decompose(noise(50), **{option: value})
