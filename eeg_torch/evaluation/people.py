"""Scores by person."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eeg_torch.evaluation.interval import all_intervals
from eeg_torch.evaluation.metrics import HeldOut, score


def score_people(lines: HeldOut, subjects: pd.Series, classes: Sequence[str]) -> dict[str, Any]:
    """``per_subject``; and ``by_subject``, a verdict on each person, where each has one class."""
    names = subjects.fillna("").str.strip().reset_index(drop=True)
    if (names == "").any():
        return {"per_subject": None, "by_subject": None}
    people = names.groupby(names.str.casefold()).indices.values()
    has_one_class = all(np.ptp(lines.labels[own]) == 0 for own in people)
    per_subject = []
    for own in people:
        labels, probabilities = lines.labels[own], lines.probabilities[own]
        facts = {"subject": names[own[0]], "rows": len(own)}
        if has_one_class:
            mean = probabilities.mean(0)
            facts |= {
                "accuracy": float((probabilities.argmax(1) == labels).mean()),
                "label": classes[labels[0]],
            }
            facts |= {"predicted": classes[mean.argmax()], "probability": float(mean[labels[0]])}
        else:
            scores = score(labels, probabilities)
            facts |= {key: scores[key] for key in ("accuracy", "balanced_accuracy", "auroc")}
        per_subject.append(facts)
    # A person whose rows lie in several folds was also trained on, and is no new patient.
    is_whole = all(np.ptp(lines.groups[own]) == 0 for own in people)
    return {
        "per_subject": per_subject,
        "by_subject": _verdicts(lines, names) if has_one_class and is_whole else None,
    }


def _verdicts(lines: HeldOut, names: pd.Series) -> dict[str, Any]:
    members = list(names.groupby([lines.repeats, names.str.casefold()]).indices.values())
    first = np.array([own[0] for own in members])
    labels, means = lines.labels[first], np.array([lines.probabilities[own].mean(0) for own in members])
    is_crossed = bool(lines.folds.any() or lines.repeats.any())
    return score(labels, means) | {
        "subjects": int(names.str.casefold().nunique()),
        "interval": all_intervals(labels, means, lines.groups[first], is_crossed),
    }
