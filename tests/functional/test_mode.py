"""The mode counts the repeats of quantised values, and none that rounding makes."""

from contextlib import nullcontext

import numpy as np
import pytest
import torch
from scipy import stats

from eeg_torch import functional as EF
from eeg_torch.runtime.dispatch import portable_path

pytestmark = pytest.mark.parametrize("path", [nullcontext, portable_path])


def mode(x, path):
    with path():
        return EF.window_stats(x, stats=["mode"])[..., 0, 0].numpy()


@pytest.mark.parametrize("samples", [64, 256, 4096])
@pytest.mark.parametrize(("step", "offset"), [(1, 0), (1, 500000), (0.195, 0), (0.51282, 4200)])
def test_a_converters_values_have_scipys_mode(path, samples, step, offset):
    counts = np.random.default_rng(0).normal(0, 40, (200, samples)).round()
    x = (offset + step * counts).astype(np.float32)
    np.testing.assert_array_equal(mode(x, path), stats.mode(x, -1).mode)


@pytest.mark.parametrize("samples", [128, 1024, 16384])
def test_filtered_bands_have_the_mode_that_they_have_in_float64(path, samples):
    x = 30 * torch.randn(2**19 // samples, samples, generator=torch.Generator().manual_seed(0))
    bands = EF.fft_bands(x, 128, [(1, 4), (8, 13), (30, 60)])
    exact = stats.mode(EF.fft_bands(x.double(), 128, [(1, 4), (8, 13), (30, 60)]), -1).mode
    assert (np.abs(stats.mode(bands, -1).mode - exact) > 1e-3).any()
    np.testing.assert_allclose(mode(bands, path), exact, atol=1e-3)


def test_plateaus_and_short_windows(path):
    assert mode(np.array([1.5, 2.5, 2.5, 3.7]), path) == 2.5
    assert mode(np.random.default_rng(0).normal(size=200).clip(max=1.25), path) == 1.25
