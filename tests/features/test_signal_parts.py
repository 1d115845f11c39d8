import numpy as np
import pytest
import pywt
import scipy.fft
import torch
from scipy import signal

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.parts import DECOMPOSITIONS, PREPROCESSORS
from eeg_torch.functional.sampling import allocated_sample
from tests.functional.contract import noise
from tests.functional.plain_burg import plain_burg_spectrum


def tone(hertz, sfreq=256):
    return torch.sin(2 * torch.pi * hertz * torch.arange(8 * sfreq) / sfreq)[None, None]


@pytest.mark.parametrize(
    ("step", "kept", "removed"),
    [
        ({"name": "butterworth", "high": 20}, 0.25, 60),
        ({"name": "butterworth", "low": 20, "high": 200, "zero_phase": False}, 120, 2),
        ("butterworth", 10, 110),
        ({"name": "notch", "frequency": 60}, 50, 60),
        ({"name": "resample", "sfreq": 100}, 10, 80),
    ],
)
def test_a_preprocessor_keeps_one_tone_and_removes_another(step, kept, removed):
    extractor = Extractor.from_preset("stats", 256, preprocess=[step], windows=4, stats=["rms"])
    assert extractor(tone(kept))[0, 1] == pytest.approx(0.5**0.5, rel=0.01)
    assert extractor(tone(removed))[0, 1] < 0.01


def test_a_low_pass_above_nyquist_removes_nothing():
    x = noise(1, 1, 100)
    assert torch.equal(PREPROCESSORS["butterworth"].function(x, 64, high=60)[0], x)


@pytest.mark.parametrize(
    ("sfreq", "hertz", "band", "count"),
    [(256, 2, "delta", 5), (256, 11, "alpha", 5), (256, 90, "gamma", 5), (64, 30, "beta", 4)],
)
def test_a_tone_lands_in_its_rhythm(sfreq, hertz, band, count):
    bands = DECOMPOSITIONS["butterworth_bands"].function(tone(hertz, sfreq), sfreq)
    assert len(bands) == count
    assert max(bands, key=lambda band: band.signal.std()).name == f"butter_{band}"


def test_the_wavelets_of_a_rhythm_match_scipy_and_pywavelets():
    x = noise(1, 1, 512)
    theta = signal.sosfiltfilt(signal.butter(2, [4, 8], "band", output="sos", fs=256), x.numpy())
    bands = DECOMPOSITIONS["butterworth_dwt"].function(x, 256, bands=[[4, 8]])
    assert [band.name for band in bands] == ["butter_4-8Hz_dwt_a3", "butter_4-8Hz_dwt_d3"]
    for band, expected in zip(bands, pywt.wavedec(theta, "db7", level=3), strict=False):
        np.testing.assert_allclose(band.signal, expected, atol=1e-9)


def test_the_dct_preset_keeps_150_coefficients_of_a_bonn_window():
    x = noise(1, 1, 512)
    found = Extractor.from_preset("dct", 173.61, windows=1, stats=["mean_abs"])(x)
    assert found.item() == pytest.approx(np.abs(scipy.fft.dct(x.numpy(), norm="ortho")[..., :150]).mean())


def test_the_srs_preset_lays_ten_rows_of_45_side_by_side():
    columns = Extractor.from_preset("srs", 173.61).columns(["a"], 178)
    assert (len(columns), columns[0], columns[45]) == (450, "a/srs_1_1/w1/min", "a/srs_2_1/w1/min")
    bands = DECOMPOSITIONS["srs"].function(noise(1, 1, 4097), 173.61)
    assert {band.signal.shape[-1] for band in bands} == {2746}


def test_oa_psd_is_the_log_spectrum_of_each_segments_drawn_samples():
    x = noise(4097) * torch.linspace(10, 30, 4097) + 50
    expected = []
    for values, count in zip(*allocated_sample(x, 4, seed=0), strict=True):
        drawn = values[:count].numpy()
        expected += [
            signal.periodogram(drawn, 173.61, nfft=1025)[1][1:],
            plain_burg_spectrum(drawn, 173.61, 7),
        ]
    found = Extractor.from_preset("oa_psd", 173.61, spectrum="both")(x[None, None])
    np.testing.assert_allclose(found[0], np.log(np.concatenate(expected)), atol=1e-9, rtol=0)


def test_oa_psd_is_finite_on_a_pure_tone_a_step_and_a_spike():
    time = torch.arange(400)
    x = torch.stack([(-1.0) ** time, 1.0 * (time > 150), 1.0 * (time == 7)])[None]
    assert Extractor.from_preset("oa_psd", 256, spectrum="both", aic=True)(x).isfinite().all()
    with pytest.raises(EEGTorchError, match="at least 32 samples"):
        Extractor.from_preset("oa_psd", 256)(x[..., :31])
