import pytest
import torch
from scipy import signal
from torch.testing import assert_close

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.filters import butterworth, notch
from tests.functional.contract import assert_equals, contract_suite, noise

SFREQ = 173.61
FILTERS = {
    "low-pass": lambda x: butterworth(x, SFREQ, high=60, order=2),
    "causal band-pass": lambda x: butterworth(x, SFREQ, 4, 8, zero_phase=False),
    "notch": lambda x: notch(x, SFREQ, 50),
}


class TestContract(contract_suite(FILTERS)):
    pass


@pytest.mark.parametrize("samples", [1, 2, 5, 178, 4097])
@pytest.mark.parametrize(
    ("low", "high", "order"),
    [(None, 60, 2), (None, SFREQ / 4, 1), (0.5, None, 5), (4, 8, 4), (0.5, 60, 3), (None, 40, 20)],
)
def test_butterworth_matches_scipy(low, high, order, samples, device):
    x = 20 * noise(2, samples) + 30
    kind = "low" if low is None else "high" if high is None else "band"
    sos = signal.butter(order, [low, high] if kind == "band" else low or high, kind, output="sos", fs=SFREQ)

    def filtered(**options):
        return butterworth(x.to(device), SFREQ, low, high, order=order, **options)

    state = signal.sosfilt_zi(sos)[:, None] * x[:, :1].numpy()
    assert_equals(filtered(zero_phase=False), signal.sosfilt(sos, x))
    assert_equals(filtered(zero_phase=False, settled=True), signal.sosfilt(sos, x, zi=state)[0])
    assert_equals(filtered(), signal.sosfiltfilt(sos, x.numpy(), padlen=None if samples > 5 else samples - 1))


def test_notch_matches_scipy(device):
    x = 20 * noise(2, 3000) + 30
    b, a = signal.iirnotch(50, 20, fs=256)
    assert_equals(notch(x.to(device), 256, 50, quality=20), signal.filtfilt(b, a, x.numpy()))
    assert_equals(notch(x.to(device), 256, 50, quality=20, zero_phase=False), signal.lfilter(b, a, x))


@pytest.mark.parametrize("zero_phase", [True, False])
def test_an_offset_costs_no_precision_and_flat_stays_flat(zero_phase):
    options = {"zero_phase": zero_phase, "settled": True}
    x = (10 * noise(2, 2000) + 2e5).float()
    expected = butterworth(x.double(), SFREQ, 0.5, 40, **options)
    assert_close(butterworth(x, SFREQ, 0.5, 40, **options).double(), expected, rtol=0, atol=1e-4)
    flat = torch.full((300,), 0.1)
    assert not butterworth(flat, SFREQ, low=1, **options).any()
    assert torch.equal(butterworth(flat, SFREQ, high=30, **options), flat)
    assert torch.equal(notch(flat, SFREQ, 50, **options), flat)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: butterworth(x, 100), "needs an edge"),
        (lambda x: butterworth(x, 100, high=60), "below the Nyquist frequency, 50 Hz"),
        (lambda x: butterworth(x, 100, 8, 4), "above 8"),
        (lambda x: butterworth(x, 100, 1, order=21), "at most 20"),
        (lambda x: notch(x, 100, 50), "Nyquist"),
        (lambda x: notch(x, 256, 50, quality=0), "quality"),
    ],
)
def test_an_impossible_filter_gets_a_message(call, message):
    with pytest.raises(EEGTorchError, match=message):
        call(noise(100))
