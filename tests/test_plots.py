import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import pywt
import torch
from matplotlib import pyplot
from sklearn.feature_selection import f_classif
from sklearn.metrics import auc, confusion_matrix, roc_auc_score

import eeg_torch as et
from eeg_torch import plots
from eeg_torch.evaluation.metrics import HeldOut, score_held_out
from eeg_torch.spreadsheet import write_csv
from tests.report.page import Page

CLASSES = ["_é $x^$", "=01", "NA"]


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def run(tmp_path):
    """A run's folder, its labels and its probabilities."""
    random = np.random.default_rng(0)
    labels, rows = random.integers(3, size=3000), np.arange(3000)
    probabilities = torch.tensor(random.standard_normal((3000, 3)) + np.eye(3)[labels]).softmax(1).numpy()
    probabilities[:, 0] = probabilities[:, 0].round(1)  # ties
    lines = HeldOut(labels, probabilities, rows, np.full(3000, ""), rows * 0, rows % 4)
    (tmp_path / "metrics.json").write_text(json.dumps(score_held_out(lines, CLASSES) | {"synthetic": True}))
    frame = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in CLASSES])
    write_csv(frame.assign(label=np.array(CLASSES)[labels]), tmp_path / "predictions.csv")
    return tmp_path, labels, probabilities


def texts(labels):
    return [label.get_text() for label in labels]


def test_roc_curves_enclose_scikit_learns_areas_and_names_stay_text(run):
    folder, labels, probabilities = run
    figure = plots.roc(folder)
    figure.savefig(io.BytesIO())  # "$x^$" would fail here as a formula
    (axes,) = figure.axes
    assert "synthetic" in axes.get_title("left")
    for index, (line, text) in enumerate(zip(axes.lines[1:], texts(axes.get_legend().texts), strict=True)):
        area = roc_auc_score(labels == index, probabilities[:, index])
        assert auc(*line.get_data()) == pytest.approx(area, abs=1e-3)
        assert text == f"{CLASSES[index]} (AUROC {area:.3f})"


def test_the_confusion_matrix_has_the_true_classes_down_its_side(run):
    folder, labels, probabilities = run
    figure = plots.confusion_matrix(folder)
    figure.savefig(io.BytesIO())
    (axes,) = figure.axes
    expected = confusion_matrix(labels, probabilities.argmax(1))
    drawn = {text.get_position()[::-1]: int(text.get_text()) for text in axes.texts}
    assert drawn == dict(np.ndenumerate(expected))
    assert texts(axes.get_yticklabels()) == CLASSES and axes.get_ylabel() == "True"


def test_each_fold_is_a_dot(run):
    folder, labels, probabilities = run
    interval, dots, *_ = plots.folds(folder).axes[0].collections
    correct = probabilities.argmax(1) == labels
    np.testing.assert_allclose(dots.get_offsets()[:, 0], correct.reshape(-1, 4).mean(0))
    ends = interval.get_paths()[0].vertices[:, 0]
    assert ends.min() < correct.mean() < ends.max()


def test_a_network_has_learning_curves(cli):
    demo = "data.subjects=6", "data.recordings=2", "data.seconds=2", "features=stats"
    cli("train", *demo, "head=mlp", "head.max_epochs=3", "cv.folds=2", "trainer.logger=csv", "out=run")
    loss, _ = plots.learning_curves("run").axes
    logged = pd.read_csv("run/training/fold-0/metrics.csv")
    np.testing.assert_allclose(loss.lines[0].get_ydata(), logged["train_loss"])
    assert "Loss by epoch" in Page("run/report.html").sections["learning"]


def test_a_leaderboard_shows_each_jobs_interval(run):
    lines = {
        "job": ["0", "01"],
        "task": ["=a", ""],
        "balanced_accuracy": [0.9, 0.8],
        "low": [0.7, 0.6],
        "high": 1.0,
    }
    write_csv(pd.DataFrame(lines), run[0] / "leaderboard.csv")
    for name in ("0", "01"):
        (run[0] / name).mkdir()
        shutil.copy(run[0] / "metrics.json", run[0] / name)
    (axes,) = plots.leaderboard(run[0]).axes
    assert texts(axes.get_yticklabels()) == ["0: =a", "01"] and "synthetic" in axes.get_title("left")
    assert [list(line.get_xdata()) for line in axes.lines] == [[0.7, 1], [0.6, 1]]


def table_of(values, labels):
    rows = pd.DataFrame({"recording": "", "subject": "", "label": labels, "start_s": 0.0})
    return et.FeatureTable(torch.tensor(values).float(), [f"${n}^$" for n in range(values.shape[1])], rows)


def test_box_plots_rank_as_scikit_learn_does_and_skip_unlabelled_rows():
    random = np.random.default_rng(0)
    labels = np.array(["a", "b", ""] * 100)
    values = random.standard_normal((300, 8)) + np.outer(labels == "a", random.uniform(0, 2, 8))
    best = np.argsort(-f_classif(values[labels != ""], labels[labels != ""])[0])[:2]
    figure = plots.features(table_of(values, labels), 2)
    figure.savefig(io.BytesIO())
    assert [axes.get_title("left") for axes in figure.axes] == [f"${n}^$" for n in best]
    whisker, median, *_ = figure.axes[0].lines
    own = values[labels == "a", best[0]]
    np.testing.assert_allclose(whisker.get_xdata(), np.percentile(own, [5, 95]), atol=1e-5)
    assert median.get_xdata()[0] == pytest.approx(np.median(own), abs=1e-5)
    assert "log" in plots.features(table_of(10**values, labels), "$3^$").axes[0].get_xlabel()


def test_subbands_are_those_of_pywavelets():
    signal = np.random.default_rng(0).standard_normal((2, 256))
    (axes,) = plots.subbands(signal, et.Extractor.from_preset("dwt", 100, levels=3), channel=1).axes
    for line, expected in zip(axes.lines, [signal[1], *pywt.wavedec(signal[1], "db4", level=3)], strict=True):
        # The lanes run downward, so a higher value has a lower place.
        assert np.corrcoef(line.get_ydata(), expected)[0, 1] == pytest.approx(-1)
    assert axes.yaxis_inverted()


def test_bad_input_names_its_cause(run):
    extractor, ones = et.Extractor.from_preset("dwt", 100), np.ones((2, 99))
    for message, draw in {
        "Cannot read the run": lambda: plots.roc(run[0] / "missing"),
        "Run eeg-torch rank": lambda: plots.leaderboard(run[0]),
        "Only networks": lambda: plots.learning_curves(run[0]),
        "no labels": lambda: plots.features(table_of(ones, ["", ""])),
        "Unknown column": lambda: plots.features(table_of(ones, ["a", "b"]), ["other"]),
        "takes a FeatureTable": lambda: plots.features("features.npz"),
        "features hold NaN": lambda: plots.features(table_of(ones * np.nan, ["a", "b"])),
        "channel is 0 to 1": lambda: plots.subbands(ones, extractor, channel=2),
        r"not \(1, 2, 99\)": lambda: plots.subbands(ones[None], extractor),
        "signal holds NaN": lambda: plots.subbands(ones * np.nan, extractor),
    }.items():
        with pytest.raises(et.EEGTorchError, match=message):
            draw()
