"""The simulated device refuses what CUDA does, and counts what it says."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

HOST = torch.ones(4, 4)


@pytest.mark.parametrize(
    "fault",
    [
        lambda x: x + HOST,
        lambda x: torch.cat([x, HOST]),
        lambda x: x.index_select(0, torch.arange(2)),
        lambda x: HOST[x.long()],
        lambda x: torch.nn.Linear(4, 2)(x),
        lambda x: np.asarray(x),
        lambda x: torch.randn(3, device="cuda", generator=torch.Generator()),
        lambda x: x.long() @ x.long(),
        lambda x: torch.fft.rfft(x.bfloat16()),
        lambda x: x + x.to("cuda:1"),
        lambda x: x.to("cuda:5"),
        lambda x: x.new_empty(2**36),
    ],
)
def test_it_refuses(sim, fault):
    with pytest.raises((RuntimeError, TypeError)):
        fault(HOST.cuda())


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        (lambda x: (x * 2 + 1).sum(), (3, 0, 0)),
        (lambda x: x.T[1:].unfold(0, 2, 1), (0, 0, 0)),
        (lambda x: x[0, 0].item(), (0, 1, 0)),
        (lambda x: x[x > 0], (2, 1, 0)),
        (lambda x: x[[0, 1]], (1, 0, 1)),
        (torch.linalg.eigvalsh, (1, 1, 0)),
    ],
)
def test_it_counts_launches_syncs_and_uploads(sim, work, expected):
    x = HOST.cuda()
    with sim.counting() as cost:
        work(x)
    assert (cost.launches, cost.syncs, cost.uploads) == expected


def test_it_counts_bytes_and_notes_what_may_differ(sim):
    with sim.counting() as cost:
        torch.zeros(1024, device="cuda", dtype=torch.float64).cumsum(0)
    assert cost.bytes_moved == cost.float64_bytes == 3 * 8192
    assert ["cumsum" in hazard for hazard in cost.hazards] == [True]


def test_two_threads_cannot_be_inside_one_stream(sim):
    stream = torch.Stream("cuda:0")
    with stream, ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError, match="Stream's context"):
        pool.submit(stream.__enter__).result()


@pytest.mark.parametrize("current", [0, 1])
def test_leaving_a_stream_opens_a_context_on_the_current_device(sim, current):
    with torch.cuda.device(current), sim.counting() as cost, torch.Stream("cuda:1"):
        pass
    assert set(cost.contexts) == {f"cuda:{current}"}


def test_eigh_needs_a_workspace_for_each_matrix(sim):
    matrices = torch.eye(2).repeat(100, 1, 1).cuda()
    sim.set_memory(sim.live_bytes() / 2**20 + 10)
    with sim.counting() as cost:
        torch.linalg.eigh(matrices[:20])
    assert cost.peak_bytes >= 20 * 300_000
    with pytest.raises(torch.OutOfMemoryError):
        torch.linalg.eigh(matrices)


@pytest.mark.parametrize("kind", [torch.nn.LSTM, torch.nn.RNN])
def test_recurrent_layers_give_no_gradient_in_eval_mode(sim, kind):
    layer, x = kind(4, 2).cuda(), HOST.cuda()
    layer(x)[0].sum().backward()
    with pytest.raises(RuntimeError, match="only be called in training mode"):
        layer.eval()(x)[0].sum().backward()


def test_float16_autocast_undoes_a_cast_before_a_product(sim):
    with torch.autocast("cuda", torch.float16):
        x = 200 * HOST.cuda().float()
        assert torch.linalg.vecdot(x, x).isinf().all()
        assert not (torch.linalg.vecdot(x, 0 * x) + 1e-8).any()
