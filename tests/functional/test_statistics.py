import threading
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from scipy import stats as scipy_stats
from torch.testing import assert_close

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional import window_stats
from eeg_torch.functional.window import Window
from eeg_torch.runtime import chunks
from eeg_torch.runtime.dispatch import portable_path
from eeg_torch.runtime.threads import map_chunks
from tests.functional.contract import contract_suite, noise

REFERENCE = {
    "min": np.min,
    "max": np.max,
    "mean": np.mean,
    "mean_abs": lambda x, axis: np.abs(x).mean(axis),
    "median": np.median,
    "mode": lambda x, axis: scipy_stats.mode(x, axis).mode,
    "q1": lambda x, axis: np.quantile(x, 0.25, axis),
    "q3": lambda x, axis: np.quantile(x, 0.75, axis),
    "iqr": scipy_stats.iqr,
    "range": np.ptp,
    "std": lambda x, axis: x.std(axis, ddof=1),
    "var": lambda x, axis: x.var(axis, ddof=1),
    "skew": scipy_stats.skew,
    "kurtosis": scipy_stats.kurtosis,
    "rms": lambda x, axis: np.sqrt((x**2).mean(axis)),
    "energy": lambda x, axis: (x**2).sum(axis),
}
ALL = list(REFERENCE)


def reference(x, windows, names=ALL):
    length = x.shape[-1] // windows
    split = x.double().numpy()[..., : windows * length].reshape(*x.shape[:-1], windows, length)
    return torch.from_numpy(np.stack([REFERENCE[name](split, -1) for name in names], -1))


@pytest.fixture(params=[nullcontext, portable_path], ids=["cpu_path", "portable"])
def either_path(request):
    with request.param():
        yield


class TestContract(contract_suite({"window_stats": lambda x: window_stats(x, 4, ALL)})):
    pass


@pytest.mark.usefixtures("either_path")
class TestValues:
    @pytest.mark.parametrize(("samples", "windows"), [(4097, 4), (178, 3), (7, 1), (30, 5)])
    @pytest.mark.parametrize("ties", [False, True])
    def test_match_numpy_and_scipy(self, samples, windows, ties, device):
        x = 8 * noise(2, 3, samples) + 3
        x = x.round() if ties else x
        found = window_stats(x.to(device), windows, ALL).cpu()
        assert_close(found, reference(x, windows), rtol=1e-9, atol=1e-9)

    def test_leftover_samples_at_the_end_are_left_out(self):
        assert window_stats([1, 2, 3, 4, 99], 2, ["min", "max"]).tolist() == [[1, 2], [3, 4]]

    def test_an_even_median_interpolates_and_a_tied_mode_is_the_smallest(self):
        assert window_stats([1, 2, 3, 4], 1, "median").item() == 2.5
        assert window_stats([9, 9, 4, 1, 4, 7, 7], 1, "mode").item() == 4

    @pytest.mark.parametrize("level", [0.0, 0.1, -2e5])
    @pytest.mark.parametrize("samples", [1, 1000])
    def test_flat_windows_are_exact(self, level, samples):
        x = torch.full((samples,), level)
        assert not window_stats(x, 1, ["iqr", "range", "std", "var", "skew", "kurtosis"]).any()
        assert (window_stats(x, 1, ["min", "max", "mean", "median", "mode", "q1", "q3"]) == x[0]).all()

    @pytest.mark.parametrize("factor", [1e-6, 1e-24, 1e24])
    def test_the_unit_does_not_matter_in_float32(self, factor):
        x = noise(3, 500, dtype=torch.float32).exp()
        found = window_stats(factor * x, 2, ["skew", "kurtosis", "std", "rms"])
        found[..., 2:] /= factor
        assert_close(found, window_stats(x, 2, ["skew", "kurtosis", "std", "rms"]), rtol=1e-4, atol=0)

    def test_a_large_offset_costs_no_precision(self):
        x = 2e5 + 10 * noise(3, 4096, dtype=torch.float32)
        names = ["mean", "std", "var", "skew", "kurtosis", "rms"]
        assert_close(window_stats(x, 4, names).double(), reference(x, 4, names), rtol=1e-5, atol=1e-5)

    def test_a_nan_shows_in_every_statistic_of_its_window_alone(self):
        x = noise(2, 40)
        x[0, 25] = torch.nan
        expected = torch.zeros(2, 2, len(ALL), dtype=torch.bool)
        expected[0, 1] = True
        assert torch.equal(window_stats(x, 2, ALL).isnan(), expected)


@pytest.mark.parametrize("samples", [129, 257, 1025])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_every_rank_of_a_long_row_matches_a_full_sort(samples, dtype):
    ramp = torch.arange(samples, dtype=torch.float64)
    x = torch.stack([noise(samples), noise(samples).round(), ramp, -ramp, 0 * ramp]).to(dtype)
    window = Window(x)
    ranks = [window.quantile(rank / (samples - 1)) for rank in range(samples)]
    assert torch.equal(torch.stack(ranks, -1), x.sort().values)
    assert torch.equal(window.sorted, x.sort().values)


def test_gradients_are_right_and_finite_on_a_flat_window():
    assert torch.autograd.gradcheck(lambda x: window_stats(x, 2, ALL), noise(1, 13).requires_grad_())
    flat = torch.zeros(8, requires_grad=True)
    window_stats(flat, 1, ALL).sum().backward()
    assert flat.grad.isfinite().all()


@pytest.mark.usefixtures("two_threads")
def test_chunks_on_several_threads_keep_their_order(monkeypatch):
    monkeypatch.setattr(chunks, "_CPU_BYTES", 3200)
    x = noise(5, 3, 101).requires_grad_()
    with torch.inference_mode():
        assert_close(window_stats(x, 4, ALL), reference(x.detach(), 4))


@pytest.mark.usefixtures("two_threads")
def test_workers_leave_the_thread_setting_of_others_alone():
    assert list(map_chunks(lambda _: torch.get_num_threads(), [noise(1)] * 3)) == [1, 1, 1]
    seen = [torch.get_num_threads()]
    later = threading.Thread(target=lambda: seen.append(torch.get_num_threads()))
    later.start()
    later.join()
    assert seen == [2, 2]


@pytest.mark.usefixtures("two_threads")
def test_two_windows_compute_the_same_intermediate_at_once_and_keep_it():
    both = threading.Barrier(2)

    class Meeting(torch.Tensor):
        def amax(self, axis):
            both.wait(10)
            return super().amax(axis)

    windows = [Window(torch.tensor([1.0, top]).as_subclass(Meeting)) for top in (2, 3)]
    assert list(map_chunks(lambda window: window.maximum.item(), windows)) == [2, 3]
    assert windows[0].maximum is windows[0].maximum


def test_a_shared_intermediate_is_computed_once_for_each_argument():
    calls = []

    def differences(window, order):
        calls.append(order)
        return window.values.diff(order)

    window = Window(torch.tensor([1.0, 4.0, 9.0]))
    assert [window.shared(differences, order).tolist() for order in (1, 2, 1)] == [[3, 5], [2], [3, 5]]
    assert calls == [1, 2]


@pytest.mark.parametrize(
    ("windows", "names", "message"),
    [
        (6, ALL, "at most 5 windows"),
        (0, ALL, "windows must be"),
        (1, ["skewness"], "Did you mean 'skew'"),
        (1, [], "stats is empty"),
    ],
)
def test_bad_input_gets_a_message(windows, names, message):
    with pytest.raises(EEGTorchError, match=message):
        window_stats(noise(5), windows, names)
