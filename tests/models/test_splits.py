import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import StratifiedGroupKFold

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.splits import assign_folds, group_folds


def partition(folds):
    return frozenset(frozenset(held_out.tolist()) for _, held_out in folds)


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(-5, 20)), max_size=80),
    st.integers(2, 12),
    st.integers(0, 2**40),
)
def test_each_row_is_held_out_once_with_its_group_and_no_fold_is_empty(pairs, n_folds, seed):
    labels, groups = torch.tensor([(0, 0), (1, 1), *pairs]).T
    folds = group_folds(labels, groups, n_folds, seed)
    assert len(folds) == min(n_folds, len(groups.unique()))
    assert sorted(torch.cat([held_out for _, held_out in folds]).tolist()) == list(range(len(labels)))
    for train, held_out in folds:
        assert len(held_out) and len(train) + len(held_out) == len(labels)
        assert not torch.isin(groups[train], groups[held_out]).any()


def test_single_rows_are_spread_exactly(device):
    labels = torch.tensor([0] * 53 + [2] * 27 + [3] * 20, device=device)
    folds = group_folds(labels, torch.arange(100, device=device), 10, seed=0)
    counts = torch.stack([labels[held_out].bincount(minlength=4) for _, held_out in folds])
    assert (counts.amax(0) - counts.amin(0)).max() == 1
    assert counts.sum(1).tolist() == [10] * 10
    assert all(index.device == labels.device for fold in folds for index in fold)


def test_mixed_groups_are_about_as_balanced_as_by_scikit_learn():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(60), rng.integers(1, 60, 60))
    labels = (rng.random(len(groups)) < rng.beta(0.5, 2, 60)[groups]).astype(np.int64)

    def imbalance(folds):
        shares = [
            np.bincount(labels[np.asarray(held)], minlength=2) / np.bincount(labels) for _, held in folds
        ]
        return np.abs(np.array(shares) - 0.2).max()

    ours = imbalance(group_folds(torch.tensor(labels), torch.tensor(groups), 5, seed=0))
    assert ours < imbalance(StratifiedGroupKFold(5).split(labels, labels, groups)) + 0.01


def test_seeds_repeat_and_differ_even_when_every_group_has_its_own_size():
    groups = torch.repeat_interleave(torch.arange(20), torch.arange(20) + 10)
    partitions = [partition(group_folds(groups % 2, groups, 5, seed)) for seed in (0, 0, 1, 2, 3)]
    assert partitions[0] == partitions[1]
    assert len(set(partitions)) == 4


@pytest.mark.parametrize("seed", range(5))
def test_a_rare_class_in_two_mixed_groups_is_always_trained_on(seed):
    groups = torch.repeat_interleave(torch.arange(4), torch.tensor([200, 300, 300, 100]))
    labels = torch.zeros_like(groups)
    labels[:199] = labels[-1] = 1
    assert all(labels[train].any() for train, _ in group_folds(labels, groups, 2, seed))


def test_unequal_folds_get_their_share_of_each_class():
    labels = np.repeat([0, 1], [200, 50])
    assert np.bincount(labels[assign_folds(labels, np.arange(250), [0.2, 0.8], 0) == 0]).tolist() == [40, 10]


@pytest.mark.parametrize(("groups", "n_folds"), [([7, 7], 2), ([], 2), ([0, 1], 1)])
def test_nothing_to_split(groups, n_folds):
    groups = torch.tensor(groups, dtype=torch.int64)
    with pytest.raises(EEGTorchError, match="at least 2"):
        group_folds(torch.zeros_like(groups), groups, n_folds, 0)
