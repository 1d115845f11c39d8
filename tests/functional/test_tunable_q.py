import re
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import contract_suite, noise

both_paths = pytest.mark.parametrize("path", [nullcontext, portable_path], ids=["default", "portable"])
FUNCTIONS = {
    "tqwt": lambda x: EF.tqwt(x, 3, 3, 2),
    "radix2": lambda x: EF.tqwt(x, 2, 3, 2, radix2=True),
    "itqwt": lambda x: EF.itqwt([x[..., :256], x[..., :170]], 1, 3, 255),
}


class TestContract(contract_suite(FUNCTIONS)):
    pass


@both_paths
@pytest.mark.parametrize("case", ["z001_q14_r3_j5", "z001_q6_r3_j5", "z001_q1_r3_j8", "sine_q3_r3_j3"])
def test_matches_the_reference_values(case, path, real_data, device):
    reference = np.load(real_data.parent / "reference" / "tqwt.npz")
    name, *settings = re.fullmatch(r"(\w+)_q(\d+)_r(\d+)_j(\d+)", case).groups()
    x = torch.tensor(reference[f"{name}_input"], dtype=torch.float64, device=device)
    with path():
        bands = EF.tqwt(x, *map(int, settings))
    for number, band in enumerate(bands, 1):
        np.testing.assert_allclose(band.cpu(), reference[f"{case}_band{number}"], rtol=0, atol=1e-9)


@both_paths
@pytest.mark.parametrize("radix2", [False, True])
@pytest.mark.parametrize(("q", "redundancy"), [(1, 3), (2.5, 1.1), (6, 3), (2, 40)])
def test_inverts_and_keeps_the_energy(q, redundancy, radix2, path, device):
    for length in (200, 201, 514):
        x = 5 + noise(2, length).to(device)
        levels = min(12, EF.tqwt_max_levels(length, q, redundancy))
        with path():
            bands = EF.tqwt(x, q, redundancy, levels, radix2)
        assert_close(EF.itqwt(bands, q, redundancy, length, radix2), x, rtol=0, atol=1e-9)
        if radix2 or length % 2 == 0:
            assert_close(torch.cat(bands, -1).square().sum(-1), x.square().sum(-1))


def test_radix2_lengths_are_the_published_ones():
    bands = EF.tqwt(noise(4097), 14, 3, 5, radix2=True)
    assert [len(band) for band in bands[:5]] == [2048, 2048, 1024, 1024, 1024]


def test_a_sine_at_a_centre_frequency_lands_in_that_sub_band():
    time = torch.arange(2048) / 200
    for level, frequency in enumerate(EF.tqwt_frequencies(200, 4, 3, 10)):
        bands = EF.tqwt(torch.sin(2 * torch.pi * frequency * time), 4, 3, 12)
        assert np.argmax([band.square().sum() for band in bands]) == level


@pytest.mark.parametrize("radix2", [False, True])
def test_gradients(radix2):
    def there_and_back(x):
        bands = EF.tqwt(x, 2, 3, 2, radix2)
        return torch.cat([*bands, EF.itqwt([band.square() for band in bands], 2, 3, 29, radix2)])

    assert torch.autograd.gradcheck(there_and_back, noise(29).requires_grad_(), fast_mode=True)


@both_paths
def test_a_large_offset_leaves_float32_sub_bands_precise(path, device):
    x = (2e5 + 10 * noise(2, 1001)).float().to(device)
    with path():
        found = EF.tqwt(x, 3, 3, 5)[:-1]
    assert_close(found, EF.tqwt(x.double(), 3, 3, 5)[:-1], rtol=0, atol=5e-5, check_dtype=False)


@both_paths
def test_a_constant_gives_exactly_flat_sub_bands(path, device):
    with path():
        *details, lowpass = EF.tqwt(torch.full((4097,), 0.1, device=device), 14, 3, 5)
    assert not torch.cat(details).any()
    assert lowpass.max() == lowpass.min() > 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: EF.tqwt(x, 1, 3, 9), "largest allowed is 8"),
        (lambda x: EF.tqwt(x[:5], 14, 3, 1), "a longer signal"),
        (lambda x: EF.tqwt(x, 1.3, 1.0001, 2), "higher redundancy"),
        (lambda x: EF.tqwt(x, 0.5, 3, 1), "q must be"),
        (lambda x: EF.tqwt(x, 1, 1, 1), "redundancy must be"),
        (lambda x: EF.itqwt(EF.tqwt(x, 2, 3, 2), 3, 3, 256), "settings that tqwt was given"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(EEGTorchError, match=message):
        call(noise(256))
