"""The measures of mne-features and antropy, against closed forms and plain loops."""

import math
import weakref

import numpy as np
import pytest
import pywt
import scipy.signal
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import eeg_torch as et
from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from eeg_torch.functional.reductions import running_sum
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import noise

SCALE_FREE = """pearson_kurtosis zero_crossings hjorth_mobility hjorth_complexity decorr_time katz_fd
petrosian_fd higuchi_fd hurst_exp detrended_fluctuation pow_freq_bands spect_entropy spect_edge_freq
perm_entropy samp_entropy app_entropy svd_entropy svd_fisher_info lziv_complexity max_cross_corr
phase_lock_val nonlin_interdep time_corr time_corr_eigenvalue spect_corr spect_corr_eigenvalue
coherence""".split()  # noqa: SIM905
WITH_A_UNIT = """quantile line_length spect_slope hjorth_mobility_spect hjorth_complexity_spect
energy_freq_bands wavelet_coef_energy teager_kaiser_energy""".split()  # noqa: SIM905
TIME = np.arange(1024) / 128


def extractor(measures, sfreq=128, **options):
    return Extractor({"branches": [{"measures": measures}]}, sfreq, **options)


def measured(name, *channels, **options):
    return extractor([{"name": name, **options}])(np.array([channels], dtype=float))[0].numpy()


def tone(hertz, phase=0.3):
    return np.sin(2 * np.pi * hertz * TIME + phase)


@pytest.mark.parametrize(
    ("name", "x", "options", "expected"),
    [
        ("line_length", [0, 3, 1, 2], {}, 2),
        ("quantile", [4, 1, 3, 2], {"q": [0.5, 1]}, [2.5, 4]),
        ("pearson_kurtosis", [1, -1, 1, -1], {}, 1),
        ("zero_crossings", [0, 1, -1, 0, 0, -2, 3], {}, 4),
        ("zero_crossings", [11, 9, 11, 9], {"demean": True}, 3),
        ("katz_fd", [0, 2, 1, 4, 4], {}, math.log(4) / math.log(4 / 1.5)),
        ("petrosian_fd", [0, 2, 1, 4, 4], {}, math.log(5) / math.log(25 / 5.8)),
        ("higuchi_fd", np.arange(50), {}, 1),
        ("perm_entropy", [4, 7, 9, 10, 6, 11, 3], {}, -0.8 * math.log2(0.4) - 0.2 * math.log2(0.2)),
        ("perm_entropy", [1, 1, 2, 2, 3], {}, 0),
        ("samp_entropy", 2.0 ** np.arange(7), {"r": 0.01}, math.log(10)),
        ("decorr_time", tone(3), {}, 11 / 128),
        ("decorr_time", tone(0.25), {}, -1),
        ("pow_freq_bands", tone(10) + 2 * tone(20), {}, [0, 0, 0.2, 0.8, 0]),
        ("pow_freq_bands", 3 * tone(10), {"bands": [[8, 12]], "normalize": False}, 9),
        ("spect_edge_freq", tone(10) + 2 * tone(20), {"edge": [0.1, 0.6]}, [10, 20]),
        ("hjorth_mobility", np.array([3, 5, 4]), {"prepend_zero": True}, math.sqrt(13 / 14)),
        ("svd_entropy", 2.0 ** np.arange(4), {}, 0),
    ],
)
def test_a_known_value(name, x, options, expected):
    assert_allclose(measured(name, x, **options), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "of_noise", "of_walk", "tolerance"),
    [("higuchi_fd", 2, 1.5, 0.05), ("detrended_fluctuation", 0.5, 1.5, 0.1), ("hurst_exp", 0.5, 1, 0.15)],
)
def test_exponents_of_white_noise_and_of_a_random_walk(name, of_noise, of_walk, tolerance):
    x = noise(4096).numpy()
    assert_allclose(measured(name, x, x.cumsum()), [of_noise, of_walk], atol=tolerance)


def test_a_tone_has_the_mobility_of_its_frequency_and_the_least_complexity():
    assert_allclose(measured("hjorth_mobility", tone(8) + 50), 2 * np.sin(np.pi / 16), rtol=2e-3)
    assert_allclose(measured("hjorth_complexity", tone(8) + 50), 1, rtol=2e-3)


def test_spectral_measures_follow_from_scipys_welch():
    x = noise(700).numpy().cumsum()
    f, power = scipy.signal.welch(x, 128, "hamming", 256, 0)
    share = power[1:] / power.sum()
    assert_allclose(measured("spect_entropy", x), -share @ np.log2(share))
    assert_allclose(measured("hjorth_mobility_spect", x), power @ f**2)
    assert_allclose(measured("hjorth_complexity_spect", x, normalize=True), power @ f**4 / power.sum())
    logs = np.log10(f[1:101]), np.log10(power[1:101])
    (slope, intercept), (squares,), *_ = np.polyfit(*logs, 1, full=True)
    assert_allclose(
        measured("spect_slope", x), [intercept, slope, squares / 100, np.corrcoef(*logs)[0, 1] ** 2]
    )


