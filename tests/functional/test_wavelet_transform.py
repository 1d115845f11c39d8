from contextlib import nullcontext

import numpy as np
import pytest
import pywt
import torch
from torch.testing import assert_close

from eeg_torch import functional as EF
from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.wavelets import MODES
from eeg_torch.runtime.dispatch import portable_path
from tests.functional.contract import contract_suite, noise

pytestmark = pytest.mark.filterwarnings("ignore:Level value")
both_paths = pytest.mark.parametrize("path", [nullcontext, portable_path], ids=["default", "portable"])
FUNCTIONS = {
    "dwt": lambda x: EF.dwt(x, "db4", 2),
    "idwt": lambda x: EF.idwt([x, x], "sym5", "periodization"),
    "dwt_bands": lambda x: EF.dwt_bands(x, "sym5", 2),
}


class TestContract(contract_suite(FUNCTIONS)):
    pass


def assert_matches_pywavelets(x, wavelet, levels, mode):
    expected = pywt.wavedec(x.cpu().numpy(), wavelet, mode, levels)
    found = EF.dwt(x, wavelet, levels, mode)
    for band, reference in zip(found, expected, strict=True):
        np.testing.assert_allclose(band.cpu(), reference, rtol=0, atol=1e-9)
    restored = EF.idwt(found, wavelet, mode).cpu()
    np.testing.assert_allclose(restored, pywt.waverec(expected, wavelet, mode), rtol=0, atol=1e-9)
    for kept, band in enumerate(EF.dwt_bands(x, wavelet, levels, mode).unbind(-2)):
        alone = [part * (index == kept) for index, part in enumerate(expected)]
        reference = pywt.waverec(alone, wavelet, mode)[..., : x.shape[-1]]
        np.testing.assert_allclose(band.cpu(), reference, rtol=0, atol=1e-9)


@both_paths
def test_every_wavelet_matches_pywavelets(path, device):
    for index, wavelet in enumerate(pywt.wavelist(kind="discrete")):
        with path():
            assert_matches_pywavelets(50 + noise(2, 75).to(device), wavelet, 2, MODES[index % len(MODES)])


@both_paths
@pytest.mark.parametrize("mode", MODES)
def test_every_mode_matches_pywavelets_down_to_signals_shorter_than_the_filter(mode, path, device):
    for wavelet in ("haar", "db4", "bior2.2", "dmey"):
        for length, levels in ((2, 1), (5, 1), (5, 3), (64, 3), (129, 3)):
            with path():
                assert_matches_pywavelets(50 + noise(2, length).to(device), wavelet, levels, mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("length", [1, 4096, 4097])
def test_the_inverse_restores_the_signal(length, mode):
    x = noise(2, length)
    assert_close(EF.idwt(EF.dwt(x, "db4", min(length, 5), mode), "db4", mode, length), x)


@pytest.mark.parametrize("mode", ["symmetric", "zero", "periodization"])
def test_gradients(mode):
    x = noise(11).requires_grad_()
    for function in (
        lambda x: torch.cat(EF.dwt(x, "sym3", 2, mode)),
        lambda x: EF.dwt_bands(x, "sym3", 2, mode),
        lambda x: EF.idwt([x, 2 * x], "sym3", mode),
    ):
        assert torch.autograd.gradcheck(function, x, fast_mode=True)


def test_filters_cached_in_inference_mode_serve_gradients():
    x = noise(23)
    with torch.inference_mode(), portable_path():
        EF.dwt(x.float(), "coif2", 1)
    x = x.float().requires_grad_()
    EF.dwt(x, "coif2", 1)[0].sum().backward()
    assert x.grad.any()


@both_paths
@pytest.mark.parametrize("wavelet", ["db4", "sym5"])
def test_a_large_offset_leaves_float32_details_precise(wavelet, path, device):
    x = (2e5 + 10 * noise(2, 1024)).float()
    expected = pywt.wavedec(x.double().numpy(), wavelet, level=5)
    with path():
        details = EF.dwt(x.to(device), wavelet, 5)[1:]
        bands = EF.dwt_bands(x.to(device), wavelet, 5)
    for band, reference in zip(details, expected[1:], strict=True):
        np.testing.assert_allclose(band.cpu(), reference, atol=5e-5)
    np.testing.assert_allclose(bands[:, 1:].cpu(), EF.dwt_bands(x.double(), wavelet, 5)[:, 1:], atol=5e-5)


@both_paths
@pytest.mark.parametrize("wavelet", ["db4", "sym5", "dmey"])
def test_a_constant_gives_exactly_flat_bands(wavelet, path, device):
    for dtype in (torch.float32, torch.float64):
        x = torch.full((301,), 0.1, dtype=dtype, device=device)
        with path():
            for band in (*EF.dwt(x, wavelet, 3), *EF.dwt_bands(x, wavelet, 3)):
                assert band.max() == band.min()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: EF.dwt(x, "db4", 9), "largest allowed is 8"),
        (lambda x: EF.dwt(x, "db4", 0), "levels must be"),
        (lambda x: EF.dwt(x, "sim5", 1), "Did you mean 'sym5'"),
        (lambda x: EF.dwt(x, "morl", 1), "families"),
        (lambda x: EF.dwt_bands(x, "db4", 1, "mirror"), "Choose from: symmetric"),
        (lambda x: EF.dwt(x[:0], "db4", 1), "no samples"),
        (lambda x: EF.idwt(EF.dwt(x, "db4", 3), "db8"), "same wavelet"),
        (lambda x: EF.idwt(EF.dwt(x, "db4", 3), "db4", length=300), "255 or 256"),
        (lambda x: EF.idwt(x, "db4"), "list of two or more"),
        (lambda x: EF.idwt([x, x[None]], "db4"), "leading axes"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(EEGTorchError, match=message):
        call(noise(256))
