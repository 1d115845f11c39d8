import numpy as np
import pytest
import scipy.fft
import torch
from scipy import signal

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.autoregression import burg, burg_order, burg_spectrum
from eeg_torch.functional.cosine import dct
from eeg_torch.functional.power_spectra import periodogram, welch
from tests.functional.contract import assert_equals, contract_suite, noise
from tests.functional.plain_burg import plain_burg, plain_burg_spectrum

FUNCTIONS = {
    "dct": dct,
    "periodogram": lambda x: periodogram(x, 100),
    "welch": lambda x: welch(x, 100, segment=64),
    "burg": lambda x: burg(x, 3),
    "burg_spectrum": lambda x: burg_spectrum(x, 100, 3, aic=True),
}


class TestContract(contract_suite(FUNCTIONS)):
    pass


def autoregressive(polynomial, samples):
    return torch.from_numpy(signal.lfilter([1], polynomial, noise(samples)))


@pytest.mark.parametrize("samples", [1, 2, 5, 512, 4097])
def test_dct_and_periodogram_match_scipy(samples, device):
    x = 20 * noise(2, samples) + 30
    assert_equals(dct(x.to(device)), scipy.fft.dct(x.numpy(), norm="ortho"))
    for taper in ("boxcar", "hann", "hamming"):
        assert_equals(periodogram(x.to(device), 173.61, taper=taper), signal.periodogram(x, 173.61, taper)[1])


@pytest.mark.parametrize(
    ("samples", "segment", "overlap"), [(4097, 256, 0.5), (999, 101, 0.75), (178, 256, 0)]
)
def test_welch_matches_scipy(samples, segment, overlap, device):
    x = 20 * noise(2, samples) + 30
    length = min(samples, segment)
    expected = signal.welch(x.numpy(), 256, nperseg=length, noverlap=int(length * overlap))[1]
    assert_equals(welch(x.to(device), 256, segment=segment, overlap=overlap), expected)


@pytest.mark.parametrize(("order", "bins"), [(1, 129), (7, 129), (12, 3)])
def test_burg_matches_the_plain_recursion(order, bins, device):
    x = 20 * autoregressive([1, -1.5, 0.8], 500) + 30
    polynomial, variance = plain_burg(x.numpy(), order)
    coefficients, found = burg(x.to(device), order)
    assert_equals(coefficients, polynomial[1:])
    assert_equals(found, variance)
    expected = plain_burg_spectrum(x.numpy(), 256, order, bins)
    assert_equals(burg_spectrum(x.to(device), 256, order, bins=bins), expected)


def test_burg_recovers_known_processes_and_their_orders(device):
    polynomials = [[1, -1.5, 0.8], [1, -0.9, 0.5, -0.4, 0.6]]
    x = torch.stack([autoregressive(polynomial, 20000) for polynomial in polynomials]).to(device)
    orders = burg_order(x, 5).tolist()
    spectra = burg_spectrum(x, 100, 5, aic=True)
    for row, polynomial, order, spectrum in zip(x.cpu(), polynomials, orders, spectra, strict=True):
        criteria = [len(row) * np.log(plain_burg(row.numpy(), p)[1]) + 2 * p for p in range(1, 6)]
        assert order == np.argmin(criteria) + 1 >= len(polynomial) - 1
        assert_equals(spectrum, plain_burg_spectrum(row.numpy(), 100, order))
        np.testing.assert_allclose(burg(row, len(polynomial) - 1)[0], polynomial[1:], atol=0.02)


@pytest.mark.parametrize("name", ["periodogram", "welch", "burg_spectrum"])
def test_an_offset_changes_no_spectrum_and_a_flat_signal_has_none(name):
    x = (10 * noise(512)).round().float()
    torch.testing.assert_close(FUNCTIONS[name](x + 2e5), FUNCTIONS[name](x))
    assert not FUNCTIONS[name](torch.full((512,), 0.1)).any()


def test_too_high_an_order_gets_a_message():
    with pytest.raises(EEGTorchError, match="needs more than 7 samples"):
        burg(noise(7), 7)
