import numpy as np
import pytest
import pywt
import torch
from torch.testing import assert_close

from eeg_torch.errors import EEGTorchError
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.parts import DECOMPOSITIONS
from eeg_torch.features.presets import spec_of
from tests.functional.contract import noise


def band_names(preset, sfreq, samples=None, **knobs):
    columns = Extractor.from_preset(preset, sfreq, windows=1, stats="std", **knobs).columns(["a"], samples)
    return [column.split("/")[1] for column in columns]


def test_the_dwt_preset_matches_pywavelets():
    x = noise(2, 1, 500)
    extractor = Extractor.from_preset("dwt", 100, wavelet="sym5", levels=2, windows=1, stats=["std", "min"])
    bands = pywt.wavedec(x[:, 0].numpy(), "sym5", level=2)
    expected = np.stack([value for band in bands for value in (band.std(-1, ddof=1), band.min(-1))], -1)
    assert_close(extractor(x), torch.from_numpy(expected), rtol=1e-9, atol=1e-9)
    assert extractor.columns(["a"])[::2] == ["a/dwt_a2/w1/std", "a/dwt_d2/w1/std", "a/dwt_d1/w1/std"]


@pytest.mark.parametrize(
    ("preset", "knobs", "hertz", "band"),
    [
        ("fft_bands", {}, 10, "fft_alpha"),
        ("fft_bands", {"bands": [(4, 8), (8, 12.5)]}, 10, "fft_8-12.5Hz"),
        ("fft_bands", {"bands": {"sigma": [11, 16], "slow": [0, 1]}}, 12, "fft_sigma"),
        ("dwt", {"reconstruct": True}, 12, "dwt_d3"),
        ("tqwt", {}, 1, "tqwt_lowpass"),
        ("tqwt", {}, 60, "tqwt_1"),
    ],
)
def test_a_tone_lands_in_its_band(preset, knobs, hertz, band):
    tone = torch.sin(2 * torch.pi * hertz * torch.arange(1024) / 128)
    extractor = Extractor.from_preset(preset, 128, windows=1, stats=["energy"], **knobs)
    loudest = extractor(tone[None, None]).argmax()
    assert extractor.columns(["a"])[loudest] == f"a/{band}/w1/energy"


@pytest.mark.parametrize(("name", "options"), [("dwt", {}), ("tqwt", {}), ("tqwt", {"radix2": True})])
def test_each_band_spans_the_signal_at_its_own_rate(name, options):
    for band in DECOMPOSITIONS[name].function(noise(1, 1, 4096), 256, **options):
        assert band.signal.shape[-1] / band.sfreq == pytest.approx(16, rel=0.06)


def test_defaults_reach_the_delta_rhythm_where_the_signal_allows():
    assert band_names("tqwt", 173.61)[-2:] == ["tqwt_8", "tqwt_lowpass"]
    assert [band_names("dwt", sfreq)[0] for sfreq in (64, 256, 2048)] == ["dwt_a3", "dwt_a5", "dwt_a8"]
    assert band_names("dwt", 256, samples=178)[0] == "dwt_a3"
    assert band_names("fft_bands", 50) == ["fft_delta", "fft_theta", "fft_alpha", "fft_beta"]
    assert band_names("fft_bands", 1024, samples=178)[0] == "fft_theta"


@pytest.mark.parametrize("preset", ["stats", "fft_bands", "dwt", "tqwt"])
@pytest.mark.parametrize("samples", [178, 4097])
def test_a_flat_channel_is_flat_in_every_band(preset, samples):
    extractor = Extractor.from_preset(preset, 173.61, stats=["range", "kurtosis"])
    assert not extractor(torch.full((1, 1, samples), 0.1)).any()


def test_demean_removes_the_offset():
    extractor = Extractor.from_preset("stats", 1, preprocess=["demean"], windows=2, stats="mean")
    assert extractor(torch.tensor([[[10, 10, 14, 14]]])).tolist() == [[-2, 2]]


@pytest.mark.parametrize(
    ("preset", "knobs", "message"),
    [
        ("tqtw", {}, "Did you mean 'tqwt'"),
        ("tqwt", {"level": 3}, "Did you mean 'levels'"),
        ("tqwt", {"levels": 30}, "largest allowed is 7"),
        ("tqwt", {"q": 0.5}, "q must be"),
        ("tqwt", {"q": 100}, "a longer signal"),
        ("dwt", {"levels": 30}, "largest allowed is 8"),
        ("dwt", {"wavelet": "db99"}, "db99"),
        ("fft_bands", {"bands": [[30, 60]]}, "largest edge allowed is 32"),
        ("fft_bands", {"bands": [4, 8]}, r"Each band is \[low, high\]"),
        ("fft_bands", {"bands": [[4, 8], [4, 8]]}, "listed twice"),
    ],
)
def test_an_impossible_knob_gets_a_message(preset, knobs, message):
    with pytest.raises(EEGTorchError, match=message):
        Extractor.from_preset(preset, 64, **knobs)(noise(1, 1, 178))


def test_an_alias_may_give_a_measure_by_its_name_alone():
    extractor = Extractor(spec_of({"aliases": {"peak": "max"}, "branches": [{"measures": ["peak"]}]}), 100)
    assert extractor(torch.tensor([[[1.0, 3, 2]]])).tolist() == [[3]]
    assert extractor.columns(["a"]) == ["a/signal/w1/peak"]