def test_wavelet_energies_follow_from_pywavelets():
    x = noise(300).numpy() + 40
    bands = pywt.wavedec(x, "db4", level=5)
    assert_allclose(measured("wavelet_coef_energy", x), [band @ band for band in bands[:0:-1]])
    teager = [band[1:-1] ** 2 - band[2:] * band[:-2] for band in bands]
    assert_allclose(
        measured("teager_kaiser_energy", x), [v for e in teager for v in (e.mean(), e.std(ddof=1))]
    )


def test_a_band_that_crosses_nyquist_keeps_all_above_its_low_edge():
    energies = measured("energy_freq_bands", tone(60, 0), deriv_filt=False)
    assert_allclose(energies / 512, [0, 0, 0, 0, 1], atol=0.03)


@pytest.mark.parametrize(("samples", "emb"), [(9, 1), (62, 2), (63, 2), (125, 2), (200, 5)])
def test_template_entropies_match_all_pairs(samples, emb):
    x = (2 * noise(samples)).round().numpy()

    def near(length):
        runs = sliding_window_view(x, length)
        return np.abs(runs[:, None] - runs).max(-1) <= 0.7 * x.std(ddof=1)

    shorter, longer = near(emb), near(emb + 1)
    sample = np.log(np.triu(shorter[:-1, :-1], 1).sum() / np.triu(longer, 1).sum())
    assert_allclose(measured("samp_entropy", x, emb=emb, r=0.7), sample)
    approximate = np.log(shorter.mean(1)).mean() - np.log(longer.mean(1)).mean()
    assert_allclose(measured("app_entropy", x, emb=emb, r=0.7), approximate)


def phrases(bits):
    text, start, count = "".join(map(str, bits.astype(int))), 0, 0
    while start < len(text):
        end = start + 1
        while end < len(text) and text[start:end] in text[: end - 1]:
            end += 1
        start, count = end, count + 1
    return count


@pytest.mark.parametrize("samples", [2, 3, 4, 5, 16, 17, 64, 65, 300])
def test_lempel_ziv_matches_a_search_in_text(samples):
    x = noise(12, samples).numpy()
    x = np.concatenate([x, x.cumsum(1), [np.arange(samples) % 3, np.arange(samples) == samples - 1]])
    assert measured("lziv_complexity", *x).tolist() == [phrases(row > np.median(row)) for row in x]


def test_singular_values_match_numpy():
    x = noise(100).numpy().cumsum()
    s = np.linalg.svd(sliding_window_view(x, 19)[:, ::2], compute_uv=False)
    s /= s.sum()
    assert_allclose(measured("svd_entropy", x), -s @ np.log2(s))
    assert_allclose(measured("svd_fisher_info", x), (np.diff(s) ** 2 / s[:-1]).sum())


def test_coherence_matches_scipy():
    x = noise(3, 1024).numpy()
    x[2] += np.roll(x[0], 2)
    expected = []
    for first, second in [(0, 1), (0, 2), (1, 2)]:
        f, coherence = scipy.signal.coherence(x[first], x[second], 128)
        expected += [coherence[(low <= f) & (f <= high)].mean() for low, high in [(4, 8), (30, 64)]]
    assert_allclose(measured("coherence", *x, bands=[[4, 8], [30, 64]]), expected)


def test_related_channels_are_told_from_unrelated_ones():
    assert_allclose(measured("phase_lock_val", tone(8), tone(8, 1), tone(9)), [1, 0, 0], atol=1e-9)
    x = noise(1024).numpy()
    assert_allclose(measured("max_cross_corr", np.roll(x, 20), -x), 1, atol=0.02)
    assert_allclose(measured("time_corr", x, x[::-1]), -1)
    assert_allclose(measured("time_corr_eigenvalue", x, x[::-1]), [0, 2], atol=1e-9)


def test_interdependence_takes_the_earliest_of_equally_near_neighbours():
    x = (2 * noise(2, 80)).round().numpy()
    vectors = sliding_window_view(x, 3, axis=-1)
    distances = ((vectors[:, None] - vectors[:, :, None]) ** 2).sum(-1)
    nearest = distances.argsort(-1, kind="stable")[..., :5]
    sums = [[np.take_along_axis(own, places, -1).sum() for places in nearest] for own in distances]
    expected = sums[0][0] / sums[0][1] + sums[1][1] / sums[1][0]
    for unit in (1, 0.1):
        assert_allclose(measured("nonlin_interdep", *(unit * x), emb=3, tau=1), expected)


