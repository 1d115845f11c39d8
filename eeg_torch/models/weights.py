"""Class weights, as every head takes them."""

from collections.abc import Sequence

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_number
from eeg_torch.models.base import TrainingRows

ClassWeight = str | Sequence[float] | None


def check_class_weight(class_weight: ClassWeight) -> ClassWeight:
    if class_weight is None or class_weight == "balanced":
        return class_weight
    if isinstance(class_weight, str) or not isinstance(class_weight, Sequence):
        raise EEGTorchError(
            f"head.class_weight must be null, balanced or a list with a weight a class, not {class_weight!r}."
        )
    return [require_number("Each head.class_weight", weight, above=0) for weight in class_weight]


def class_weights(class_weight: ClassWeight, rows: TrainingRows) -> Tensor:
    """A weight a class. ``balanced`` gives each class that has rows the same total weight."""
    like = rows.features.new_zeros(0)
    if class_weight is None:
        return like.new_ones(rows.n_classes)
    if class_weight == "balanced":
        counts = torch.bincount(rows.labels, minlength=rows.n_classes)
        return (len(rows.labels) / ((counts > 0).sum() * counts.clamp(min=1).double())).to(like.dtype)
    if len(class_weight) != rows.n_classes:
        raise EEGTorchError(
            f"head.class_weight has {len(class_weight)} weights, but the task has {rows.n_classes} classes."
        )
    return like.new_tensor(class_weight)


def row_weights(class_weight: ClassWeight, rows: TrainingRows) -> Tensor:
    """The weight of each row's class, in float64."""
    return class_weights(class_weight, rows).double()[rows.labels]
