import numpy as np
import pytest
import torch

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.sampling import allocated_sample, optimum_allocation, random_sample, sample_size
from tests.functional.contract import contract_suite, noise

FUNCTIONS = {
    "random_sample": lambda x: random_sample(x, [200, 100], [3, 2]),
}


class TestContract(contract_suite(FUNCTIONS)):
    pass


def test_sample_sizes_are_the_published_ones():
    assert [sample_size(n) for n in (4097, 3288, 1, 10**12)] == [3288, 2746, 1, 16641]
    assert sample_size(10**9, z=1.96, margin=0.05) == 385


def test_each_stage_draws_distinct_samples_in_order_from_the_one_before(device):
    x = torch.arange(100.0, device=device)
    samples = random_sample(x, [60], [3], seed=1)
    subsamples = random_sample(x, [60, 20], [3, 4], seed=1)
    assert subsamples.shape == (3, 4, 20)
    assert (subsamples.diff() > 0).all()
    assert all(torch.isin(drawn, sample).all() for drawn, sample in zip(subsamples, samples, strict=True))
    assert len(subsamples.flatten(0, 1).unique(dim=0)) == 12
    assert not torch.equal(samples, random_sample(x, [60], [3], seed=2))


def test_every_sample_is_as_likely():
    counts = random_sample(torch.arange(10), [3], [4000]).flatten().long().bincount()
    np.testing.assert_allclose(counts / 4000, 0.3, atol=0.03)


def test_the_allocation_of_set_a_is_the_published_one(real_data):
    pooled = np.stack([np.loadtxt(path) for path in sorted((real_data / "bonn" / "Z").glob("Z*"))])
    assert optimum_allocation(pooled).tolist() == [797, 822, 837, 832]


@pytest.mark.parametrize(
    ("amplitudes", "size", "shares"),
    [
        ([1, 2, 3, 4], 100, [10, 20, 30, 40]),
        ([1, 1, 1, 0], 100, [34, 33, 33, 0]),
        ([1, 3, 20, 1000], 300, [25, 75, 100, 100]),
        ([0, 0, 0, 5], 250, [50, 50, 50, 100]),
        ([0, 0, 0, 0], 200, [50, 50, 50, 50]),
        ([1, 2, 3, 4], 400, [100, 100, 100, 100]),
    ],
)
def test_shares_follow_the_deviations_and_fit_their_segments(amplitudes, size, shares, device):
    x = torch.tensor(amplitudes).repeat_interleave(100) * torch.tensor([1, -1]).repeat(200)
    assert optimum_allocation(x[None].to(device), 4, size).tolist() == shares


def test_an_allocated_sample_stays_in_its_segment_and_in_order():
    drawn, counts = allocated_sample(torch.arange(4097.0), 4, seed=0)
    assert counts.sum() == 3288
    for values, count, start, stop in zip(
        drawn, counts, [0, 1024, 2048, 3072], [1024, 2048, 3072, 4097], strict=True
    ):
        assert (values[:count].diff() > 0).all()
        assert start <= values.min() and values.max() < stop


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: random_sample(x, [11], [1]), "cannot be drawn from 10"),
        (lambda x: random_sample(x, [5, 3], [1]), "a number a stage"),
        (lambda x: random_sample(x, [], []), "a number a stage"),
        (lambda x: random_sample(x, [5], [1], seed=-1), "seed"),
        (lambda x: optimum_allocation(x), r"pass x\[None\]"),
        (lambda x: optimum_allocation(x[None], 11), "too short"),
        (lambda x: optimum_allocation(x[None], 2, 11), "at most"),
    ],
)
def test_an_impossible_draw_gets_a_message(call, message):
    with pytest.raises(EEGTorchError, match=message):
        call(noise(10))
