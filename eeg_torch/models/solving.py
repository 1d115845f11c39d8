"""Linear systems of a table's Gram matrix, solved on its shorter side by Cholesky's method."""

import torch
from torch import Tensor

from eeg_torch.functional.products import matmul
from eeg_torch.runtime.operations import operation

# A Gram matrix squares the table's condition. Up to this ratio of its trace to the ridge, float64 keeps six
# digits of a solution at the very least.
_WORST_CONDITION = 1e10


@operation
def _try_cholesky(matrix: Tensor) -> tuple[Tensor, bool]:
    lower, failed = torch.linalg.cholesky_ex(matrix)
    return lower, not failed


def cholesky(matrix: Tensor) -> Tensor | None:
    """The lower factor of a symmetric matrix, or None if it is not positive definite."""
    lower, found = _try_cholesky(matrix)
    return lower if found else None


@operation
def solve_lower(lower: Tensor, right: Tensor, transposed: bool = False) -> Tensor:
    """lower⁻¹ right or lower⁻ᵀ right, for a factor from ``cholesky`` and a matrix."""
    return torch.linalg.solve_triangular(lower.T if transposed else lower, right, upper=transposed)


@operation
def invert_lower(lower: Tensor) -> Tensor:
    """The inverse of a factor from ``cholesky``."""
    return solve_lower(lower, torch.eye(len(lower), dtype=lower.dtype, device=lower.device))


def small_gram(x: Tensor) -> Tensor:
    return matmul(x, x.T) if len(x) < x.shape[1] else matmul(x.T, x)


def penalised_factor(x: Tensor, ridge: float) -> Tensor | None:
    """The lower Cholesky factor of ``small_gram(x) + ridge·I``, or None where rounding would spoil it."""
    gram = small_gram(x)
    if not gram.trace() < _WORST_CONDITION * ridge:
        return None
    gram.diagonal().add_(ridge)
    return cholesky(gram)


def solve_factored(lower: Tensor, right: Tensor) -> Tensor:
    """(lower·lowerᵀ)⁻¹ right."""
    return solve_lower(lower, solve_lower(lower, right), True)


def solve_penalised(x: Tensor, ridge: float, right: Tensor) -> Tensor:
    """(xᵀx + ridge·I)⁻¹ right, for x of (row, column)."""
    gram = small_gram(x)
    gram.diagonal().add_(ridge)
    lower = cholesky(gram)

    def solve(own: Tensor) -> Tensor:
        return torch.linalg.solve(gram, own) if lower is None else solve_factored(lower, own)

    return (right - x.T @ solve(x @ right)) / ridge if len(x) < x.shape[1] else solve(right)
