import numpy as np
import pytest

from eeg_torch.data.kinds import is_eeg
from eeg_torch.data.timing import Clock, lost_samples, rate_and_stretches

pytestmark = pytest.mark.filterwarnings("ignore:.*has gaps")
SAMPLES = np.arange(7680)


def stamps(kind, rate, samples):
    late = np.random.default_rng(0).exponential(0.008, samples[-1] // 12 + 1)[samples // 12]
    own = {
        "even": samples / rate,
        "bursts": (samples // 12 * 12) / rate + late,
        "packets": samples / rate + late,
    }
    return Clock((1.6e9 + own[kind]).round(3))


@pytest.mark.parametrize("kind", ["even", "bursts", "packets"])
@pytest.mark.parametrize("rate", [254.3, 256.2])
def test_only_a_loss_of_samples_is_a_gap(kind, rate):
    assert rate_and_stretches("a", stamps(kind, rate, SAMPLES), None, None) == (256, [(0, 7680, 0)])
    sfreq, (_, later) = rate_and_stretches(
        "a", stamps(kind, rate, np.delete(SAMPLES, range(3000, 3072))), None, None
    )
    assert (sfreq, later.start) == (256, 3000) and later.onset == pytest.approx(3072 / rate, abs=0.05)


def test_a_counter_shows_what_the_stamps_cannot():
    kept = np.delete(SAMPLES, [255, 256, 700])
    _, stretches = rate_and_stretches("a", stamps("bursts", 250, kept), lost_samples(kept % 256.0), 250)
    assert [(own.start, own.onset) for own in stretches] == [(0, 0), (255, 257 / 250), (698, 701 / 250)]


def test_an_exact_clock_keeps_an_unusual_rate():
    assert rate_and_stretches("a", Clock(SAMPLES / 1017.25), None, None)[0] == 1017.25


def test_names():
    eeg = (
        "Fp1|EEG FP1-REF|T8-P8|EXG Channel 0|RAW_TP9|EEG 1|ch3|Right AUX|POL LA1|A1|FCC3h|E128|EEG.AF3|LFP 2"
    )
    others = (
        "EKG1|EOGh|CQ_AF3|GYROX|AccX|Alpha_TP9|lowBeta|Battery Level|Marker0|POL $A1|STI 014|EEG.RawCq|SpO2"
    )
    assert [name for name in f"{eeg}|{others}".split("|") if is_eeg(name)] == eeg.split("|")


@pytest.mark.filterwarnings("ignore")
def test_a_clock_of_wild_steps_only_keeps_the_stated_rate():
    times = np.array([1.6e9, 1.6e5, 1.6e9 + 0.062, 1.6e9 + 0.066, 1.6e9 + 0.07, 1.6e9])
    assert rate_and_stretches("a", Clock(times), None, 250)[0] == 250
