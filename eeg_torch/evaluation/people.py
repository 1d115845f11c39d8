"""Scores by person."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.evaluation.interval import all_intervals, mean_recall, of_mean, tally
from eeg_torch.evaluation.metrics import SCORES, HeldOut, score, score_held_out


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


def mean_over_people(
    pooled: dict[str, Any], lines: HeldOut, people: NDArray[np.int64], classes: Sequence[str]
) -> dict[str, Any]:
    """What takes the place of the ``pooled`` scores where each person has a model of their own.

    Such a model knows its person's commoner class, and pooled rows would count that as skill.
    """
    members = list(pd.Series(people).groupby(people).indices.values())
    each = [
        score_held_out(HeldOut(**{key: values[own] for key, values in vars(lines).items()}), classes)
        for own in members
    ]

    def defined(scores: Sequence[dict[str, Any]], key: str) -> list[float]:
        return [own[key] for own in scores if own[key] is not None]

    def mean(scores: Sequence[dict[str, Any]], key: str) -> float | None:
        return float(np.mean(values)) if (values := defined(scores, key)) else None

    per_class = {
        name: {key: mean([own["per_class"][name] for own in each], key) for key in scores}
        | {"rows": scores["rows"]}
        for name, scores in pooled["per_class"].items()
    }
    interval = pooled["interval"]
    if len(each) > 1:  # one person's interval is that over their own recordings
        bounds = {key: of_mean(own) for key in SCORES if key in interval and (own := defined(each, key))}
        interval = {"level": interval["level"], "groups": len(each), **bounds}
    return {
        **{key: mean(each, key) for key in SCORES},
        "per_class": per_class,
        "interval": interval,
        "by_recording": None,
        "within": {
            "subjects": len(each),
            "chance": float(np.mean([1 / len(np.unique(lines.labels[own])) for own in members])),
            "pooled": {key: pooled[key] for key in SCORES},
        },
    }


def mean_balanced_accuracy(
    labels: NDArray[np.int64], correct: NDArray[np.bool_], people: NDArray[np.int64]
) -> float:
    """Of each person's, over the classes that they have."""
    return float(np.mean([mean_recall(own[:, own.any(0)]) for own in tally(labels, correct, people)]))


def _verdicts(lines: HeldOut, names: pd.Series) -> dict[str, Any]:
    members = list(names.groupby([lines.repeats, names.str.casefold()]).indices.values())
    first = np.array([own[0] for own in members])
    labels, means = lines.labels[first], np.array([lines.probabilities[own].mean(0) for own in members])
    is_crossed = bool(lines.folds.any() or lines.repeats.any())
    return score(labels, means) | {
        "subjects": int(names.str.casefold().nunique()),
        "interval": all_intervals(labels, means, lines.groups[first], is_crossed),
    }
