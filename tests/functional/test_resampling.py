import numpy as np
import pytest
import torch
from scipy import signal
from torch.testing import assert_close

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.resampling import resample, resample_margin, resample_ratio
from tests.functional.contract import contract_suite, noise

RATES = [(512, 256), (64, 256), (250, 256), (1000, 128), (173.61, 256), (256, 173.61)]
FUNCTIONS = {"halve": lambda x: resample(x, 512, 256), "uneven": lambda x: resample(x, 250, 256)}


class TestContract(contract_suite(FUNCTIONS)):
    pass


@pytest.mark.parametrize(("sfreq", "new_sfreq"), RATES)
def test_it_matches_scipy_with_phases_that_sum_to_one(sfreq, new_sfreq, device):
    up, down = resample_ratio(sfreq, new_sfreq)
    taps = signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    phase = np.arange(len(taps)) % up
    taps /= up * np.bincount(phase, taps)[phase]
    for samples in (1, 7, 1001, 2 * down + 3):
        x = 20 * noise(2, samples) + 5
        expected = signal.resample_poly(x.numpy(), up, down, axis=-1, window=taps, padtype="edge")
        np.testing.assert_allclose(
            resample(x.to(device), sfreq, new_sfreq).cpu(), expected, atol=1e-9, rtol=0
        )
    usual = signal.resample_poly(x.numpy(), up, down, axis=-1, padtype="edge")
    np.testing.assert_allclose(resample(x, sfreq, new_sfreq), usual, rtol=1e-3)


@pytest.mark.parametrize(("sfreq", "new_sfreq"), [*RATES, (256, 256)])
def test_blocks_with_their_margins_equal_the_whole(sfreq, new_sfreq):
    (up, down), margin = resample_ratio(sfreq, new_sfreq), resample_margin(sfreq, new_sfreq)
    block = margin + down
    x = noise(3 * block + 5) + 100
    pieces = []
    for start in range(0, len(x), block):
        before = min(start, margin)
        piece = resample(x[start - before : start + block + margin], sfreq, new_sfreq)
        pieces.append(piece[before * up // down :][: block * up // down])
    assert_close(torch.cat(pieces), resample(x, sfreq, new_sfreq), rtol=0, atol=1e-11)


def test_an_offset_does_not_ring():
    x = (10 * noise(1000)).round().float()
    assert_close(resample(x + 2e5, 173.61, 256) - 2e5, resample(x, 173.61, 256), rtol=0, atol=0.01)
    assert torch.equal(resample(torch.full((250,), 0.1), 250, 256), torch.full((256,), 0.1))


def test_the_ratio_is_exact_for_rates_as_they_are_written():
    assert resample_ratio(173.61, 256) == (25600, 17361)
    assert resample_ratio(1000 / 3, 250) == (3, 4)
    assert resample_ratio(256.0000001, 256) == (1, 1)


@pytest.mark.parametrize(("new_sfreq", "message"), [(0, "above 0"), (1 / 256, "both are in Hz")])
def test_an_impossible_rate_gets_a_message(new_sfreq, message):
    with pytest.raises(EEGTorchError, match=message):
        resample(noise(10), 256, new_sfreq)
