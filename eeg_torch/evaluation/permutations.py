"""A p-value for a run's score, from the same work on labels that are shuffled in whole groups."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eeg_torch.models.splits import class_counts

Labels = NDArray[np.int64]


def shuffled(labels: Labels, groups: Labels, rng: np.random.Generator) -> Labels:
    """Groups of one class trade their labels. In a group of several, those classes trade their names."""
    counts, group = class_counts(labels, groups)
    classes, label = np.unique(labels, return_inverse=True)
    present = counts > 0
    renamed = np.zeros_like(counts)
    pure = present.sum(1) == 1
    renamed[pure] = rng.permutation(present[pure].argmax(1))[:, None]
    for mixed in np.flatnonzero(~pure):
        renamed[mixed, present[mixed]] = rng.permutation(np.flatnonzero(present[mixed]))
    return classes[renamed[group, label]]


def permutation_test(
    observed: float,
    labels: Labels,
    groups: Labels,
    count: int,
    seed: int,
    score: Callable[[int, Labels], float],
    units: Labels | None = None,
) -> dict[str, Any]:
    """``score`` cross-validates anew, given a number and the labels. Labels stay within their ``units``."""
    rng, scores = np.random.default_rng([seed, 1]), []
    for number in range(count):
        drawn = labels.copy()
        for own in [slice(None)] if units is None else [units == unit for unit in np.unique(units)]:
            drawn[own] = shuffled(labels[own], groups[own], rng)
        scores.append(score(number, drawn))
    reached = sum(own >= observed - 1e-12 for own in scores)
    return {"permutations": count, "p_value": (1 + reached) / (1 + count), "balanced_accuracies": scores}
