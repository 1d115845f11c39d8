"""Sums over the rows of each class, and probabilities that leave out classes without rows."""

import torch
from torch import Tensor


def membership(labels: Tensor, n_classes: int) -> Tensor:
    """(..., class) booleans. Unlike ``one_hot``, this never waits for the device."""
    return labels.unsqueeze(-1) == torch.arange(n_classes, device=labels.device)


def present_classes(labels: Tensor, n_classes: int) -> Tensor:
    """(class,) booleans: whether it has a row."""
    return membership(labels, n_classes).any(0)


def class_means(features: Tensor, labels: Tensor, n_classes: int) -> Tensor:
    """(class, column); zero for a class without rows."""
    members = membership(labels, n_classes).to(features.dtype)
    return members.T @ features / members.sum(0).clamp(min=1).unsqueeze(1)


def softmax_over(scores: Tensor, present: Tensor) -> Tensor:
    """Probabilities from (row, class) log-scores; zero where ``present`` is false."""
    return scores.masked_fill(~present, -torch.inf).softmax(1)
