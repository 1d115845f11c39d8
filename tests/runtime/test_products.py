from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from eeg_torch.functional.products import matmul
from eeg_torch.runtime.cpu import products
from eeg_torch.runtime.threads import map_chunks


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
@pytest.mark.parametrize("shape", [(37, 5), (3, 37, 5), (1, 5), (2, 5, 37), (0, 5), (4, 0)], ids=str)
def test_a_product_equals_torchs(shape, dtype, two_threads, monkeypatch, device):
    monkeypatch.setattr(products, "_MOST_ON_ONE_THREAD", 0)
    monkeypatch.setattr(products, "_FEWEST_FOR_EACH_THREAD", 0)
    left = torch.randint(-5, 6, shape, generator=torch.Generator().manual_seed(0)).to(device, dtype)
    for right in (left.mT, left.flip(-1).mT[..., :7]):
        assert torch.equal(matmul(left, right), left @ right)


def test_a_product_carries_gradients():
    left, right = torch.ones(2, 3), torch.ones(3, 4, requires_grad=True)
    matmul(left, right).sum().backward()
    assert torch.equal(right.grad, torch.full((3, 4), 2.0))


def blas_threads(_=None):
    return {library["num_threads"] for library in threadpool_info() if library["internal_api"] == "openblas"}


def test_blas_keeps_to_one_core_in_a_chunk_and_gets_its_threads_back(two_threads):
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("needs OpenBLAS with two threads")
        assert map_chunks(blas_threads, range(4)) == [{1}] * 4
        with pytest.raises(ZeroDivisionError):
            map_chunks(lambda number: 1 / number, range(4))
        with ThreadPoolExecutor(3) as callers:
            list(callers.map(lambda _: map_chunks(abs, range(4)), range(30)))
        assert blas_threads() == {2}
