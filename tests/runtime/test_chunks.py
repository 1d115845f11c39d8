import os
import sys
import threading

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.runtime.chunks import even_share
from eeg_torch.runtime.cpu.rows import map_rows
from eeg_torch.runtime.dispatch import portable_path
from eeg_torch.runtime.threads import map_chunks
from tests.functional.contract import noise


@pytest.fixture(autouse=True)
def two_threads():
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(threads)


def test_every_row_is_done_once_and_keeps_its_place():
    x, y = noise(7, 9, 4), noise(7, 9, 1)
    (result,) = map_rows(np.add, [x, y], [(4,)], chunk_bytes=64)
    assert torch.equal(result, x + y)


@pytest.mark.parametrize(
    ("rows", "row_bytes", "expected"),
    [(100, 2**16, 25), (20, 2**16, 10), (3, 2**16, 8), (0, 2**16, 8), (5, 2**30, 1)],
    ids=["two rounds", "one round", "too little to share", "no rows", "a row over the limit"],
)
def test_chunks_fit_their_limit_and_are_shared_evenly(rows, row_bytes, expected):
    assert even_share(rows, row_bytes, max(1, 2**21 // row_bytes)) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a thread choose its cores")
def test_the_threads_share_out_the_cores_and_the_caller_keeps_all():
    cores, both = os.sched_getaffinity(0), threading.Barrier(2)

    def own_cores(_):
        both.wait(30)
        return os.sched_getaffinity(0)

    first, second = map_chunks(own_cores, range(2))
    assert first | second == cores == os.sched_getaffinity(0)
    assert first.isdisjoint(second) or len(cores) == 1


def test_an_error_in_any_chunk_reaches_the_caller():
    def work(rows, result):
        if (rows == 37).any():
            raise MemoryError

    with pytest.raises(MemoryError):
        map_rows(work, [torch.arange(50.0)[:, None]], [()], chunk_bytes=4)


@pytest.mark.parametrize(
    "function",
    [EF.dwt, EF.dwt_bands, EF.tqwt, lambda x: EF.fft_bands(x, 100, [(0, 4), (4, 50)])],
    ids=["dwt", "dwt_bands", "tqwt", "fft_bands"],
)
def test_transforms_over_several_chunks_equal_the_portable_path(function):
    x = noise(230, 1214, dtype=torch.float32)
    with portable_path():
        expected = function(x)
    assert_close(function(x), expected, rtol=0, atol=2e-5)
