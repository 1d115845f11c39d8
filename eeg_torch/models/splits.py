"""Stratified folds that never split a group: the outer folds, and the inner ones of tuning and stopping."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int

# Strictly by size, every seed would deal groups of unlike sizes in the same way.
_ORDER_JITTER = 0.4
# A fold's total size only settles ties between folds that the classes leave equal.
_SIZE_WEIGHT = 1e-6


def group_folds(labels: Tensor, groups: Tensor, n_folds: int, seed: int) -> list[tuple[Tensor, Tensor]]:
    """The (training, held-out) row indices of each fold, on the labels' device.

    Each row is held out once, with its whole group, and each class is spread as evenly as its groups allow.
    No fold is empty: with fewer groups than ``n_folds`` there is one fold a group.
    """
    fold_of_row = assign_folds(labels.cpu().numpy(), groups.cpu().numpy(), n_folds, seed)

    def positions(mask: NDArray[np.bool_]) -> Tensor:
        return torch.from_numpy(np.flatnonzero(mask)).to(labels.device)

    folds = range(fold_of_row.max() + 1)
    return [(positions(fold_of_row != fold), positions(fold_of_row == fold)) for fold in folds]


def assign_folds(labels: NDArray, groups: NDArray, n_folds: int, seed: int) -> NDArray[np.int64]:
    """The fold that holds out each row. Large groups go first, each to where its classes are scarcest."""
    require_int("The number of folds", n_folds, at_least=2)
    counts, group_of_row = class_counts(labels, groups)
    if len(counts) < 2:
        raise EEGTorchError(f"A split that keeps groups whole needs at least 2 groups, not {len(counts)}.")
    n_folds = min(n_folds, len(counts))
    shares = counts / counts.sum(0)
    order = dealing_order(shares, seed)
    sizes = counts.sum(1, keepdims=True) / len(labels)
    shares = np.hstack([shares, sizes * _SIZE_WEIGHT**0.5])

    # A class's last group must not join all its others, or that fold would be trained without the class.
    last_of_class = order[::-1][(counts[order[::-1]] > 0).argmax(0)]
    closing = set(last_of_class.tolist())

    load = np.zeros((n_folds, shares.shape[1]))
    fold_of_group = np.empty(len(counts), dtype=np.int64)
    for group in order.tolist():
        share = shares[group]
        cost = load @ share
        if group in closing:
            present = load[:, np.flatnonzero(last_of_class == group)] > 0
            cost += (present & (present.sum(0) == 1)).sum(1) * shares.shape[1]
        fold_of_group[group] = fold = cost.argmin()
        load[fold] += share
    return fold_of_group[group_of_row]


def class_counts(labels: NDArray, groups: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Rows by (group, class that has rows), both in sorted order, and each row's line in that table."""
    classes, class_of_row = np.unique(labels, return_inverse=True)
    ids, group_of_row = np.unique(groups, return_inverse=True)
    counts = np.bincount(group_of_row * len(classes) + class_of_row, minlength=len(ids) * len(classes))
    return counts.reshape(len(ids), len(classes)), group_of_row


def dealing_order(shares: NDArray[np.float64], seed: int) -> NDArray[np.int64]:
    """Groups roughly from large to small, given the share that each (group, class) has of its class."""
    jitter = np.random.default_rng(seed % 2**64).lognormal(sigma=_ORDER_JITTER, size=len(shares))
    return np.argsort(-shares.max(1) * jitter, kind="stable")
