import json

import numpy as np
import pytest
from sklearn import metrics as reference

from eeg_torch.evaluation.metrics import HeldOut, score, score_held_out


def held_out(labels, probabilities, recordings=None, folds=None):
    zeros, each = np.zeros(len(labels), dtype=np.int64), np.arange(len(labels))
    recordings = each.astype(str) if recordings is None else np.array(list(recordings))
    folds = zeros if folds is None else np.array(folds)
    return HeldOut(np.array(labels), np.array(probabilities), each, recordings, zeros, folds)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_scores_equal_those_of_scikit_learn(n_classes):
    rng = np.random.default_rng(0)
    labels = rng.choice(n_classes, 300, p=rng.dirichlet([4] * n_classes))
    votes = rng.integers(1, 5, (300, n_classes)) + 2 * np.eye(n_classes)[labels]  # with many ties
    p = votes / votes.sum(1, keepdims=True)
    predicted, binary = p.argmax(1), n_classes == 2
    average = "binary" if binary else "macro"
    rest = [reference.recall_score(labels != c, predicted != c) for c in range(n_classes)]
    specificity = rest[-1] if binary else np.mean(rest)
    expected = {
        "accuracy": reference.accuracy_score(labels, predicted),
        "balanced_accuracy": reference.balanced_accuracy_score(labels, predicted),
        "sensitivity": reference.recall_score(labels, predicted, average=average),
        "specificity": specificity,
        "false_positive_rate": 1 - specificity,
        "f1": reference.f1_score(labels, predicted, average=average),
        "kappa": reference.cohen_kappa_score(labels, predicted),
        "auroc": reference.roc_auc_score(labels, p[:, 1] if binary else p, multi_class="ovr"),
    }
    metrics = score_held_out(held_out(labels, p, folds=np.arange(300) % 3), "abcd"[:n_classes])
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, abs=1e-6)
    assert metrics["confusion_matrix"] == reference.confusion_matrix(labels, predicted).tolist()
    precision = [scores["precision"] for scores in metrics["per_class"].values()]
    assert precision == pytest.approx(reference.precision_score(labels, predicted, average=None))
    assert metrics["per_fold"][1]["accuracy"] == (labels == predicted)[1::3].mean()
    assert metrics["by_recording"] is None


def test_undefined_scores_are_none_in_strict_json():
    metrics = score_held_out(held_out([0, 0, 1], [[0.9, 0.1]] * 3, folds=[0, 0, 1]), "ab")
    fold = json.loads(json.dumps(metrics, allow_nan=False))["per_fold"][0]
    assert [fold[key] for key in ("sensitivity", "f1", "kappa", "auroc")] == [None] * 4
    assert (fold["balanced_accuracy"], fold["specificity"]) == (1, 1)
    assert metrics["per_class"]["b"]["precision"] is None


def test_macro_averages_pass_over_classes_without_rows():
    assert score(np.array([0, 0, 1]), np.eye(3)[[0, 2, 1]])["sensitivity"] == 0.75


def test_recordings_are_scored_by_their_mean_probability():
    p = np.array([0.6, 0.6, 0.0, 0.4, 0.4, 0.9, 0.9])
    lines = held_out([0, 0, 0, 1, 1, 0, 1], np.stack([1 - p, p], 1), recordings="aaabbcc")
    scores = score_held_out(lines, "xy")["by_recording"]
    assert (scores["accuracy"], scores["recordings"], scores["recordings_with_several_labels"]) == (0.5, 2, 1)
