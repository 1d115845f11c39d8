from contextlib import nullcontext

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import contract_suite, noise

both_paths = pytest.mark.parametrize("path", [nullcontext, portable_path], ids=["default", "portable"])
BANDS = [(0, 4), (4, 8), (8, 13), (30, 64)]


def bands_of(x):
    return EF.fft_bands(x, 128, BANDS)


class TestContract(contract_suite({"fft_bands": bands_of})):
    pass


@both_paths
@pytest.mark.parametrize("length", [1, 5, 256, 2 * 157, 4097])
def test_matches_a_masked_numpy_fft(length, path, device):
    x = 50 + noise(2, length)
    frequency = np.fft.rfftfreq(length, 1 / 128)
    masks = np.array([(low <= frequency) & (frequency < high) for low, high in BANDS])
    expected = np.fft.irfft(np.fft.rfft(x.numpy())[:, None] * masks, length)
    with path():
        np.testing.assert_allclose(bands_of(x.to(device)).cpu(), expected, rtol=0, atol=1e-9)


def test_a_sine_on_an_edge_belongs_to_the_band_above():
    x = torch.sin(2 * torch.pi * 1.1 * torch.arange(3000, dtype=torch.float64) / 100)
    assert_close(EF.fft_bands(x, 100, [(0.5, 1.1), (1.1, 4)]), torch.stack([0 * x, x]))


def test_gradients():
    assert torch.autograd.gradcheck(bands_of, noise(33).requires_grad_(), fast_mode=True)


@both_paths
def test_an_offset_reaches_only_the_band_from_zero(path, device):
    x = (2e5 + 10 * noise(1001)).float().to(device)
    with path():
        assert_close(bands_of(x)[1:].double(), bands_of(x.double())[1:], rtol=0, atol=5e-5)
        flat = bands_of(torch.full_like(x, 0.1))
    assert (flat[0] == 0.1).all()
    assert not flat[1:].any()


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ([(30, 90)], "largest edge allowed is 86.805 Hz"),
        ([(8, 4)], "upper edge"),
        ([(-1, 4)], "lower edge"),
        ((4, 8), "list of"),
        ([], "list of"),
    ],
)
def test_bad_bands_are_explained(bands, message):
    with pytest.raises(EEGTorchError, match=message):
        EF.fft_bands(noise(256), 173.61, bands)


@pytest.mark.parametrize("samples", [151, 2 * 163, 4097, 4098])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 5e-6), (torch.float64, 1e-13)])
def test_lengths_with_a_large_prime_factor_match_a_masked_fft(samples, dtype, tolerance):
    bands = [(0, 2), (1.001, 1.002), (4, 13), (45, 50), (0, 50)]
    x = noise(3, samples, dtype=dtype)
    spectrum, frequency = np.fft.rfft(x.double().numpy()), np.arange(samples // 2 + 1) * 100 / samples
    expected = [
        np.fft.irfft(spectrum * ((low <= frequency) & (frequency < high)), samples) for low, high in bands
    ]
    np.testing.assert_allclose(EF.fft_bands(x, 100, bands), np.stack(expected, 1), rtol=0, atol=tolerance)
