"""The SVM solver's first stage: Douglas-Rachford splitting (ADMM), in float32.

A step alternates between the bounds and the rest of the dual. The rest needs (K + ρI)⁻¹, and one Cholesky
factor serves every step of every problem that shares the kernel matrix. The stage solves easy problems
outright, and leaves the others with nearly the right support vectors.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from eeg_torch.models.kernel.dual import TOLERANCE, Dual
from eeg_torch.models.kernel.gram import Gram, factor_, solve_factored
from eeg_torch.models.kernel.kernels import chunk_elements
from eeg_torch.runtime.dispatch import use_cpu_path

_MOST_ROUNDS = 5
_STEPS_A_ROUND = 50
_RELAXATION = 1.8
# The penalty ρ weighs β against residuals of about one margin: it is this over the typical size of β.
_PENALTY = 3.0
# The least ρ, as a share of the trace, at which float32 can factor the matrix.
_LEAST_PENALTY = 1e-6
# A row at a bound sits out a round if its residual holds it there by more than this.
_FIRMLY_HELD = 0.3
# Another round pays while the exact systems left are this large beside the round's own matrix.
_WORTH_A_ROUND = 0.1
_MOST_ROWS_INVERTED = 1000
_PANEL_ELEMENTS = 2**16


def approximate(matrix: Tensor, exact: Dual) -> Tensor:
    """A β (block, problem, row) near the solution, for the kernel matrices (block, row, row)."""
    dual = Dual(*(part.float() for part in exact))
    centred = _centre(matrix)
    spread = centred.diagonal(dim1=1, dim2=2).mean(1).clamp(min=1e-12)[:, None, None]
    # The first round suits the smallest cost, and each later one the largest β that is still unsolved.
    size = (dual.high - dual.low).amax(2, keepdim=True).amin(1, keepdim=True).minimum(1 / spread)
    beta = torch.zeros_like(dual.low)
    beta = _run_round(centred.clone(), dual, size, beta)

    for _ in range(_MOST_ROUNDS - 1):
        outputs = beta @ centred.mT
        violation, bias = dual.violation_and_bias(beta, outputs)
        residuals, unsolved = dual.targets - outputs - bias, violation > TOLERANCE
        urge = dual.urge_to_move(beta, residuals).masked_fill_(~unsolved, -torch.inf).amax(1)
        n_loose = (urge > -_FIRMLY_HELD).sum(1)
        n_free = dual.free(beta).mul_(unsolved).sum(2)
        blocks = (n_free.square().sum(1) > _WORTH_A_ROUND * n_loose.square()).nonzero().squeeze(1)
        if len(blocks) == 0:
            break
        rows = urge[blocks].topk(int(n_loose[blocks].max())).indices.sort().values
        size = (beta.square().mean(2, keepdim=True).sqrt() * unsolved).amax(1, keepdim=True)
        found = _improve(
            centred, blocks, rows, dual.take(blocks), beta[blocks], residuals[blocks], size[blocks]
        )
        beta[blocks] = torch.where(unsolved[blocks], found, beta[blocks])

    # Rounding must neither move a coefficient off its bound nor unbalance the sum.
    beta = _carry_bounds(beta, dual, exact, beta)
    free = exact.free(beta)
    excess = beta.sum(2, keepdim=True) / free.sum(2, keepdim=True).clamp(min=1)
    return (beta - excess * free).clamp(exact.low, exact.high)


def _improve(
    matrix: Tensor, blocks: Tensor, rows: Tensor, dual: Dual, beta: Tensor, residuals: Tensor, size: Tensor
) -> Tensor:
    """A round over some ``rows`` (block, row) alone. The change in their β solves a dual of the same form."""
    places = rows.unsqueeze(1).expand(-1, beta.shape[1], -1)
    own = Dual(*(part.gather(2, places) for part in dual))
    start, residuals = beta.gather(2, places), residuals.gather(2, places)
    submatrices = Gram(matrix).submatrices(blocks, rows)
    excess = beta.sum(2, keepdim=True) / rows.shape[1]
    origin = start - excess
    shifted = Dual(residuals + excess * submatrices.sum(2).unsqueeze(1), own.low - origin, own.high - origin)
    change = _run_round(_centre(submatrices), shifted, size, excess, residuals * (1 - own.free(start)))
    return beta.scatter(2, places, _carry_bounds(change, shifted, own, origin + change))


def _carry_bounds(beta: Tensor, dual: Dual, other: Dual, inside: Tensor) -> Tensor:
    """The bounds of ``other`` where β is at those of ``dual``, and ``inside`` elsewhere."""
    return torch.where(beta >= dual.high, other.high, torch.where(beta <= dual.low, other.low, inside))


def _run_round(matrix: Tensor, dual: Dual, size: Tensor, beta: Tensor, held: Tensor | float = 0.0) -> Tensor:
    """Steps at one penalty, from β and the residuals of its rows at a bound. The matrix is overwritten."""
    diagonal = matrix.diagonal(dim1=1, dim2=2)
    penalty = (_PENALTY / size.clamp(min=1e-12)).maximum(_LEAST_PENALTY * diagonal.sum(1)[:, None, None])
    matrix.div_(penalty)
    diagonal.add_(1)
    pull = dual.targets / penalty
    point = (beta + held / penalty).expand_as(pull).contiguous()
    steps = _steps_on_cpu if use_cpu_path(matrix) else _steps_of_two_launches
    return steps(factor_(matrix), dual, pull, point).nan_to_num(0.0).clamp_(dual.low, dual.high)


def _steps_of_two_launches(factor: Tensor, dual: Dual, pull: Tensor, point: Tensor) -> Tensor:
    """All of a step but its bounds is linear in the point and the bounded point, so it is one product."""
    size = factor.shape[1]
    identity = torch.eye(size, dtype=factor.dtype, device=factor.device)
    balanced = solve_factored(factor, (identity - 1 / size).expand_as(factor)).mul_(_RELAXATION)
    step, constant = (
        torch.cat([identity - balanced, 2 * balanced - _RELAXATION * identity], 1),
        pull @ balanced,
    )
    here, there = torch.cat([point, point], 2), point.new_empty(*point.shape[:2], 2 * size)
    for _ in range(_STEPS_A_ROUND):
        torch.clamp(here[..., :size], dual.low, dual.high, out=here[..., size:])
        torch.baddbmm(constant, here, step, out=there[..., :size])
        here, there = there, here
    return here[..., :size]


def _steps_on_cpu(factor: Tensor, dual: Dual, pull: Tensor, point: Tensor) -> Tensor:
    solve = _inverse_of(factor)
    for _ in range(_STEPS_A_ROUND):
        bounded = point.clamp(dual.low, dual.high)
        right = torch.lerp(point, bounded, 2.0).add_(pull)
        # A centred matrix maps vectors of sum 0 to vectors of sum 0.
        balanced = solve(right.sub_(right.mean(2, keepdim=True)))
        point = point.add(balanced.sub_(bounded), alpha=_RELAXATION)
    return point


def _inverse_of(factor: Tensor) -> Callable[[Tensor], Tensor]:
    """Multiplication by (L Lᵀ)⁻¹, in the way that is fastest for the size."""
    if factor.shape[1] > _MOST_ROWS_INVERTED:
        return lambda right: solve_factored(factor, right)
    inverse = torch.cholesky_inverse(factor).mT
    # NumPy's BLAS has kernels for small products that are several times faster, so the inverse is cut up.
    panels = [panel.numpy() for panel in inverse.split(max(1, _PANEL_ELEMENTS // factor.shape[1]), dim=1)]

    def multiply(right: Tensor) -> Tensor:
        columns = right.mT.contiguous().numpy()
        return torch.from_numpy(np.concatenate([panel @ columns for panel in panels], axis=1)).mT.contiguous()

    return multiply


def _centre(matrix: Tensor) -> Tensor:
    """The kernel about the rows' mean: the same where Σβ = 0, but without its largest eigenvalue."""
    means = matrix.mean(2, keepdim=True)
    means -= means.mean(1, keepdim=True) / 2
    centred = torch.empty_like(matrix, dtype=torch.float32)
    step = max(1, chunk_elements(matrix) // 16 // matrix[:, 0].numel())
    for start in range(0, matrix.shape[1], step):
        rows = slice(start, start + step)
        centred[:, rows] = (matrix[:, rows] - means.mT).sub_(means[:, rows])
    return centred
