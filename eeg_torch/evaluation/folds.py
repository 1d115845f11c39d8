"""The outer splits. Labels, groups and seed alone decide them, so that a sweep's jobs are paired."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from eeg_torch.errors import EEGTorchError, require_choice, require_int, require_number
from eeg_torch.evaluation.grouping import BLOCKS, GROUP_CHOICES, Grouping
from eeg_torch.models.splits import assign_folds, class_counts

# Keeps the second repeat of seed 0 from being the first of seed 1.
_REPEAT_STRIDE = 2**32

_FINER_GROUPS = {
    "subject+twins": "cv.group=subject or cv.group=recording (twins then raise the scores)",
    "subject": "cv.within=subject, cv.group=twins or cv.group=recording "
    "(the scores then do not hold for new people)",
    "twins": "cv.group=recording (twins then raise the scores)",
    "recording": "cv.group=none on windows (the scores then do not hold for new recordings)",
    BLOCKS: "more cv.folds, which gives shorter blocks",
}


@dataclass(frozen=True)
class CrossValidation:
    """The ``cv`` section."""

    folds: int | str = 10  # or all: leave out one group at a time
    repeats: int = 1  # how often the groups are dealt afresh
    holdout: float | None = None  # a fraction: one split in place of the folds
    group: str = "auto"  # what stays in one fold: auto, subject, twins, recording, none, or any field
    within: str | None = None  # subject: a model for each person, scored on their own held-out rows
    permutations: int = 0  # how often all is done again on shuffled labels, for a p-value

    def __post_init__(self) -> None:
        if self.folds != "all":
            try:
                require_int("cv.folds", self.folds, at_least=2)
            except EEGTorchError:
                raise EEGTorchError(
                    f"cv.folds must be a whole number of at least 2, or all, not {self.folds!r}. "
                    "For a single split, set a fraction such as cv.holdout=0.2."
                ) from None
        require_int("cv.repeats", self.repeats)
        require_int("cv.permutations", self.permutations, at_least=0)
        if self.holdout is not None:
            require_number("cv.holdout", self.holdout, above=0, below=1)
        if not isinstance(self.group, str):
            require_choice("cv.group", self.group, GROUP_CHOICES)
        if self.within is not None and require_choice("cv.within", self.within, ["subject"]) == self.group:
            raise EEGTorchError("Within a subject, the folds cannot keep subjects whole. Leave cv.group out.")


@dataclass(frozen=True)
class Split:
    repeat: int
    fold: int
    fold_of_row: NDArray[np.int64]  # shared by the splits of a repeat
    folds: range | None = None  # those of one person, where a model sees no other

    @property
    def name(self) -> str:
        return f"fold-{self.fold}" + (f"-repeat-{self.repeat}" if self.repeat else "")

    @property
    def train(self) -> NDArray[np.int64]:
        own = True if self.folds is None else np.isin(self.fold_of_row, self.folds)
        return np.flatnonzero((self.fold_of_row != self.fold) & own)

    @property
    def held_out(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.fold_of_row == self.fold)


def make_splits(
    labels: NDArray[np.int64], classes: Sequence[str], grouping: Grouping, cv: CrossValidation, seed: int
) -> list[Split]:
    """Every split of every repeat. ``labels`` are positions in ``classes``; each split trains on them all."""
    if grouping.units is not None:
        return _within_units(labels, classes, grouping, cv, seed)
    if grouping.kind == BLOCKS and cv.folds != "all":
        cv = replace(cv, folds=max(2, min(int(cv.folds), grouping.n_groups)))
    _check_classes(labels, classes, grouping)
    n_folds = grouping.n_groups if cv.folds == "all" else int(cv.folds)
    if cv.holdout is None and n_folds > grouping.n_groups:
        raise EEGTorchError(
            f"{n_folds} folds need at least {n_folds} groups, but there are only {grouping.n_groups} "
            f"(grouped by {grouping.kind}). Set cv.folds={grouping.n_groups}{_or_finer(grouping)}."
        )
    splits = []
    for repeat in range(cv.repeats):
        repeat_seed = seed + repeat * _REPEAT_STRIDE
        if cv.holdout is not None:
            fold_of_row = assign_folds(labels, grouping.ids, [cv.holdout, 1 - cv.holdout], repeat_seed)
        elif cv.folds == "all":
            fold_of_row = grouping.ids
        else:
            fold_of_row = assign_folds(labels, grouping.ids, [1.0] * n_folds, repeat_seed)
        _check_spread(labels, classes, fold_of_row)
        splits += [Split(repeat, fold, fold_of_row) for fold in range(n_folds if cv.holdout is None else 1)]
    return splits


def _within_units(
    labels: NDArray[np.int64], classes: Sequence[str], grouping: Grouping, cv: CrossValidation, seed: int
) -> list[Split]:
    """Each person's folds are numbered on from the last one's. One with few groups has fewer folds."""
    assert grouping.units is not None
    fold_of_row, first, splits = np.empty((cv.repeats, len(labels)), np.int64), 0, []
    for unit in range(grouping.units.max() + 1):
        rows = np.flatnonzero(grouping.units == unit)
        present, own_labels = np.unique(labels[rows], return_inverse=True)
        groups = Grouping(
            grouping.kind, np.unique(grouping.ids[rows], return_inverse=True)[1], grouping.summary
        )
        own_cv = cv if cv.folds == "all" else replace(cv, folds=max(2, min(int(cv.folds), groups.n_groups)))
        own = make_splits(own_labels, [classes[at] for at in present], groups, own_cv, seed)
        folds = range(first, first + int(own[0].fold_of_row.max()) + 1)
        for split in own:
            fold_of_row[split.repeat, rows] = first + split.fold_of_row
            splits.append(Split(split.repeat, first + split.fold, fold_of_row[split.repeat], folds))
        first = folds.stop
    return sorted(splits, key=lambda split: (split.repeat, split.fold))


def _check_classes(labels: NDArray[np.int64], classes: Sequence[str], grouping: Grouping) -> None:
    if len(classes) < 2:
        raise EEGTorchError(
            f"Training needs at least 2 classes, but there is only {', '.join(classes) or 'unlabelled data'}."
        )
    rows = np.bincount(labels, minlength=len(classes))
    if empty := [name for name, count in zip(classes, rows, strict=True) if not count]:
        raise EEGTorchError(
            f"Class '{empty[0]}' has no rows. Add recordings of it, or leave it out of task=."
        )
    groups = (class_counts(labels, grouping.ids)[0] > 0).sum(0)
    if groups.min() < 2:
        lone = int(groups.argmin())
        counts = ", ".join(f"{name}: {count}" for name, count in zip(classes, groups, strict=True))
        raise EEGTorchError(
            f"Class '{classes[lone]}' has its {rows[lone]} row(s) in a single group (grouped by "
            f"{grouping.kind}), so it cannot be both trained and tested. Groups by class: {counts}. "
            f"Add recordings of it, or leave it out of task={_or_finer(grouping)}."
        )


def _check_spread(labels: NDArray[np.int64], classes: Sequence[str], fold_of_row: NDArray[np.int64]) -> None:
    """Groups that mix classes can leave no way to spread them all."""
    folds = (class_counts(labels, fold_of_row)[0] > 0).sum(0)
    if folds.min() < 2:
        raise EEGTorchError(
            f"Class '{classes[folds.argmin()]}' fell wholly on one side of a split, since its few groups "
            "also hold other classes. Set cv.folds=all without cv.holdout, or try another seed."
        )


def _or_finer(grouping: Grouping) -> str:
    if grouping.kind not in ("recording", BLOCKS) and grouping.n_groups == grouping.summary.get("recordings"):
        return ""  # each recording is a group already
    return f", or set {_FINER_GROUPS[grouping.kind]}" if grouping.kind in _FINER_GROUPS else ""
