"""The Triton kernels: in the strict interpreter against float64, within whole presets, and compiled."""

import json
import subprocess
import sys
from importlib import import_module

import pytest
import torch
from torch.utils._pytree import tree_map_only

import eeg_torch as et
from eeg_torch.runtime.cuda.table import KERNELS, awkward_signals
from eeg_torch.runtime.cuda.trials import agree
from eeg_torch.runtime.dispatch import portable_path
from eeg_torch.runtime.operations import OPERATIONS, kernels_used

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="Triton exists for Linux alone"),
    pytest.mark.filterwarnings("ignore:All-NaN slice"),
]


@pytest.fixture
def triton(sim):
    import_module("eeg_torch.features.measures")
    with sim.with_triton():
        yield


@pytest.fixture
def kernels(sim):
    with sim.with_kernels():
        yield


def in_float64(name, call):
    wide = tree_map_only(torch.Tensor, lambda x: x.cpu().double(), call)
    with portable_path():
        return OPERATIONS[name].torch_code(*wide)


@pytest.mark.parametrize(("tile", "lengths"), [(0, (1, 2, 5, 37)), (1, (3, 13, 131))])
@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_equals_its_torch_code_in_float64(triton, name, tile, lengths):
    kernel = KERNELS[name]
    calls = [call for n in lengths for call in kernel.calls(awkward_signals(n).cuda())]
    assert len(calls) >= 2
    for call in calls:
        found, expected = kernel.run(kernel.tiles[tile], *call).cpu(), in_float64(name, call)
        if name == "window_statistics" and "skew" in call[2]:  # Both are near 0 in some rows.
            found, expected = found + 1, expected + 1
        assert agree(found.to(expected.dtype), expected, 1e-3 if name == "mean_matches" else 1e-4), call[
            0
        ].shape


def test_ranks_and_the_mode_are_exact(kernels):
    random = torch.Generator().manual_seed(0)
    x = torch.randn(9, 1201, generator=random)
    x[1], x[2], x[3] = (x[1] * 3).round(), (x[2] * 30).round() * 0.195, x[3].sign() * 0.0
    x[4, 100:140], x[5, ::3], x[6, ::7], x[7] = 0.123, -torch.inf, torch.inf, x[7] * 1e-42
    for names in (["min", "q1", "median", "q3", "max"], ["median", "mode", "q1"]):
        for windows in (1, 240):
            found = et.functional.window_stats(x.cuda(), windows, names).cpu()
            with portable_path():
                assert torch.equal(found, et.functional.window_stats(x, windows, names))


def test_a_value_at_the_very_edge_of_the_radius_counts_as_in_float64(kernels):
    edge = torch.tensor([1000.0 + 0.3, 1000.0 - 0.3, -1000.0 + 0.3, 0.3])
    x = torch.cat(
        [torch.tensor([1000.0, -1000.0, 0.0]), edge, edge.nextafter(edge + 1), edge.nextafter(edge - 1)]
    )
    call = x[None].cuda(), torch.tensor([[0.3]]).cuda(), 1, 512
    assert torch.equal(OPERATIONS["match_counts"].by_kernel(*call).cpu(), in_float64("match_counts", call))


@pytest.mark.parametrize(
    ("preset", "used"),
    [
        ("bank", {"mean_matches", "envelope_means"}),
        ("mne_features", {"match_counts", "mean_rescaled_ranges"}),
        *((name, {"window_statistics"}) for name in ("dwt", "tqwt", "fft_bands", "srs", "stats")),
    ],
)
def test_a_whole_preset_runs_through_them(kernels, preset, used):
    x = awkward_signals(301)[:6].view(2, 3, -1)
    extractor = et.Extractor.from_preset(preset, 64)
    exact = extractor(x.double())
    with portable_path():
        plain = extractor(x)
    with kernels_used() as served:
        found = extractor.cuda()(x)
    assert {name[5:] for name in served if name.startswith("cuda:")} == used
    # The kernels may be about as far from float64 as the torch code in float32 is.
    size = (
        exact.view(2, 3, -1)
        .abs()
        .median(-1, keepdim=True)
        .values.expand(2, 3, exact.shape[1] // 3)
        .flatten(1)
    )
    assert ((found - exact).abs() <= 3 * (plain - exact).abs() + 1e-3 * (exact.abs() + size) + 1e-30).all()


def test_gradients_float64_and_kernels_off_take_the_torch_code(kernels):
    x = awkward_signals(64)[:6].cuda()
    with kernels_used() as used:
        et.functional.window_stats(x.clone().requires_grad_()).sum().backward()
        et.functional.window_stats(x.double())
    keys = {
        "sfreq": 64,
        "features": "stats",
        "head": "knn",
        "cv": {"folds": 2},
        "device": "cuda",
        "report": False,
    }
    signals, labels = torch.randn(12, 1, 64, generator=torch.Generator().manual_seed(0)), [0, 1] * 6
    assert (
        not used and et.train(signals, labels, kernels="off", progress=False, **keys).metrics["kernels"] == []
    )
    assert "cuda:window_statistics" in et.train(signals, labels, progress=False, **keys).metrics["kernels"]


def test_a_kernel_runs_on_the_device_of_its_input(kernels):
    x = awkward_signals(64)[:7]
    found = et.functional.window_stats(x.to("cuda:1"))
    assert found.device.index == 1 and torch.cuda.current_device() == 0
    torch.testing.assert_close(found.cpu(), et.functional.window_stats(x), rtol=1e-4, atol=1e-5)


def test_the_interpreter_refuses_stray_reads_and_races(triton):
    matches = import_module("eeg_torch.runtime.cuda.matches")
    x, out = torch.ones(8).cuda(), torch.ones(8).cuda()
    with pytest.raises(Exception, match="outside the kernel's tensors"):
        matches._smooth[(1,)](x, out, 8, 8, 8, 1, 1, 1, BLOCK=8)
    with pytest.raises(Exception, match="A race"):
        matches._smooth[(2,)](x, x, 7, 8, 7, 1, 1, 1, BLOCK=4)


@pytest.mark.slow
@pytest.mark.parametrize("capability", [75, 80, 89, 90])
def test_every_program_compiles_without_spills(capability, tmp_path, monkeypatch):
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-m", "tests.cuda.compile_kernels", str(capability)]
    programs = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    assert len({own["program"] for own in programs}) == 8
    for own in programs:
        assert own["stack"] == own["local"] == 0 and own["shared"] <= 48 * 1024 and not own["float64"], own
