"""The background, the context and the rule for alarms, on features whose right answer is known."""

import numpy as np
import pytest

from eeg_torch import EEGTorchError
from eeg_torch.detection.alarms import Grid, alarms_of, smooth
from eeg_torch.detection.tracks import Track
from eeg_torch.models.detector import AlarmRule, Detection

TYPICAL = [[10, 0], [1, 1]]


def grid(windows):
    return Grid(2.0 * np.arange(windows), 4, 2)


def resting(windows, seed=0):
    """A level of 10 ± 1, and a feature of 0 ± 1."""
    return (np.random.default_rng(seed).standard_normal((windows, 2)) + np.array([10, 0])).astype(np.float32)


def deviations(features, causal=False):
    detection = Detection(background_s=1800, causal=causal, level_columns=[0], typical=TYPICAL)
    track = Track.of(features, grid(len(features)), detection)
    return np.sinh(track.inputs(detection, np.arange(len(features))).numpy())


@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_a_seizure_in_much_of_a_recording_stays_out_of_its_background(share):
    features, ictal = resting(120), np.arange(120) >= 120 * (1 - share)
    features[ictal] += [30, -20]
    found = deviations(features * 7)[:, 1]
    assert abs(np.median(found[~ictal])) < 0.5
    assert 0.6 < found[~ictal].std() < 1.6
    assert (found[ictal] < -10).all()


def test_a_clip_that_is_all_seizure_is_held_against_the_typical_background():
    clip = resting(19) + np.float32([30, -20])
    np.testing.assert_allclose(deviations(clip), clip - np.array([10, 0]), rtol=1e-4)


def test_the_background_follows_sleep_and_waking():
    features = resting(7200)
    features[3600:] += [10, 25]
    found = deviations(features)[:, 1]
    assert abs(found[:3000].mean()) < 0.2
    assert abs(found[4200:].mean()) < 0.2


def test_a_causal_background_knows_nothing_of_what_follows():
    features = resting(400)
    changed = np.vstack([features[:200], features[200:] / 3])
    assert np.array_equal(deviations(features, causal=True)[:200], deviations(changed, causal=True)[:200])
    assert not np.array_equal(deviations(features)[:200], deviations(changed)[:200])


def test_dead_windows_are_neither_background_nor_deviant():
    features = resting(300)
    features[:200] = [1e-5, -120]
    found = deviations(features)
    assert not found[:200].any()
    assert abs(found[200:, 1].mean()) < 0.5


def test_context_stops_at_a_gap():
    detection = Detection(context_s=4)
    features = np.float32([[1], [2], [3], [10], [20]])
    track = Track.of(features, Grid(np.array([0.0, 2, 4, 100, 102]), 4, 2), detection)
    expected = [[1, 1, 2.5], [2, 1, 3], [3, 1.5, 3], [10, 10, 20], [20, 10, 20]]
    assert track.inputs(detection, np.arange(5)).tolist() == expected
    assert detection.columns(["x"]) == ["window/x", "before/x", "after/x"]


def test_short_spans_are_dropped_and_close_ones_joined():
    probability = np.array([0, 0.6, 0.7, 0, 0.9, 0.8, 0, 0, 0, 1, 0, 0, 0, 0.5, 0.5])
    alarms = alarms_of(AlarmRule(0, 0.5, least_s=4, merge_s=6), probability, grid(15), "sz")
    assert [(alarm.onset, alarm.duration, alarm.confidence) for alarm in alarms] == [
        (3, 10, 0.9),
        (27, 4, 0.5),
    ]


def test_smoothing_and_events_stop_at_a_gap():
    rule, broken = AlarmRule(6, 0.5, least_s=0, merge_s=60), Grid(np.array([0.0, 2, 4, 10, 12]), 4, 2)
    np.testing.assert_allclose(smooth(rule, np.array([0, 0, 0.9, 0.3, 0.3]), broken), [0, 0.3, 0.6, 0.3, 0.3])
    assert [(alarm.onset, alarm.duration) for alarm in alarms_of(rule, np.ones(5), broken, "sz")] == [
        (1, 6),
        (11, 4),
    ]


@pytest.mark.parametrize("option", [{"threshold": 50}, {"least_s": -1}, {"smoothing_s": "long"}])
def test_a_bad_rule_is_named(option):
    with pytest.raises(EEGTorchError, match=f"detection.{next(iter(option))}"):
        AlarmRule(**option)
