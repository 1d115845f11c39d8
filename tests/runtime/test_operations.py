"""Every kernel in the table against the torch code of its operation, and the switch between them."""

import sys
from contextlib import suppress
from copy import deepcopy

import numpy as np
import pytest
import torch
from torch.utils._pytree import tree_leaves

import eeg_torch as et
from eeg_torch.errors import EEGTorchError, EEGTorchWarning
from eeg_torch.runtime import operations
from eeg_torch.runtime.cpu import compiler
from eeg_torch.runtime.cpu.loops import Loop
from eeg_torch.runtime.cpu.table import KERNELS
from eeg_torch.runtime.dispatch import choosing_kernels, portable_path
from eeg_torch.runtime.operations import OPERATIONS
from tests.functional.contract import noise
from tests.runtime.callers import CALLERS, LENGTHS, WITHOUT_NAN, awkward

pytestmark = pytest.mark.filterwarnings("error::eeg_torch.errors.EEGTorchWarning")


def assert_alike(found, expected, tolerance):
    """To within a share of the largest value along the last axis."""
    for own, other in zip(tree_leaves(found), tree_leaves(expected), strict=True):
        own, other = torch.as_tensor(own), torch.as_tensor(other)
        assert (own.shape, own.dtype) == (other.shape, other.dtype)
        if own.is_floating_point() or own.is_complex():
            size = other.abs().nan_to_num(0, 0).amax(-1, keepdim=True).clamp(min=1e-30)
            own, other = own / size, other / size
        torch.testing.assert_close(own, other, rtol=0, atol=tolerance, equal_nan=True)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    "kernel",
    [kernel for own in KERNELS.values() for kernel in own],
    ids=lambda kernel: f"{kernel.__module__.split('.', 3)[-1]}.{kernel.__name__}",
)
def test_a_kernel_equals_its_torch_code(kernel, dtype, monkeypatch):
    name, served = kernel.__name__, []
    # Few snippets of a short signal match a shape, and those by a small margin.
    tolerance = 1e-6 if dtype == torch.float64 else 2e-3 if name == "mean_matches" else 1e-4

    def compared(*arguments):
        found = kernel(*arguments)
        if found is not None:
            kept = deepcopy(found)  # Some operations fill a tensor that they are given.
            with portable_path():
                expected = OPERATIONS[name].torch_code(*arguments)
            if name == "band_statistics":  # A band's rounding goes by the whole signal.
                kept, expected = kept.flatten(2), expected.flatten(2)
            assert_alike(kept, expected, tolerance)
            served.append(samples)
        return found

    monkeypatch.setitem(KERNELS, name, [compared])
    for samples in LENGTHS:
        x = awkward(samples, dtype)
        with suppress(EEGTorchError):  # The signal is too short.
            CALLERS[name](x[:-1] if name in WITHOUT_NAN else x)
    assert len(set(served)) >= 2 or dtype == torch.float64


@pytest.fixture
def kernels_used(monkeypatch):
    used = set()
    for name, kernels in KERNELS.items():
        monkeypatch.setitem(KERNELS, name, [lambda *_, name=name: used.add(name), *kernels])
    return used


@pytest.mark.parametrize("choice", ["off", False])
def test_without_kernels_every_verb_runs_the_torch_code_alone(kernels_used, choice):
    x, y = 20 * noise(24, 2, 256).numpy(), np.arange(24) % 2
    keys = {"sfreq": 128, "features": "tqwt", "progress": False}
    table = et.extract(x, kernels=choice, **keys)
    run = et.train(x, y, head="knn", cv={"folds": 2}, kernels=choice, **keys)
    et.predict(run.model, x, sfreq=128, kernels=choice, progress=False)
    et.EEGClassifier(sfreq=128, features="dwt", head="knn", kernels=choice).fit(x, y).predict(x)
    assert not kernels_used
    np.testing.assert_allclose(et.extract(x, **keys).features, table.features, atol=1e-3)
    assert kernels_used


def test_the_variable_sets_the_default_and_the_key_overrules_it(kernels_used, monkeypatch):
    x = noise(3, 1, 256)
    monkeypatch.setenv("EEG_TORCH_KERNELS", "off")
    et.Extractor.from_preset("dwt", 128)(x)
    et.extract(x, sfreq=128, features="dwt", progress=False)
    with portable_path(), choosing_kernels("auto"):
        et.functional.dwt(x)
    assert not kernels_used
    et.extract(x, sfreq=128, features="dwt", kernels="auto", progress=False)
    assert kernels_used
    monkeypatch.setenv("EEG_TORCH_KERNELS", "of")
    with pytest.raises(EEGTorchError, match=r"EEG_TORCH_KERNELS.*'off'"):
        et.functional.dwt(x)


def test_a_cache_that_the_kernels_filled_does_not_stand_in_for_the_torch_code(tmp_path):
    x = 20 * noise(6, 2, 256).numpy()
    keys = {"sfreq": 128, "features": "tqwt", "progress": False}
    cached = [et.extract(x, kernels=own, cache={"dir": tmp_path}, **keys) for own in ("auto", "off")]
    assert np.array_equal(cached[1].features, et.extract(x, kernels="off", **keys).features)
    assert not np.array_equal(cached[0].features, cached[1].features)


def test_a_gradient_takes_the_torch_code(kernels_used):
    et.functional.window_stats(et.functional.tqwt(noise(3, 200).requires_grad_())[0]).sum().backward()
    assert not kernels_used


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_without_a_compiler_slower_code_runs_after_one_notice(monkeypatch, dtype):
    x = noise(3, 1, 500, dtype=dtype)

    def results():
        presets = [et.Extractor.from_preset(name, 128)(x) for name in ("dwt", "tqwt", "stats")]
        return [*presets, *et.functional.tqwt(x), *et.functional.dwt(x)]

    with portable_path():
        expected = results()
    monkeypatch.setattr(operations, "_failed", set())
    monkeypatch.setattr(operations, "_noticed", set())
    monkeypatch.setattr(compiler, "compile_lazily", lambda *_: 1 / 0)
    for module in [own for name, own in sys.modules.items() if name.startswith("eeg_torch.runtime.cpu.")]:
        for loop in (own for own in vars(module).values() if isinstance(own, Loop)):
            monkeypatch.setattr(loop, "compiled", None)
    with pytest.warns(EEGTorchWarning, match="cannot be compiled") as notices:
        torch.testing.assert_close(results(), expected, rtol=1e-4, atol=1e-5)
    assert len(notices) == 1
