"""Stratified folds that never split a group: the outer folds, and the inner ones of tuning and stopping."""

from collections.abc import Sequence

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
    sizes = [1.0] * require_int("The number of folds", n_folds, at_least=2)
    fold_of_row = assign_folds(labels.cpu().numpy(), groups.cpu().numpy(), sizes, seed)

    def positions(mask: NDArray[np.bool_]) -> Tensor:
        return torch.from_numpy(np.flatnonzero(mask)).to(labels.device)

    folds = range(fold_of_row.max() + 1)
    return [(positions(fold_of_row != fold), positions(fold_of_row == fold)) for fold in folds]


def assign_folds(labels: NDArray, groups: NDArray, sizes: Sequence[float], seed: int) -> NDArray[np.int64]:
    """The fold of each row, for folds of these relative sizes.

    Groups are dealt roughly from large to small, each to the fold where its classes are scarcest.
    """
    counts, group_of_row = class_counts(labels, groups)
    if len(counts) < 2:
        raise EEGTorchError(f"A split that keeps groups whole needs at least 2 groups, not {len(counts)}.")
    shares = counts / counts.sum(0)
    jitter = np.random.default_rng(seed % 2**64).lognormal(sigma=_ORDER_JITTER, size=len(shares))
    order = np.argsort(-shares.max(1) * jitter, kind="stable")
    shares = np.hstack([shares, counts.sum(1, keepdims=True) / len(labels) * _SIZE_WEIGHT**0.5])
    half_squares = (shares**2).sum(1) / 2

    # A class's last group must not join all its others, or that fold would be trained without the class.
    last_of_class = order[::-1][(counts[order[::-1]] > 0).argmax(0)]
    closing = set(last_of_class.tolist())

    room = np.asarray(sizes, dtype=np.float64) / min(sizes)
    surcharge = 1 / room - 1  # zero for equal folds, where it would only round away the ties' weights
    load = np.zeros((len(room), shares.shape[1]))
    fold_of_group = np.empty(len(counts), dtype=np.int64)
    loads, is_even = list(load), not surcharge.any()
    for group, share in zip(order.tolist(), shares[order], strict=True):
        # The growth of sum(load² / room), which is least when every load is in proportion to its room.
        cost = load.dot(share)
        if not is_even:
            cost = cost / room + half_squares[group] * surcharge
        if group in closing:
            present = load[:, np.flatnonzero(last_of_class == group)] > 0
            cost += (present & (present.sum(0) == 1)).sum(1) * 2 * shares.shape[1]
        fold_of_group[group] = fold = cost.argmin()
        loads[fold] += share
    return fold_of_group[group_of_row]


def class_counts(labels: NDArray, groups: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Rows by (group, class that has rows), both in sorted order, and each row's line in that table."""
    classes, class_of_row = np.unique(labels, return_inverse=True)
    ids, group_of_row = np.unique(groups, return_inverse=True)
    counts = np.bincount(group_of_row * len(classes) + class_of_row, minlength=len(ids) * len(classes))
    return counts.reshape(len(ids), len(classes)), group_of_row
