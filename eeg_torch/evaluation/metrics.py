"""Scores of held-out rows, as strict JSON: an undefined score is None."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray

from eeg_torch.evaluation.interval import all_intervals

SCORES = (
    "accuracy",
    "balanced_accuracy",
    "sensitivity",
    "specificity",
    "false_positive_rate",
    "f1",
    "kappa",
    "auroc",
)
# Those that are shown, and their names in print.
SCORE_NAMES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "kappa": "Kappa",
    "auroc": "AUROC",
}
# torchmetrics sums the ROC curve in float32; further digits would be noise.
_AUROC_DECIMALS = 6


@dataclass(frozen=True)
class HeldOut:
    """A line for each time that a row was held out."""

    labels: NDArray[np.int64]
    probabilities: NDArray[np.floating]  # (line, class)
    groups: NDArray[np.int64]
    recordings: NDArray  # names, empty where unknown
    repeats: NDArray[np.int64]
    folds: NDArray[np.int64]


def score(labels: NDArray[np.int64], probabilities: NDArray[np.floating]) -> dict[str, float | None]:
    """The ``SCORES``. Of two classes the last is the positive one; more give macro averages."""
    return _overall(*_by_class(labels, probabilities))


def score_held_out(held_out: HeldOut, classes: Sequence[str]) -> dict[str, Any]:
    """The ``SCORES`` over all lines, then the detail by class, fold and recording."""
    labels, probabilities = held_out.labels, held_out.probabilities
    confusion, by_class = _by_class(labels, probabilities)
    lines_of_fold = pd.Series(labels).groupby([held_out.repeats, held_out.folds]).indices
    return {
        **_overall(confusion, by_class),
        "classes": list(classes),
        "positive_class": classes[-1] if len(classes) == 2 else None,
        "per_class": {
            name: {"rows": int(confusion[index].sum())}
            | {key: _number(values[index]) for key, values in by_class.items()}
            for index, name in enumerate(classes)
        },
        "per_fold": [
            {"repeat": int(repeat), "fold": int(fold), "rows": len(lines)}
            | {"groups": len(np.unique(held_out.groups[lines]))}
            | score(labels[lines], probabilities[lines])
            for (repeat, fold), lines in sorted(lines_of_fold.items())
        ],
        "confusion_matrix": confusion.tolist(),
        "interval": all_intervals(labels, probabilities, held_out.groups, crossed=len(lines_of_fold) > 1),
        "by_recording": _by_recording(held_out),
    }


def _by_class(
    labels: NDArray[np.int64], probabilities: NDArray[np.floating]
) -> tuple[NDArray[np.int64], dict[str, NDArray[np.float64]]]:
    """The (true, predicted) counts, and each class's scores against the rest: NaN where undefined."""
    from torchmetrics.functional.classification import binary_auroc, multiclass_confusion_matrix

    n_classes = probabilities.shape[1]
    target, scores = torch.tensor(labels), torch.tensor(probabilities).clamp(0, 1)
    predicted = torch.from_numpy(probabilities.argmax(1))
    confusion = multiclass_confusion_matrix(predicted, target, n_classes, validate_args=False).numpy()
    hits, positives, called = confusion.diagonal(), confusion.sum(1), confusion.sum(0)
    negatives = len(labels) - positives

    auroc = np.full(n_classes, np.nan)
    for index in np.flatnonzero((positives > 0) & (negatives > 0)).tolist():
        auroc[index] = binary_auroc(scores[:, index], (target == index).long(), validate_args=False).item()
    # Ratios of the counts in float64, so that 97 of 100 is written as 0.97.
    with np.errstate(invalid="ignore"):
        return confusion, {
            "sensitivity": hits / positives,
            "specificity": (negatives - called + hits) / negatives,
            "false_positive_rate": (called - hits) / negatives,
            "precision": hits / called,
            "f1": 2 * hits / (positives + called),
            "auroc": auroc.round(_AUROC_DECIMALS).clip(0, 1),
        }


def _overall(confusion: NDArray[np.int64], by_class: dict[str, NDArray[np.float64]]) -> dict[str, Any]:
    total, present = confusion.sum(), confusion.sum(1) > 0
    accuracy = confusion.trace() / total
    chance = (confusion.sum(0) / total) @ (confusion.sum(1) / total)
    scores = {
        key: values[-1] if len(confusion) == 2 else values[present].mean() for key, values in by_class.items()
    }
    scores["accuracy"] = accuracy
    scores["balanced_accuracy"] = by_class["sensitivity"][present].mean()
    scores["kappa"] = (accuracy - chance) / (1 - chance) if chance < 1 else np.nan
    return {key: _number(scores[key]) for key in SCORES}


def _by_recording(held_out: HeldOut) -> dict[str, Any] | None:
    """Scores of the mean probabilities over each recording's windows, where its windows share a label."""
    if len(set(zip(held_out.repeats.tolist(), held_out.recordings, strict=True))) == len(held_out.labels):
        return None  # each recording is one row
    named = held_out.recordings != ""
    keys = [held_out.repeats[named], held_out.recordings[named]]
    labels = pd.Series(held_out.labels[named]).groupby(keys).agg(["min", "max", "size"])
    labels = labels[labels["min"] == labels["max"]]
    if not (labels["size"] > 1).any():
        return None
    means = pd.DataFrame(held_out.probabilities[named]).groupby(keys).mean().loc[labels.index]
    scored = labels.index.get_level_values(1).nunique()
    return {
        **score(labels["min"].to_numpy(), means.to_numpy()),
        "recordings": scored,
        "recordings_with_several_labels": len(pd.unique(keys[1])) - scored,
    }


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
