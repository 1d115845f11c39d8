import numpy as np
import pytest

from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.folds import CrossValidation, make_splits
from eeg_torch.evaluation.grouping import Grouping


def splits(class_of_group, seed=0, classes="ab", **options):
    """Three rows a group."""
    ids = np.repeat(np.arange(len(class_of_group)), 3)
    labels = np.array(class_of_group)[ids]
    return labels, make_splits(
        labels, classes, Grouping("subject", ids, {}), CrossValidation(**options), seed
    )


def test_every_repeat_of_every_seed_has_folds_of_its_own():
    both = [split for seed in (0, 1) for split in splits([0, 1] * 20, seed, folds=4, repeats=2)[1]]
    assert [(split.repeat, split.fold) for split in both[:8]] == [(r, f) for r in range(2) for f in range(4)]
    assert len({tuple(split.held_out) for split in both}) == 16


def test_holdout_takes_its_fraction_of_each_class():
    labels, (first, second) = splits([0] * 30 + [1] * 10, holdout=0.2, repeats=2)
    assert np.bincount(labels[first.held_out]).tolist() == [18, 6]
    assert not set(first.held_out // 3) & set(first.train // 3)
    assert set(first.held_out) != set(second.held_out)


@pytest.mark.parametrize("holdout", [0.001, 0.999])
def test_holdout_leaves_every_class_on_both_sides(holdout):
    labels, (split,) = splits([0, 0, 1, 1, 1], holdout=holdout)
    assert set(labels[split.train]) == set(labels[split.held_out]) == {0, 1}


def test_all_leaves_out_one_group_at_a_time():
    assert [set(split.held_out // 3) for split in splits([0, 0, 1, 1], folds="all")[1]] == [
        {0},
        {1},
        {2},
        {3},
    ]


def test_a_class_with_two_groups_is_in_every_training_set():
    labels, folds = splits([0] * 20 + [1] * 2)
    assert [labels[split.train].any() for split in folds] == [True] * 10


@pytest.mark.parametrize(
    ("class_of_group", "classes", "message"),
    [
        ([0, 0, 1, 1], "ab", r"10 folds.*only 4.*cv\.folds=4.*cv\.group="),
        ([0] * 12 + [1], "ab", r"'b' has its 3 row.*a: 12, b: 1.*cv\.group="),
        ([0, 2] * 6, "abc", "'b' has no rows"),
        ([0] * 12, "a", "at least 2 classes"),
    ],
)
def test_too_little_to_split(class_of_group, classes, message):
    with pytest.raises(EEGTorchError, match=message):
        splits(class_of_group, classes=classes)


def test_classes_that_no_two_folds_can_spread():
    labels, ids = np.array([0, 1, 1, 2, 2, 0]), np.array([0, 0, 1, 1, 2, 2])
    with pytest.raises(EEGTorchError, match=r"cv\.folds=all"):
        make_splits(labels, "abc", Grouping("subject", ids, {}), CrossValidation(folds=2), 0)


@pytest.mark.parametrize(
    ("key", "value"),
    [("folds", 1), ("folds", 2.5), ("folds", "each"), ("repeats", 0), ("holdout", 20), ("group", None)],
)
def test_bad_options_are_named(key, value):
    with pytest.raises(EEGTorchError, match=f"cv.{key}"):
        CrossValidation(**{key: value})
