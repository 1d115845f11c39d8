"""The kernels that put a signal in each lane, against NumPy, SciPy and PyWavelets."""

import os
import platform
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import pywt
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from eeg_torch import Extractor
from eeg_torch import functional as EF
from eeg_torch.runtime.cpu.lanes import spectra, statistics
from tests.functional import contract
from tests.runtime.callers import awkward

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
noise = partial(contract.noise, dtype=torch.float32)
STATS = ["min", "max", "mean", "mean_abs", "q1", "median", "q3", "std", "rms", "skew", "kurtosis"]


def by_numpy(x, windows):
    x = x[:, : x.shape[1] // windows * windows].reshape(len(x), windows, -1).astype(np.float64)
    sizes = x.min(-1), x.max(-1), x.mean(-1), np.abs(x).mean(-1), *np.quantile(x, [0.25, 0.5, 0.75], -1)
    shapes = stats.skew(x, -1), stats.kurtosis(x, -1)
    return np.stack([*sizes, x.std(-1, ddof=1), np.sqrt(np.square(x).mean(-1)), *shapes], -1)


# Radices of every kind; Bluestein's algorithm alone and after other passes; the primes around its limit.
@given(st.integers(3, 2100).filter(lambda half: half.bit_count() > 1))
@example(2 * 3 * 5 * 7 * 8)
@example(683)
@example(7 * 233)
@example(89 * 5)
@example(97 * 4)
def test_the_fft_of_any_even_length_is_numpys(half):
    x = noise(19, 2 * half)
    expected = np.fft.rfft(x.double().numpy())
    np.testing.assert_allclose(spectra.rfft(x), expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(spectra.irfft(torch.from_numpy(expected).cfloat(), 2 * half), x, atol=5e-6)


@given(st.integers(3, 1100), st.integers(1, 3), st.sampled_from([0, 1, 8]))
@settings(max_examples=60)
def test_the_statistics_of_any_window_are_numpys(length, windows, levels):
    x = noise(21, length * windows + windows - 1)
    # Coarse levels make ties, which a sorting network must bear too.
    x = (x * levels).round() + (torch.arange(x.shape[1]) % length == 0) * 40 if levels else x
    found = statistics.window_statistics(x, windows, STATS)
    np.testing.assert_allclose(found, by_numpy(x.numpy(), windows), rtol=2e-5, atol=2e-5)


@pytest.mark.parametrize("mode", ["symmetric", "reflect", "zero", "periodic", "periodization"])
@pytest.mark.parametrize(
    ("wavelet", "samples"), [("haar", 101), ("db4", 256), ("bior3.5", 333), ("dmey", 40)]
)
def test_the_dwt_preset_is_pywavelets(wavelet, samples, mode):
    x = noise(19, samples) + 3
    branch = {"decomposition": {"name": "dwt", "wavelet": wavelet, "levels": 3, "mode": mode}, "windows": 2}
    found = Extractor({"branches": [branch | {"measures": STATS[:9]}]}, 100)(x[:, None])
    bands = [x.double().numpy()]
    for _ in range(3):
        bands[:1] = pywt.dwt(bands[0], wavelet, mode)
    expected = np.stack([by_numpy(band, 2)[..., :9] for band in bands], 1)
    np.testing.assert_allclose(found, expected.reshape(19, -1), atol=2e-5)


def test_welchs_density_is_scipys():
    x = noise(19, 1000) + 100
    expected = signal.welch(x.double().numpy(), 100, nperseg=202, noverlap=101)[1]
    np.testing.assert_allclose(EF.welch(x, 100, segment=202), expected, rtol=1e-4)


@pytest.mark.parametrize("samples", [200, 1025])
def test_a_row_has_the_same_bits_alone_and_among_any_others(samples):
    rows = noise(37, samples)
    rows[3:11], rows[20], rows[21, 5] = awkward(samples, torch.float32), 1e30, torch.inf
    presets = [Extractor.from_preset(name, 128) for name in ("tqwt", "dwt", "stats")]

    def results(x):
        finite = x.nan_to_num(0, 0)[:, None]
        return [*EF.tqwt(x, 3), EF.window_stats(x, 3), EF.welch(x, 1), *(own(finite) for own in presets)]

    together = results(rows)
    for row in (0, 4, 7, 10, 19, 22, 36):
        for whole, alone in zip(together, results(rows[row : row + 1]), strict=True):
            np.testing.assert_array_equal(whole[row], alone[0])


def test_a_flat_row_has_no_spread_at_all():
    x = torch.tensor([0.0, 3.3, -1e-30, 1e30])[:, None, None].expand(-1, 1, 500)
    for preset in ("tqwt", "dwt", "fft_bands", "stats"):
        assert not Extractor.from_preset(preset, 128, stats=["range", "std", "iqr", "skew", "kurtosis"])(
            x
        ).any()


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86's instructions")
@pytest.mark.parametrize("processor", [("haswell", "+avx2,+fma"), ("generic", "")], ids=["AVX2", "SSE2"])
def test_the_same_holds_with_narrower_vectors(processor, tmp_path):
    names = "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_CACHE_DIR"
    environment = os.environ | dict(zip(names, [*processor, str(tmp_path)], strict=True))
    script = (
        "import sys, pytest\n"
        "from eeg_torch.runtime.cpu.lanes.lowering import WIDTH\n"
        f"sys.exit(WIDTH != 8 or pytest.main(['-q', '-m', 'not slow', {__file__!r}]))"
    )
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
