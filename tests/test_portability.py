import pytest
import torch

from tests.portability import check_portable


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda x: x @ torch.ones(4, 4), "mixed devices"),
        (lambda x: torch.conv1d(x[:, None], torch.ones(1, 1, 2)), "mixed devices"),
        (lambda x: x.index_select(1, torch.arange(2)), "mixed devices"),
        (lambda x: x.sum().item(), "host sync"),
        (lambda x: x if x.any() else -x, "host sync"),
        (lambda x: x[x > 0], "host sync"),
        (lambda x: x.nonzero(), "host sync"),
        (lambda x: x.to("cpu"), "host sync"),
        (lambda x: x.tolist(), "host sync"),
        (lambda x: x.cumsum(1), "not deterministic"),
        (lambda x: x.median(1), "not deterministic"),
        (lambda x: torch.zeros(x.shape), "left the device"),
    ],
)
def test_the_check_catches_what_would_fail_or_stall_on_a_gpu(function, fault):
    with pytest.raises(AssertionError, match=fault):
        check_portable(function, torch.ones(3, 4))


def test_the_check_counts_operator_calls_but_not_views():
    assert check_portable(lambda x: x[0] * 2 * x.T[:, 0] + 1, torch.ones(3, 4)) == {"mul": 2, "add": 1}
