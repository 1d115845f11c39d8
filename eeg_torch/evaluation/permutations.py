"""A p-value for a run's score, from the same work on labels shuffled in whole groups or stretches.

Stretches trade their labels, or their places if one class's are over 1.5 times as long.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.evaluation.shortcuts import CANNOT_TELL
from eeg_torch.evaluation.timing import has_several, members_of, stretches_of, timing_of
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.splits import class_counts

Labels = NDArray[np.int64]

_LEVEL = 0.05
_MOST_UNEVEN = 1.5  # the ratio of two classes' mean stretches, up to which stretches trade their labels
_MOST_DRAWS = 100


class _Sequence(NamedTuple):
    """The trials of a recording, or the recordings of a person, where they hold several classes."""

    rows: Labels
    trial: Labels  # of each row, numbered in the order of time
    labels: Labels  # of each trial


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
    table: FeatureTable,
    labels: Labels,
    groups: Labels,
    count: int,
    seed: int,
    score: Callable[[int, Labels], float],
    units: Labels | None = None,
) -> dict[str, Any]:
    """``score`` cross-validates anew, given a number and the labels. Labels stay within their ``units``.

    The ``floor`` is the least p-value that these draws allow: one that only renames the classes is the
    observed study again, and no score can beat it.
    """
    rng, sequences = np.random.default_rng([seed, 1]), list(_sequences(table, labels))
    is_left = np.ones(len(labels), bool)
    for sequence in sequences:
        is_left[sequence.rows] = False
    of_units = [np.arange(len(labels))] if units is None else members_of(units)
    left = [rows[is_left[rows]] for rows in of_units if is_left[rows].any()]
    scores, repeated, reached = [], 0, 0
    for number in range(count):
        drawn = labels.copy()
        for rows in left:
            drawn[rows] = shuffled(labels[rows], groups[rows], rng)
        for sequence in sequences:
            drawn[sequence.rows] = _redrawn(sequence, groups[sequence.rows], rng)
        scores.append(score(number, drawn))
        is_same = all(
            (pd.factorize(drawn[rows])[0] == pd.factorize(labels[rows])[0]).all() for rows in of_units
        )
        repeated += is_same
        reached += is_same or scores[-1] >= observed - 1e-12
    p_value, floor = (1 + reached) / (1 + count), (1 + repeated) / (1 + count)
    return {
        "permutations": count,
        "p_value": p_value,
        "floor": floor,
        "verdict": CANNOT_TELL
        if floor > _LEVEL
        else "not significant"
        if p_value > _LEVEL
        else "significant",
        "balanced_accuracies": scores,
    }


def _sequences(table: FeatureTable, labels: Labels) -> Iterator[_Sequence]:
    timing = timing_of(table)
    is_mixed = has_several(timing.recording, labels)
    kinds = [
        (is_mixed, timing.recording, timing.event),
        (~is_mixed & timing.is_named & timing.is_ordered, timing.person, timing.recording),
    ]
    for chosen, ids, trials in kinds:
        in_order = np.flatnonzero(chosen)[timing.rank[chosen].argsort()]
        for members in members_of(ids[in_order]):
            rows = in_order[members]
            if np.ptp(labels[rows]):
                trial = pd.factorize(trials[rows] * (labels.max() + 1) + labels[rows])[0]
                yield _Sequence(rows, trial, labels[rows][np.unique(trial, return_index=True)[1]])


def _redrawn(sequence: _Sequence, groups: Labels, rng: np.random.Generator) -> Labels:
    """Labels for its rows. A class that lay in several groups still does, since the folds need that."""

    def is_spread(labels: Labels) -> NDArray[np.bool_]:
        return (class_counts(labels, groups)[0] > 0).sum(0) > 1

    observed = sequence.labels[sequence.trial]
    needed = is_spread(observed)
    for _ in range(_MOST_DRAWS):
        drawn = _shuffled_stretches(sequence.labels, rng)[sequence.trial]
        if is_spread(drawn)[needed].all():
            return drawn
    return observed


def _shuffled_stretches(labels: Labels, rng: np.random.Generator) -> Labels:
    """No stretch of one class is broken up, so drift helps the shuffled labels as much as the true ones.

    Stretches trade their labels. Where one class's are much longer, as around rare targets, that would
    change the classes' shares and with them the spread of the score. Such stretches trade their places.
    """
    classes, lengths = stretches_of(labels)
    order, counts = rng.permutation(len(classes)), np.bincount(classes)
    mean_lengths = np.bincount(labels)[counts > 0] / counts[counts > 0]
    is_uneven = len(classes) > len(mean_lengths) and mean_lengths.max() > _MOST_UNEVEN * mean_lengths.min()
    return np.repeat(classes[order], lengths[order] if is_uneven else lengths)
