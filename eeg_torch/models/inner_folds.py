"""Folds within the training rows, for tuning, selection and early stopping."""

from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.splits import group_folds


def inner_folds(rows: TrainingRows, n_folds: int, purpose: str) -> list[tuple[Tensor, Tensor]]:
    """The (training, held-out) indices of each fold; with few groups, one fold a group."""
    if len(rows.groups.unique()) < 2:
        raise EEGTorchError(
            f"{purpose} needs at least two groups among the training rows, and they form one. "
            "Add recordings, choose a finer cv.group, or do without it."
        )
    return group_folds(rows.labels, rows.groups, n_folds, rows.seed)
