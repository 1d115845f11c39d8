import numpy as np
import pytest
import torch

from eeg_torch import Recording
from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import Alarm, Grid
from eeg_torch.detection.event_scores import Timeline, count_events, score_timelines
from eeg_torch.detection.tracks import Track
from eeg_torch.detection.training import Annotated, DetectorTraining
from eeg_torch.models.detector import Detection
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.report.event_figure import plot_timeline

HOUR = Grid(2.0 * np.arange(1799), 4, 2)


def events(*spans):
    return [Alarm(onset, end - onset, "sz", 1.0) for onset, end in spans]


def timeline(subject, reference, found):
    return Timeline("$x_", subject, HOUR, np.zeros(1799), 0.5, events(*found), 3600, events(*reference))


@pytest.mark.parametrize(
    ("reference", "found", "counts"),
    [
        ([(1000, 1060)], [(960, 971)], (1, 1, 0)),  # up to 30 s early
        ([(1000, 1060)], [(950, 969)], (1, 0, 1)),
        ([(1000, 1060)], [(1119, 1130)], (1, 1, 0)),  # up to 60 s late
        ([(1000, 1060)], [(1121, 1130)], (1, 0, 1)),
        ([], [(100, 110), (199, 210), (301, 310)], (0, 0, 2)),  # closer than 90 s is one
        ([(1000, 1700)], [(1010, 1020)], (3, 1, 0)),  # split at five minutes
    ],
)
def test_szcore_rules(reference, found, counts):
    assert count_events(events(*reference), events(*found), HOUR) == (*counts, 1)


def test_a_gap_is_no_time_without_false_alarms():
    grid = Grid(np.r_[HOUR.start_s, 36000 + HOUR.start_s], 4, 2)
    assert count_events([], events((36100, 36120)), grid) == (0, 0, 1, 2)


def test_scores_overall_and_by_subject():
    scores = score_timelines(
        [
            timeline("a", [(100, 150), (2000, 2050)], [(110, 140)]),
            timeline("a", [], [(500, 520)]),
            timeline("b", [(100, 150)], [(100, 150)]),
            timeline("c", [], []),
        ]
    )
    names = ("sensitivity", "precision", "f1", "false_alarms_per_24h")
    assert [scores[name] for name in names] == pytest.approx([2 / 3, 2 / 3, 2 / 3, 6])
    assert [scores["per_subject"]["a"][name] for name in names] == [0.5, 0.5, 0.5, 12]
    assert [scores["per_subject"]["c"][name] for name in names] == [None, None, None, 0]
    assert [scores["mean_over_subjects"][name] for name in names] == [0.75, 0.75, 0.75, 4]


def test_a_picture_has_few_panels():
    many = timeline("a", [], [(start, start + 20) for start in range(0, 3600, 120)])
    figure = plot_timeline(many, Recording(torch.zeros(2, 3600 * 8), 8, ["C3", "$^"]))
    assert len(figure.axes) == 7
    assert "30 events" in figure.axes[0].get_title("left")
    assert len(plot_timeline(many).axes) == 1


def annotated(group):
    """A seizure of 40 s, and bursts of 10 s that look just like it."""
    labels = np.zeros(1799, np.int64)
    labels[500:520] = 1
    loud = labels + np.isin(np.arange(1799) // 5, [20, 200, 300])
    features = (loud + 0.05 * np.random.default_rng(group).standard_normal(1799)).astype(np.float32)[:, None]
    track = Track.of(features, HOUR, Detection())
    return Annotated(str(group), "", group, track, labels, [Event(1001, 40, "sz")], 3600, None)


def training(fitted, free=("least_s",), max_rows=50000):
    class Watched(Pipeline):
        def fit(self, rows):
            fitted.append(rows)
            super().fit(rows)

    classes, cpu = ["interictal", "ictal"], torch.device("cpu")
    return DetectorTraining(Detection(), free, classes, lambda: Watched([], "ridge"), 10, max_rows, cpu)


def test_the_rule_is_chosen_out_of_fold_where_there_are_enough_seizures():
    fitted, recordings = [], [annotated(group) for group in range(6)]
    detector = training(fitted).fit(recordings, 0)
    assert (detector.is_tuned, detector.detection.rule.least_s) == (True, 14)
    assert [len(rows.groups.unique()) for rows in fitted] == [4, 4, 4, 6]
    few = training([]).fit(recordings[:2], 0)
    assert (few.is_tuned, few.detection.rule.least_s) == (False, 8)


@pytest.mark.parametrize(("max_rows", "counts"), [(50000, [400, 40]), (110, [100, 10])])
def test_the_background_is_subsampled(max_rows, counts):
    fitted = []
    training(fitted, (), max_rows).fit([annotated(0), annotated(1)], 0)
    assert fitted[0].labels.bincount().tolist() == counts
