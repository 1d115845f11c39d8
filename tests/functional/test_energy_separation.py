import math

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError
from tests.functional.contract import contract_suite, noise


class TestContract(contract_suite({"teager": EF.teager_energy, "desa": lambda x: EF.desa(x, 100)})):
    pass


def test_teager_energy_is_the_definition():
    x = noise(40)
    assert_close(EF.teager_energy(x)[1:-1], x[1:-1] ** 2 - x[:-2] * x[2:])


@pytest.mark.parametrize("hertz", [0.5, 10, 45])
@pytest.mark.parametrize("amplitude", [30, 3e-5])
def test_a_tone_gives_its_closed_forms(hertz, amplitude):
    angle = math.tau * hertz / 100
    tone = amplitude * torch.cos(angle * torch.arange(300).double() + 1)
    expected = [(amplitude * math.sin(angle)) ** 2, amplitude, hertz]
    for found, value in zip([EF.teager_energy(tone), *EF.desa(tone, 100)], expected, strict=True):
        assert_close(found, torch.full_like(tone, value), rtol=1e-6, atol=0)


def test_desa_recovers_an_am_fm_signal():
    time = torch.arange(2000) / 1000
    envelope = 1 + 0.5 * torch.cos(math.tau * 2 * time)
    frequency = 100 + 30 * torch.cos(math.tau * 3 * time)
    x = envelope * torch.cos(math.tau * 100 * time + 10 * torch.sin(math.tau * 3 * time))
    assert_close(EF.desa(x, 1000), [envelope, frequency], rtol=0.01, atol=0)


def test_where_nothing_oscillates_the_envelope_is_the_magnitude():
    for x in (torch.zeros(9), torch.full((9,), -0.1), torch.arange(9.0), 2 ** torch.arange(9.0)):
        envelope, frequency = EF.desa(x, 100)
        assert torch.equal(envelope[2:-2], x[2:-2].abs())
        assert not frequency.any()


def test_desa_stays_in_bounds_on_real_eeg(real_data):
    x = torch.tensor(np.stack([np.loadtxt(real_data / "bonn" / s / f"{s}001.txt") for s in "ZFS"])).float()
    signals = torch.cat([x[:, None], EF.iterative_filtering(x)], 1)
    envelope, frequency = EF.desa(signals, 174)
    assert ((envelope >= 0) & (envelope <= 2 * signals.abs().amax(-1, keepdim=True))).all()
    assert ((frequency >= 0) & (frequency <= 87)).all()


def test_a_short_signal_gets_a_message():
    with pytest.raises(EEGTorchError, match="at least 3 samples"):
        EF.teager_energy([1, 2])
    with pytest.raises(EEGTorchError, match="at least 5 samples"):
        EF.desa([1, 2, 3, 4], 100)
