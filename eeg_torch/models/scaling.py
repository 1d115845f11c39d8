"""Columns brought to zero mean and unit variance whatever their offset and unit, and their main axes."""

import torch
from torch import Tensor

from eeg_torch.functional.cpu.columns import class_moments
from eeg_torch.functional.cpu.kernels import on_cpu
from eeg_torch.models.chunks import by_columns


def mean_and_deviation(features: Tensor) -> tuple[Tensor, Tensor]:
    """Of each column, in float64."""
    if found := moments_on_cpu(features, torch.zeros(len(features), dtype=torch.int64, device="cpu"), 1):
        return found[1][0], (found[2][0] / len(features)).sqrt()
    mean, deviation = by_columns(_mean_and_deviation, features)
    return mean, deviation


def moments_on_cpu(features: Tensor, labels: Tensor, n_classes: int) -> tuple[Tensor, Tensor, Tensor] | None:
    """The squares of float64 values could overflow, so those take the torch code."""
    return on_cpu(class_moments, features, labels, n_classes) if features.dtype == torch.float32 else None


def mean_and_gain(features: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's mean and the reciprocal of its SD, in float64. The gain of a constant column is zero."""
    mean, deviation = mean_and_deviation(features)
    gain = torch.where(deviation > 0, 1 / deviation, 0)
    return mean.clone(), gain.clamp(max=torch.finfo(features.dtype).max)


def standardized(features: Tensor) -> Tensor:
    """The columns in float64 with zero mean and unit variance; constant ones are exactly zero."""
    mean, gain = mean_and_gain(features)
    return (features - mean).mul_(gain)


def principal_axes(centred: Tensor) -> tuple[Tensor, Tensor]:
    """The singular values of (row, column), largest first, and their (axis, column) directions."""
    # The triangular factor of a tall table has the same axes, and spares the SVD its left vectors.
    _, spreads, axes = torch.linalg.svd(torch.linalg.qr(centred, mode="r").R, full_matrices=False)
    return spreads, axes


def _mean_and_deviation(columns: Tensor) -> Tensor:
    # Within [0, 1] no square overflows or vanishes, and a constant column is exactly zero.
    low = columns.amin(0)
    span = columns.amax(0) - low
    unit = (columns - low).div_(torch.where(span > 0, span, 1))
    mean = unit.mean(0)
    return torch.stack([low + span * mean, span * unit.sub_(mean).square_().mean(0).sqrt()])
