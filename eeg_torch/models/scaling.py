"""Columns brought to zero mean and unit variance whatever their offset and unit, and their main axes."""

import torch
from torch import Tensor

from eeg_torch.models.chunks import by_columns


def mean_and_gain(features: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's mean and the reciprocal of its SD, in float64. The gain of a constant column is zero."""
    of_columns = _at_any_scale if features.dtype == torch.float64 else _mean_and_deviation
    mean, deviation = by_columns(of_columns, features)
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
    shifted = columns - columns[0]  # a constant column is exactly zero
    rest = shifted.mean(0)
    return torch.stack([columns[0] + rest, shifted.sub_(rest).square_().mean(0).sqrt()])


def _at_any_scale(columns: Tensor) -> Tensor:
    """The squares of float32 values always fit in float64. Those of float64 values do within [0, 1]."""
    low = columns.amin(0)
    span = columns.amax(0) - low
    mean, deviation = _mean_and_deviation((columns - low).div_(torch.where(span > 0, span, 1)))
    return torch.stack([low + span * mean, span * deviation])
