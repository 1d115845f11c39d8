"""The compiled kernels against the torch code, and what happens where they cannot be compiled or cached."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

import eeg_torch.features.measures  # noqa: F401
from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.features.parts import MEASURES
from eeg_torch.functional.window import Window
from eeg_torch.runtime.cpu import compiler, sums, wavelets
from eeg_torch.runtime.cpu.kernels import Kernel
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import noise

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")
COMPILED = """mean mean_abs range std skew kurtosis median iqr mode line_length zero_crossings hjorth_mobility
hjorth_complexity poincare_sd1 poincare_sd2 shannon_entropy log_energy_entropy knn_entropy higuchi_fd
hurst_exp samp_entropy app_entropy teager_kaiser_energy shape_matches band_envelopes""".split()  # noqa: SIM905
# The torch code gives them no defined value for NaN, which an extractor refuses.
WITHOUT_NAN = {"zero_crossings", "samp_entropy", "app_entropy"}


def awkward(samples, dtype):
    """Noise, whole numbers, a large offset, volts, a flat row, a flat stretch, one spike, and NaN."""
    x = 20 * noise(8, samples, dtype=dtype)
    x[1], x[2], x[3], x[4] = x[1].round(), x[2] + 1e4, x[3] * 1e-6, 3.3
    x[5, : samples // 2], x[6, samples // 3], x[7, samples // 2] = 0, 1e4, torch.nan
    return x


def both_ways(function):
    with portable_path():
        expected = function()
    return function(), expected


def assert_alike(found, expected, dtype, least=1e-30):
    size = expected.nan_to_num().abs().amax(-1, keepdim=True).clamp(min=least)
    assert_close(
        found / size, expected / size, rtol=0, atol=2e-3 if dtype == torch.float32 else 1e-7, equal_nan=True
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("name", COMPILED)
def test_a_measure_equals_its_torch_code(name, dtype):
    def measured(x):
        result = MEASURES[name].function(Window(x[:, None], sfreq=128))
        return (result if torch.is_tensor(result) else result.values).reshape(len(x), -1)

    for samples in (1, 2, 3, 5, 13, 257, 2100):
        x = awkward(samples, dtype)[: 7 if name in WITHOUT_NAN else 8]
        try:
            found, expected = both_ways(partial(measured, x))
        except EEGTorchError:
            assert samples < 13
        else:
            assert_alike(found, expected, dtype, least=1e-3 if name == "skew" else 1e-30)  # 0 by symmetry


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("samples", [5, 6, 131])
@pytest.mark.parametrize(
    "transform",
    [
        lambda x: torch.cat(EF.dwt(x, "db4", 3), -1),
        lambda x: torch.cat(EF.dwt(x, "db5", 2, "periodization"), -1),
        lambda x: EF.dwt_bands(x, "db3", 2, "zero").flatten(1),
        lambda x: EF.iterative_filtering(x, 3).flatten(1),
        lambda x: torch.cat(EF.desa(x, 100), -1),
    ],
    ids=["dwt", "periodization", "dwt_bands", "iterative_filtering", "desa"],
)
def test_a_transform_equals_its_torch_code(transform, samples, dtype):
    assert_alike(*both_ways(partial(transform, awkward(samples, dtype))), dtype)


@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=40), st.floats(0, 1), st.integers(0, 99))
def test_a_searched_quantile_is_numpys_whatever_the_values(values, q, seed):
    random = np.random.default_rng(seed)
    x = random.choice(values, 300) + random.standard_normal(300) * (random.random(300) < seed / 99)
    for row in (x, x.astype(np.float32)):
        rank = int(q * 256)
        found = Window(torch.from_numpy(row[:257])).quantile(rank / 256)
        assert found == np.quantile(row[:257], rank / 256, method="lower")


def test_the_logarithm_is_right_over_the_whole_range():
    for dtype in (torch.float32, torch.float64):
        limits = torch.finfo(dtype)
        x = torch.logspace(np.log10(limits.tiny) - 5, np.log10(limits.max) - 1, 999, dtype=torch.float64).to(
            dtype
        )
        assert_close(sums.log_square_sums(x[:, None])[:, 0], 2 * x.log(), rtol=4 * limits.eps, atol=0)


def test_without_a_compiler_the_torch_code_runs_after_one_notice(monkeypatch):
    x = noise(3, 500)
    expected = EF.window_stats(x), EF.dwt(x)
    monkeypatch.setattr(Kernel, "failed", set())
    monkeypatch.setattr(compiler, "compile_lazily", lambda *_: 1 / 0)
    for kernel in (sums._summarise, wavelets._split):
        monkeypatch.setattr(kernel, "compiled", None)
    with pytest.warns(EEGTorchWarning, match="cannot be compiled") as notices:
        assert_close((EF.window_stats(x), EF.dwt(x)), expected)
    assert len(notices) == 1


@pytest.mark.slow
def test_kernels_compile_once_and_a_damaged_cache_heals(tmp_path):
    script = (
        "import os, torch, eeg_torch.functional as EF; torch.set_num_threads(2)\n"
        "assert EF.window_stats(torch.ones(999, 999), 1, ['mean']).mean() == 1\n"
        "import numba; assert numba.config.NUMBA_NUM_THREADS > 1 or len(os.sched_getaffinity(0)) == 1"
    )

    def compiles():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-Werror", "-c", script], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return "Compiling" in done.stderr

    assert compiles() and not compiles()
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"damaged")
    assert compiles() and not compiles()
