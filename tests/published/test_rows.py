"""The papers' rows, against NumPy and SciPy."""

import numpy as np
import pytest
import pywt
import torch
from scipy import signal

from eeg_torch.published import rows
from eeg_torch.published.papers import PAPERS


def noise(*shape):
    return torch.from_numpy(np.random.default_rng(0).normal(size=shape))


def generator():
    return torch.Generator().manual_seed(0)


def test_false_sets_keep_the_recordings_and_the_sizes():
    sets = [(0, torch.arange(30)), (0, torch.arange(30, 50)), (1, torch.arange(70, 100))]
    dealt = rows.false_sets(sets, seed=0)
    assert [(label, len(hand)) for label, hand in dealt] == [(0, 30), (0, 20), (1, 30)]
    assert sorted(torch.cat([hand for _, hand in dealt]).tolist()) == [*range(50), *range(70, 100)]
    assert 5 < (dealt[2][1] >= 70).sum() < 20


def test_the_threshold_rule_moves_the_kept_values_left():
    features = torch.tensor([[4.0, 1, 10, 1], [9, 1, 9, 9]])
    assert rows.values_past(features, "<=mean").tolist() == [[4, 1, 1], [1, 0, 0]]
    assert rows.values_past(features, ">=max").tolist() == [[10, 0, 0], [9, 9, 9]]


def test_the_appendix_takes_quartiles_from_the_median():
    x = torch.tensor([1.0, 2, 2, 4, 6, 8, 12])
    expected = [1, 12, 5, 4, 2, 2, 6, 4, np.std(x.numpy(), ddof=1)]
    assert rows.appendix_statistics(x, 1)[0].tolist() == pytest.approx(expected)


def test_a_pooled_row_is_one_instant_across_recordings():
    band = noise(12, 5)
    last_quarter = band[9:, 2].numpy()
    low, high, variance = last_quarter.min(), last_quarter.max(), last_quarter.var(ddof=1)
    expected = [low, high, high - low, variance**0.5, variance]
    assert rows.spread_by_instant(band, generator())[2, 15:].tolist() == pytest.approx(expected)


def test_instants_are_selected_by_the_real_part_of_their_entropy():
    band = noise(40, 200)
    features = rows.appendix_statistics(band.T, 4).flatten(1).numpy()
    totals = features.sum(1)
    shares = (features / totals[:, None]).astype(complex)
    entropies = -(shares * np.log2(shares)).sum(1).real
    expected = features[entropies < np.average(entropies, weights=totals)]
    assert 8 < len(expected) < 200
    np.testing.assert_array_equal(rows.low_entropy_instants(band, generator()), expected)


def test_the_gamma_band_is_the_first_detail():
    x = noise(2, 1, 512)
    coefficients = pywt.wavedec(x[:, 0].numpy(), "db5", level=5)
    expected = pywt.waverec([*map(np.zeros_like, coefficients[:-1]), coefficients[-1]], "db5")
    np.testing.assert_allclose(rows.dwt_band(x, None, "gamma"), expected, atol=1e-9)


def test_spectra_have_the_printed_sizes_and_scipys_values():
    signals = noise(3, 4097)
    spectra = {name: rows.spectra_by_frequency(signals, generator(), name) for name in ("ar", "both")}
    assert (spectra["ar"].shape, spectra["both"].shape) == ((516, 3), (2568, 3))
    _, expected = signal.periodogram(rows.allocated_instants(signals, generator())[0].numpy(), nfft=1024)
    np.testing.assert_allclose(spectra["both"][:513].T, expected, atol=1e-9)


def test_every_cell_has_its_own_name_and_every_wavelet_three_levels():
    names = [
        (paper, cell.task, cell.variant, cell.head)
        for paper, studies in PAPERS.items()
        for study in studies()
        for cell in study.cells
    ]
    assert len(set(names)) == len(names)
    wavelets = [name for name in names if " level " in name[2] and name[3] == "knn k=5"]
    assert len(wavelets) == 37 * 3 * 11
    assert {variant.split()[0] for _, _, variant, _ in wavelets} <= set(pywt.wavelist())
