"""Columns brought to zero mean and unit variance whatever their offset and unit, and their main axes."""

from collections.abc import Callable
from contextlib import suppress

import torch
from torch import Tensor

from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.operations import operation

_WORST_FLOAT32_CONDITION = 1000


def mean_and_deviation(features: Tensor) -> tuple[Tensor, Tensor]:
    """Of each column, in float64."""
    if features.dtype == torch.float32:
        _, means, squares = class_moments(features, features.new_zeros(len(features), dtype=torch.int64), 1)
        return means[0], (squares[0] / len(features)).sqrt()
    mean, deviation = by_columns(_mean_and_deviation, features)
    return mean, deviation


def by_columns(function: Callable[[Tensor], Tensor], features: Tensor) -> Tensor:
    """``function`` of float64 chunks of the columns; it returns (anything, column)."""
    return in_chunks(
        lambda columns: function(columns.double()), features, bytes_each=48 * len(features), dim=1
    )


@operation
def class_moments(features: Tensor, labels: Tensor, n_classes: int) -> tuple[Tensor, Tensor, Tensor]:
    """The (class, 1) counts, and the (class, column) means and sums of squares about them, in float64.

    The table is float32, since the squares of float64 values could overflow.
    """
    members = (labels == torch.arange(n_classes, device=labels.device)[:, None]).double()
    counts = members.sum(1, keepdim=True)

    def moments(columns: Tensor) -> Tensor:
        # Less one of its own rows, a class that is constant sums to exactly zero.
        origins = columns[members.argmax(1)]
        shifted = columns - origins[labels]
        shifts = members @ shifted / counts.clamp(min=1)
        return torch.cat([origins + shifts, members @ (shifted - shifts[labels]).square()])

    means, squares = by_columns(moments, features).chunk(2)
    return counts.long(), means, squares


def mean_and_gain(features: Tensor) -> tuple[Tensor, Tensor]:
    """Each column's mean and the reciprocal of its SD, in float64. The gain of a constant column is zero."""
    mean, deviation = mean_and_deviation(features)
    gain = torch.where(deviation > 0, 1 / deviation, 0)
    return mean.clone(), gain.clamp(max=torch.finfo(features.dtype).max)


def standardized(features: Tensor) -> Tensor:
    """The columns in float64 with zero mean and unit variance; constant ones are exactly zero."""
    mean, gain = mean_and_gain(features)
    return (features - mean).mul_(gain)


def singular_parts(
    matrix: Tensor,
    least_that_matters: float | Callable[[Tensor], Tensor],
    dtype: torch.dtype,
    left: bool = True,
) -> tuple[Tensor, Tensor, Tensor]:
    """The thin SVD of a float64 matrix that was made from values of ``dtype``.

    Most GPUs are slow in float64, so float32 is tried first. It serves unless the largest singular value
    dwarfs ``least_that_matters``, which may depend on the values. Without ``left``, ignore the left vectors.
    """

    def svd(own: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        if len(own) < own.shape[1]:  # LAPACK is about three times as fast on the tall form
            parts = torch.linalg.svd(own.T, full_matrices=False)
            return parts.Vh.T.double(), parts.S.double(), parts.U.T.double()
        # The triangular factor of a tall table has the same axes, and spares the SVD its left vectors.
        parts = torch.linalg.svd(own if left else torch.linalg.qr(own, mode="r").R, full_matrices=False)
        return parts.U.double(), parts.S.double(), parts.Vh.double()

    if dtype == torch.float32 and not use_cpu_path(matrix):
        with suppress(torch.linalg.LinAlgError):
            found = svd(matrix.float())
            least = least_that_matters(found[1]) if callable(least_that_matters) else least_that_matters
            if found[1][0] < _WORST_FLOAT32_CONDITION * least:
                return found
    return svd(matrix)


def _mean_and_deviation(columns: Tensor) -> Tensor:
    # Within [0, 1] no square overflows or vanishes, and a constant column is exactly zero.
    low = columns.amin(0)
    span = columns.amax(0) - low
    unit = (columns - low).div_(torch.where(span > 0, span, 1))
    mean = unit.mean(0)
    return torch.stack([low + span * mean, span * unit.sub_(mean).square_().mean(0).sqrt()])
