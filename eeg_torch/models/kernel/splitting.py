"""The SVM solver's first stage: Douglas-Rachford splitting (ADMM), in float32.

A step alternates between the bounds and the rest of the dual. The rest needs (K + ρI)⁻¹, and one Cholesky
factor serves every step of every problem that shares the kernel matrix. The stage solves easy problems
outright, and leaves the others with nearly the right support vectors.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from eeg_torch.functional.dispatch import use_cpu_path
from eeg_torch.models.kernel.dual import TOLERANCE, Dual
from eeg_torch.models.kernel.gram import factor_, solve_factored
from eeg_torch.models.kernel.kernels import CHUNK_ELEMENTS

_MOST_ROUNDS = 4
_STEPS = 50
_RELAXATION = 1.8
_KAPPA = 3.0
_FIRST = 1.0
_WORTH = 0.1
_FLOOR = 1e-6
_MOST_ROWS_INVERTED = 400


def approximate(matrix: Tensor, dual: Dual) -> Tensor:
    """A β (block, problem, row) near the solution, for the kernel matrices (block, row, row)."""
    single = Dual(*(part.float() for part in dual))
    beta, residuals = torch.zeros_like(single.low), torch.zeros_like(single.low)
    blocks = torch.arange(len(matrix), device=matrix.device)
    centred = _centre(matrix)
    spread = centred.diagonal(dim1=1, dim2=2).mean(1).clamp(min=1e-12)[:, None, None]
    n_rows = matrix.shape[1]
    size = (single.high - single.low).amax(2, keepdim=True).amin(1, keepdim=True).minimum(_FIRST / spread)
    unsolved = torch.ones_like(beta[..., :1], dtype=torch.bool)
    for _ in range(_MOST_ROUNDS):
        part = single.take(blocks)
        # The penalty ρ weighs β against residuals, which are of the order of the margin.
        penalty = (_KAPPA / size.clamp(min=1e-12)).maximum(_FLOOR * n_rows * spread[blocks])
        found = _run_round(centred.index_select(0, blocks), part, penalty, beta[blocks], residuals[blocks])
        found = beta[blocks] = torch.where(unsolved, found, beta[blocks])
        outputs = (beta @ centred.mT)[blocks]
        violation, bias = part.violation_and_bias(found, outputs)
        free = part.free(found)
        residuals[blocks] = (part.targets - outputs - bias) * (1 - free)

        # Another round pays where the exact steps that it would shorten are large.
        unsolved = violation > TOLERANCE
        n_free = free.sum(2, keepdim=True) * unsolved
        again = ((n_free / n_rows).square().sum((1, 2)) > _WORTH).nonzero().squeeze(1)
        if len(again) == 0:
            break
        size = (found.square().mean(2, keepdim=True).sqrt() * unsolved).amax(1, keepdim=True)
        blocks, size, unsolved = blocks[again], size[again], unsolved[again]

    # Rounding must neither move a coefficient off its bound nor unbalance the sum.
    exact = torch.where(beta >= single.high, dual.high, torch.where(beta <= single.low, dual.low, beta))
    free = dual.free(exact)
    excess = exact.sum(2, keepdim=True) / free.sum(2, keepdim=True).clamp(min=1)
    return (exact - excess * free).clamp(dual.low, dual.high)


def _run_round(matrix: Tensor, dual: Dual, penalty: Tensor, beta: Tensor, residuals: Tensor) -> Tensor:
    """Steps at one penalty, from β and the residuals of its rows at a bound. The matrix is overwritten."""
    matrix.div_(penalty).diagonal(dim1=1, dim2=2).add_(1)
    solve = _inverse_of(factor_(matrix))
    pull = dual.targets / penalty
    point = beta + residuals / penalty
    for _ in range(_STEPS):
        bounded = point.clamp(dual.low, dual.high)
        right = torch.lerp(point, bounded, 2.0).add_(pull)
        # A centred matrix maps vectors of sum 0 to vectors of sum 0.
        balanced = solve(right.sub_(right.mean(2, keepdim=True)))
        point.add_(balanced.sub_(bounded), alpha=_RELAXATION)
    return point.nan_to_num_(0.0).clamp_(dual.low, dual.high)


def _inverse_of(factor: Tensor) -> Callable[[Tensor], Tensor]:
    """Multiplication by (L Lᵀ)⁻¹, in the way that is fastest for the device and the size."""
    on_cpu = use_cpu_path(factor)
    if on_cpu and factor.shape[1] > _MOST_ROWS_INVERTED:
        return lambda right: solve_factored(factor, right)
    inverse = torch.cholesky_inverse(factor).mT
    if not on_cpu:
        return lambda right: right @ inverse
    # NumPy's BLAS has kernels for small products that are several times faster.
    array = inverse.numpy()
    return lambda right: torch.from_numpy(right.numpy() @ array)


def _centre(matrix: Tensor) -> Tensor:
    """The kernel about the rows' mean: the same where Σβ = 0, but without its largest eigenvalue."""
    means = matrix.mean(2, keepdim=True)
    means -= means.mean(1, keepdim=True) / 2
    centred = torch.empty_like(matrix, dtype=torch.float32)
    step = max(1, CHUNK_ELEMENTS // 16 // matrix[:, 0].numel())
    for start in range(0, matrix.shape[1], step):
        rows = slice(start, start + step)
        centred[:, rows] = (matrix[:, rows] - means.mT).sub_(means[:, rows])
    return centred