def test_scale_free_measures_agree_in_volts():
    x = (20 * noise(1, 3, 300) + 5).float()
    in_microvolts, in_volts = extractor(SCALE_FREE)(torch.cat([x, 1e-6 * x]))
    assert_close(in_volts, in_microvolts, rtol=1e-4, atol=1e-5)


def test_float32_on_a_large_offset_gives_the_values_of_float64():
    x = (10 * noise(1, 3, 300) + 2e5).float()
    every = extractor(SCALE_FREE + WITH_A_UNIT)
    columns = every.columns("a b c".split(), 300)  # noqa: SIM905
    # The approximation itself holds the offset, and is rounded at that size.
    kept = ["teager_kaiser_energy_a" not in column for column in columns]
    assert_close(every(x)[0, kept].double(), every(x.double())[0, kept], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("samples", [6, 7, 15, 16, 33, 57])
def test_short_and_degenerate_windows_give_finite_values(samples):
    place = torch.arange(samples)
    shapes = [noise(samples), place, place % 2, place == 0, place == samples - 1, 0 * place, place > 2]
    x = torch.stack([shape.float() for shape in shapes])[None]
    for sfreq in (4, 512):
        assert extractor(SCALE_FREE + WITH_A_UNIT, sfreq)(x).isfinite().all()


def test_a_small_memory_budget_changes_nothing():
    x, measures = noise(2, 3, 150), SCALE_FREE + WITH_A_UNIT
    with portable_path():
        assert_close(extractor(measures, memory_mb=0.01)(x), extractor(measures)(x))


class PeakBytes(TorchDispatchMode):
    """The most bytes that new tensors hold at one time."""

    def __init__(self, given):
        super().__init__()
        self.live, self.peak = {given.data_ptr(): 0}, 0

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        for storage in (leaf.untyped_storage() for leaf in tree_leaves(result) if torch.is_tensor(leaf)):
            if storage.data_ptr() not in self.live:
                self.live[storage.data_ptr()] = storage.nbytes()
                weakref.finalize(storage, self.live.pop, storage.data_ptr(), None)
        self.peak = max(self.peak, sum(self.live.values()))
        return result


@pytest.mark.parametrize(
    ("measures", "shape"),
    [
        ("samp_entropy", (8, 8, 500)),
        ("app_entropy", (1, 1, 6000)),
        ("nonlin_interdep", (1, 2, 1500)),
        ("time_corr", (32, 8, 340)),
        (SCALE_FREE + WITH_A_UNIT, (4, 4, 340)),
    ],
)
def test_a_measure_keeps_within_the_memory_budget(measures, shape):
    x = noise(*shape).float()
    with portable_path(), PeakBytes(x) as memory:
        extractor(measures, memory_mb=2)(x)
    assert 2**17 < memory.peak < 2 * 2**20


@pytest.mark.parametrize("samples", [1, 256, 257, 70000])
def test_the_portable_running_sum_is_cumsum(samples):
    x = noise(2, samples)
    with portable_path():
        assert_close(running_sum(x), x.cumsum(-1))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("higuchi_fd", {"kmax": 11}, "largest allowed is 10"),
        ("svd_entropy", {"tau": 3}, "largest allowed is 2"),
        ("pow_freq_bands", {"bands": [[30, 100]]}, "largest edge allowed is 64"),
        ("perm_entropy", {"order": 9}, "at most 8"),
        ("perm_entropy", {"delay": 10}, "at least 21 samples"),
        ("samp_entropy", {"r": 0}, "above 0"),
        ("quantile", {"q": 75}, "at most 1"),
        ("spect_edge_freq", {"edge": []}, "is empty"),
        ("spect_slope", {"fmin": 60}, "above 60"),
        ("coherence", {"segment": 20}, "largest allowed is 13"),
        ("wavelet_coef_energy", {"wavelet": "db99"}, "db99"),
    ],
)
def test_an_impossible_option_gets_a_message(name, options, message):
    with pytest.raises(EEGTorchError, match=message):
        measured(name, *noise(2, 20).numpy(), **options)


def test_periodicity_is_the_autocorrelation_at_the_period():
    random = np.random.default_rng(0)
    x = np.sin(2 * np.pi * np.arange(256) / 16) + random.standard_normal((3, 256)) * [[0], [0.5], [50]]
    expected = []
    for row in x - x.mean(1, keepdims=True):
        r = np.correlate(row, row, "full")[255 : 255 + 51] / (row @ row)
        expected.append(r[np.argmax(r < 0) :].max())
    found = et.Extractor({"branches": [{"measures": ["periodicity"]}]}, 64)(torch.tensor(x)[:, None])[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert found[0] == pytest.approx(240 / 256) and found[2] < 0.2
