"""The classes of held-out rows, guessed from when they were recorded. Slow drift can tell a model as much.

A held-out row gets the class of the nearest training row of its recording or person. If there is none, it
gets the class that others have at that place, unless its classes are interleaved, which means that no stretch
holds over two thirds of a class. Within each recording or person, the classes weigh the same.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eeg_torch.evaluation.folds import Split
from eeg_torch.evaluation.interval import tally
from eeg_torch.evaluation.timing import Ids, has_several, members_of, stretches_of, timing_of
from eeg_torch.features.table import FeatureTable

IN_RECORDING, ORDER = "time in the recording", "order of recordings or trials"

_PARTS = 12  # of a sequence, so that halves, thirds and quarters fall on their edges
_MOST_IN_ONE_STRETCH = 2 / 3  # of any class's rows, in a sequence that counts as interleaved


class _Sequences(NamedTuple):
    """The rows of recordings, or of people, that hold several classes: each one's in the order of time."""

    row: Ids
    sequence: Ids
    label: Ids
    part: Ids  # which twelfth of its sequence; -1 where the classes are interleaved
    weight: NDArray[np.float64]  # within a sequence each class weighs the same, so its share tells nothing


def time_shortcuts(
    table: FeatureTable, labels: Ids, groups: Ids, splits: Sequence[Split]
) -> Iterator[tuple[str, NDArray[np.float64] | None]]:
    """The name and the ``tally`` of each that could matter. None where the order is not known."""
    timing = timing_of(table)

    def matters(rows: NDArray[np.bool_]) -> bool:
        return bool((2 * np.bincount(labels, rows) > np.bincount(labels)).any())

    def tried(ids: Ids, rows: NDArray[np.bool_]) -> NDArray[np.float64] | None:
        in_order = np.flatnonzero(rows)[timing.rank[rows].argsort()]
        return _tallied(_sequences(in_order, ids[in_order], labels[in_order]), groups, splits)

    if matters(mixed := has_several(timing.recording, labels)):
        yield IN_RECORDING, tried(timing.recording, mixed)
    mixed = has_several(timing.person, labels) & has_several(timing.person, timing.recording)
    if matters(mixed & timing.is_ordered):
        yield ORDER, tried(timing.person, mixed & timing.is_ordered)
    elif matters(mixed & timing.is_named & ~has_several(timing.recording, labels)):
        yield ORDER, None


def _sequences(rows: Ids, ids: Ids, labels: Ids) -> _Sequences:
    part, weight = np.full(len(rows), -1), np.empty(len(rows))
    for members in members_of(ids):
        label = labels[members]
        sizes = np.bincount(label)
        weight[members] = 1 / sizes[label]
        classes, lengths = stretches_of(label)
        # A fixed order such as ABAB can be learnt from other people, but drift does not follow it.
        if (lengths > _MOST_IN_ONE_STRETCH * sizes[classes]).any():
            part[members] = (np.arange(len(members)) + 0.5) * _PARTS // len(members)
    return _Sequences(rows, ids, labels, part, weight)


def _tallied(rows: _Sequences, groups: Ids, splits: Sequence[Split]) -> NDArray[np.float64] | None:
    held_out = [np.flatnonzero(split.fold_of_row[rows.row] == split.fold) for split in splits]
    guesses = [
        _guessed(rows, np.flatnonzero(np.isin(rows.row, split.train)), tested)
        for split, tested in zip(splits, held_out, strict=True)
    ]
    tested = np.concatenate(held_out)
    label = rows.label[tested]
    if len(np.unique(label)) < 2:
        return None
    return tally(label, np.concatenate(guesses) == label, groups[rows.row[tested]], rows.weight[tested])


def _guessed(rows: _Sequences, training: Ids, tested: Ids) -> Ids:
    """The class of the nearest training row in the same sequence, or else the usual one at that place."""
    placed = training[rows.part[training] >= 0]
    shares = np.zeros((_PARTS, rows.label.max() + 1))
    np.add.at(shares, (rows.part[placed], rows.label[placed]), rows.weight[placed])
    nearness = 0.25 ** np.abs(np.subtract.outer(np.arange(_PARTS), np.arange(_PARTS)))
    usual = (nearness @ shares).round(9).argmax(1)
    guess = np.where(rows.part[tested] >= 0, usual[rows.part[tested]], rows.label.min())
    if not len(training):
        return guess
    after = training.searchsorted(tested)
    neighbours = training[np.clip([after - 1, after], 0, len(training) - 1)]
    distance = np.where(rows.sequence[neighbours] == rows.sequence[tested], abs(neighbours - tested), np.inf)
    nearest = np.choose(distance.argmin(0), neighbours)
    return np.where(np.isfinite(distance.min(0)), rows.label[nearest], guess)
