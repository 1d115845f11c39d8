"""Symmetric positive matrices (..., n, n), under the affine-invariant metric."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation

_MOST_AT_ONCE = 8192  # cuSOLVER refuses larger batches
_WORKSPACE_BYTES = 320_000  # what cuSOLVER is reported to take for each matrix of a batch, however small
_MOST_STEPS = 60
_ROWS_TO_START_FROM = 64
# As shares of a matrix's level. Band covariances of EEG have most of their eigenvalues between the two.
_POLES = (0.04, 1.2)


def factorised(work: Callable[[Tensor], Tensor], matrices: Tensor) -> Tensor:
    """``work``, which factorises (matrix, n, n), over batches that suit the device."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    size = 16 * flat.shape[-1] ** 2 * flat.element_size() + (_WORKSPACE_BYTES if flat.is_cuda else 0)
    parts = [in_chunks(work, part, bytes_each=size, parallel=True) for part in flat.split(_MOST_AT_ONCE)]
    return torch.cat(parts).reshape(*matrices.shape[:-2], *parts[0].shape[1:])


def mapped(matrices: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """``function`` on the eigenvalues."""

    def work(part: Tensor) -> Tensor:
        values, vectors = torch.linalg.eigh(part)
        return (vectors * function(values).unsqueeze(-2)) @ vectors.mT

    return factorised(work, matrices)


def _positive(values: Tensor) -> Tensor:
    """Eigenvalues that a flat channel or an average reference leaves to rounding get one small value."""
    kind = torch.finfo(values.dtype)
    return values.maximum(values[..., -1:] * (8 * kind.eps)).clamp(min=math.sqrt(kind.tiny))


def logarithm(matrices: Tensor) -> Tensor:
    return mapped(matrices, lambda values: _positive(values).log())


def whitener(matrices: Tensor) -> Tensor:
    """The inverse square root."""
    return mapped(matrices, lambda values: _positive(values).rsqrt())


def traces(matrices: Tensor) -> Tensor:
    return matrices.diagonal(dim1=-2, dim2=-1).sum(-1)


def plus_identity(matrices: Tensor, amounts: Tensor) -> Tensor:
    identity = torch.eye(matrices.shape[-1], dtype=matrices.dtype, device=matrices.device)
    return matrices + amounts[..., None, None] * identity


def shrunk(matrices: Tensor, share: Tensor | float) -> Tensor:
    """Towards the multiple of the identity that has the same trace."""
    kept = 1 - share[..., None, None] if isinstance(share, Tensor) else 1 - share
    return plus_identity(kept * matrices, share * traces(matrices) / matrices.shape[-1])


def oas_share(matrices: Tensor, samples: Tensor | float) -> Tensor:
    """The oracle approximating shrinkage (Chen et al. 2010), without its terms in 2 / n."""
    size, tiny = matrices.shape[-1], torch.finfo(matrices.dtype).tiny
    squares = (matrices / traces(matrices).clamp(min=tiny)[..., None, None]).square().sum((-2, -1))
    return ((squares + 1) / ((samples + 1) * (squares - 1 / size).clamp(min=1e-12))).clamp(max=1)


def _unless_zero(matrices: Tensor, instead: Tensor) -> Tensor:
    return torch.where(traces(matrices)[..., None, None] > 0, matrices, instead)


def _logarithm_at(matrices: Tensor, whiteners: Tensor) -> Tensor:
    """Zero for a row that is wholly flat: infinitely far from all others, it would outweigh them."""
    identity = torch.eye(matrices.shape[-1], dtype=matrices.dtype, device=matrices.device)
    return logarithm(_unless_zero(whiteners @ matrices @ whiteners, identity))


def riemann_mean(matrices: Tensor, tolerance: float = 1e-3) -> Tensor:
    """Over the first axis: the matrix with the least summed squared distance to them."""
    stride = len(matrices) // _ROWS_TO_START_FROM
    if stride > 1:
        mean = riemann_mean(matrices[::stride][: 2 * _ROWS_TO_START_FROM - 1], 0.1)
    else:
        mean = mapped(logarithm(_unless_zero(matrices, matrices.mean(0))).mean(0), torch.exp)
    last = math.inf
    for _ in range(_MOST_STEPS):
        inverse, root = whitener(mean), mapped(mean, lambda values: _positive(values).sqrt())
        logs = _logarithm_at(matrices, inverse)
        slope = logs.mean(0)
        # Newton's step, with the mean curvature along the eigenvalues of some of the rows.
        values = factorised(torch.linalg.eigvalsh, logs[:: max(1, len(logs) // 16)])
        halves = ((values.unsqueeze(-1) - values.unsqueeze(-2)) / 2).abs().clamp(min=1e-4)
        step = slope / (halves / halves.tanh()).mean((0, -2, -1))[..., None, None]
        level = traces(slope - step) / mean.shape[-1]  # along which nothing curves
        size = float(slope.square().sum((-2, -1)).max().sqrt())
        if not size < last:  # rounding has the last word
            break
        mean, last = root @ mapped(plus_identity(step, level), torch.exp) @ root, size
        if size < 5 * tolerance:  # a step takes off four fifths or more
            break
    return mean


def _triangle(size: int) -> np.ndarray:
    return np.ravel_multi_index(np.triu_indices(size), (size, size))


def _places(size: int) -> np.ndarray:
    places = np.zeros((size, size), np.int64)
    places[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
    return np.maximum(places, places.T).ravel()


def _weights(size: int) -> np.ndarray:
    return np.where(np.equal(*np.triu_indices(size)), 1, math.sqrt(2))


def _taken(values: Tensor, indices: Tensor) -> Tensor:
    """Along the last axis. On a CPU, ``index_select`` is ten times as fast with two axes as with more."""
    return (
        values.reshape(-1, values.shape[-1]).index_select(1, indices).view(*values.shape[:-1], len(indices))
    )


def entries(matrices: Tensor) -> Tensor:
    """The upper triangle, row by row."""
    return _taken(matrices.flatten(-2), constant(matrices, _triangle, matrices.shape[-1]))


def from_entries(values: Tensor) -> Tensor:
    size = math.isqrt(2 * values.shape[-1])
    return _taken(values, constant(values, _places, size)).unflatten(-1, (size, size))


def tangent_vectors(matrices: Tensor, whiteners: Tensor) -> Tensor:
    """At the matrices that ``whiteners`` whiten. A vector's length is its distance from there."""
    return entries(_logarithm_at(matrices, whiteners)) * constant(matrices, _weights, matrices.shape[-1])


def approximate_tangent_vectors(matrices: Tensor, reference: Tensor, root: Tensor) -> Tensor:
    """``tangent_vectors`` at ``reference``, whose square root is ``root``, without eigenvectors.

    Up to a constant, ln λ is the integral of λ / (λ + p) − 1/2 over ln p. Two points of the midpoint rule
    follow it over a thousandfold range of λ, and level off outside. Each costs one Cholesky factor. The range
    moves with each matrix's level, the geometric mean of its variances over those of the reference.
    """
    kind, size = torch.finfo(matrices.dtype), matrices.shape[-1]
    ratios = matrices.diagonal(dim1=-2, dim2=-1) / reference.diagonal(dim1=-2, dim2=-1)
    # A flat channel must not pull the level down to nothing.
    floor = (1e-3 * ratios.mean(-1, keepdim=True)).clamp(min=math.sqrt(kind.tiny))
    log_level = ratios.maximum(floor).log().mean(-1)
    scaled = matrices * (-log_level).exp()[..., None, None]
    # Rounding can leave a singular matrix with eigenvalues a little below zero.
    scaled.diagonal(dim1=-2, dim2=-1).add_(2 * kind.eps * traces(scaled).unsqueeze(-1))
    low, high = _POLES
    logs = sum_of_resolvents(scaled, reference, root, _POLES).mul_(-math.log(high / low))
    logs.diagonal(dim1=-2, dim2=-1).add_(log_level.unsqueeze(-1) + math.log(high**1.5 / low**0.5))
    return entries(logs) * constant(matrices, _weights, size)


@operation
def sum_of_resolvents(matrices: Tensor, reference: Tensor, root: Tensor, poles: Sequence[float]) -> Tensor:
    """The upper triangle of the sum of root (matrices / p + reference)⁻¹ root over the poles p."""
    halves = []
    for pole in poles:
        lower = torch.linalg.cholesky_ex(torch.add(reference, matrices, alpha=1 / pole).mT).L
        halves.append(torch.linalg.solve_triangular(lower.mT, root.mT, upper=True, left=False).mT)
    joined = torch.cat(halves, -2)
    return (joined.mT @ joined).triu()


def contrasting_filters(wanted: Tensor, whole: Tensor) -> tuple[Tensor, Tensor]:
    """The ratios of the two variances, ascending, and filters (..., filter, channel) of unit ``whole``."""
    inverse = whitener(whole)

    def ratios_above_vectors(part: Tensor) -> Tensor:
        ratios, vectors = torch.linalg.eigh(part)
        return torch.cat([ratios.unsqueeze(-2), vectors], -2)

    found = factorised(ratios_above_vectors, inverse @ wanted @ inverse)
    return found[..., 0, :], found[..., 1:, :].mT @ inverse
