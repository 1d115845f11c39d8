"""The CPU's kernels against NumPy, and their cache on disk."""

import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from eeg_torch.functional.window import Window
from eeg_torch.runtime.cpu import sums

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")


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
