"""The parts of features=bank, against plain NumPy and signals whose values are known."""

import numpy as np
import pytest
import scipy.signal
import torch
from numpy.testing import assert_allclose

from eeg_torch import EEGTorchError, Extractor


def measured(measure, x, sfreq, **options):
    extractor = Extractor({"branches": [{"measures": [measure]}]}, sfreq, **options)
    values = extractor(torch.as_tensor(x)[None, None])[0].numpy()
    names = [column.split("/")[-1].split("_", 2)[2] for column in extractor.columns(["EEG"])]
    return dict(zip(names, values, strict=True))


def without_mains(x, sfreq):
    spec = {"preprocess": ["remove_mains"], "branches": [{"measures": ["samples"]}]}
    return Extractor(spec, sfreq)(torch.as_tensor(x)[None, None])[0].numpy()


def drifting_noise(samples, seed=0):
    return 10 * scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).standard_normal(samples))


def tone(frequency, sfreq, samples):
    return np.sin(2 * np.pi * frequency * np.arange(samples) / sfreq + 0.3)


@pytest.mark.parametrize(("samples", "dilation"), [(600, 1), (600, 2), (600, 4), (600, 32), (178, 32)])
@pytest.mark.parametrize("source", [0, 1])
def test_shape_matches_are_weighted_correlations(samples, dilation, source):
    x = drifting_noise(samples)
    found = measured({"name": "shape_matches", "shapes": 2, "seed": 5}, x, 200)
    shapes = np.random.RandomState([5, dilation, source]).standard_normal((2, 11))
    signal = np.diff(np.pad(x, (0, max(0, 13 * dilation - samples)), "reflect"), source)
    smooth = np.convolve(signal, np.ones(max(1, dilation // 2)), "valid")
    starts = range(0, len(smooth) - 10 * dilation, max(1, dilation // 8))
    snippets = np.array([smooth[start::dilation][:11] for start in starts])
    correlations = np.corrcoef(shapes, snippets)[:2, 2:]
    for sign, factor in (("p", 1), ("n", -1)):
        matches = np.maximum(factor * correlations - 0.45, 0)
        expected = np.sqrt(np.average(matches, 1, weights=np.sqrt(snippets.std(1))))
        names = [f"d{dilation}_{['x', 'dx'][source]}_{sign}{number}" for number in (1, 2)]
        assert_allclose([found[name] for name in names], expected, atol=1e-9)


def test_shape_matches_ignore_the_unit_the_offset_and_the_memory_budget():
    x = drifting_noise(3000)
    expected = list(measured("shape_matches", x, 256).values())
    for other, options in ((1e-6 * x, {}), (x + 2e5, {}), (x, {"memory_mb": 1})):
        assert_allclose(list(measured("shape_matches", other, 256, **options).values()), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("sfreq", "first", "last"), [(2, 1, 1), (64, 1, 8), (173.61, 1, 32), (256, 1, 32), (1000, 4, 128)]
)
def test_dilations_follow_the_rate(sfreq, first, last):
    names = list(measured("shape_matches", drifting_noise(50), sfreq))
    assert (names[0], names[-1]) == (f"d{first}_x_p1", f"d{last}_dx_n32")


def test_band_envelopes_match_a_hilbert_transform_of_the_reflected_signal():
    sfreq, x = 128, drifting_noise(4097)
    found = measured({"name": "band_envelopes", "per_octave": 2}, x, sfreq)
    period = np.pad(scipy.signal.detrend(x), (0, 4095), "reflect", reflect_type="odd")
    period -= np.polyval(np.polyfit([0, 4096], period[[0, 4096]], 1), np.arange(8192))
    frequencies = np.maximum(np.fft.rfftfreq(8192, 1 / sfreq), 1e-9)
    expected = {}
    for centre in (2, 8, 8 * 2**0.5, 32):
        gain = np.exp(-0.5 * (np.log2(frequencies / centre) / 0.3) ** 2)
        envelope = abs(scipy.signal.hilbert(np.fft.irfft(np.fft.rfft(period) * gain)))[:4096]
        rms = np.sqrt(np.mean(envelope**2))
        expected |= {
            f"{centre:.4g}hz_rms": np.log(rms),
            f"{centre:.4g}hz_level": np.log(envelope).mean(),
            f"{centre:.4g}hz_crest": np.log(rms / envelope.mean()),
            f"{centre:.4g}hz_bursts": np.log(np.mean(envelope**4) / rms**4),
        }
    for name in ("rms", "level"):
        expected[f"11.31hz_{name}_rise"] = expected[f"11.31hz_{name}"] - expected[f"8hz_{name}"]
    # The measure takes fewer points of a slow band than this does.
    assert_allclose([found[name] for name in expected], list(expected.values()), atol=0.015)


@pytest.mark.parametrize("sfreq", [64, 173.61, 1000])
def test_a_steady_rhythm_has_its_amplitude_and_no_bursts(sfreq):
    found = measured("band_envelopes", 30 * tone(8, sfreq, int(20 * sfreq)), sfreq)
    assert_allclose([found["8hz_rms"], found["8hz_level"]], np.log(30), atol=0.02)
    assert_allclose([found["8hz_crest"], found["8hz_bursts"]], 0, atol=0.02)


def test_band_envelopes_refuse_a_rate_with_no_band():
    with pytest.raises(EEGTorchError, match="above 2 Hz"):
        measured("band_envelopes", drifting_noise(50), 2)


@pytest.mark.parametrize(("sfreq", "hum"), [(173.61, 50), (256, 60), (512, 150), (1000, 180)])
def test_mains_hum_goes_and_the_rhythms_stay(sfreq, hum):
    samples = int(10 * sfreq)
    rhythms = 100 + 40 * tone(3, sfreq, samples) + 5 * tone(45, sfreq, samples)
    cleaned = without_mains(rhythms + 20 * tone(hum + 0.1, sfreq, samples), sfreq)
    inside = slice(int(1.5 * sfreq), -int(1.5 * sfreq))
    assert_allclose(cleaned[inside], rhythms[inside], atol=0.05)


def test_a_rate_too_low_for_mains_is_left_alone():
    x = drifting_noise(200)
    assert_allclose(without_mains(x, 64), x, atol=1e-12)


@pytest.mark.parametrize("sfreq", [64, 173.61, 256, 2048])
def test_the_banks_columns_do_not_depend_on_the_length(sfreq):
    extractor = Extractor.from_preset("bank", sfreq, shapes=2)
    assert extractor.columns(["EEG"], 16) == extractor.columns(["EEG"], 5001)


def test_the_bank_ignores_an_offset_and_survives_a_dropout():
    x = torch.tensor(drifting_noise(1024)).round().float()
    dropout = torch.cat([x[:400], torch.zeros(624)])
    features = Extractor.from_preset("bank", 200)(torch.stack([x, x + 500, dropout])[:, None])
    assert_allclose(features[1], features[0], atol=2e-3)
    assert features[2].isfinite().all()
