"""The SVM solver's first stage: accelerated projected gradient, in float32.

A step is one matrix product for all problems that share a kernel matrix. The stage solves well-conditioned
problems outright, and finds most support vectors of the others.
"""

import torch
from torch import Tensor

from eeg_torch.models.kernel.dual import TOLERANCE, Dual
from eeg_torch.models.kernel.kernels import CHUNK_ELEMENTS

_STEPS_PER_CHECK = 30
_LEAST_STEPS = 60
_MOST_STEPS = 1500
_POWER_ITERATIONS = 6
_RENT = 4.0


def descend(matrix: Tensor, dual: Dual) -> Tensor:
    """An approximate β (block, problem, row) for the kernel matrices (block, row, row)."""
    single = Dual(*(part.float() for part in dual))
    centred = _centre(matrix, (dual.high > dual.low).any(1, keepdim=True).to(matrix.dtype))
    curvature = _largest_eigenvalue(centred)
    pull = single.targets / curvature
    # A gradient step from β is then β @ transition + pull.
    transition = centred.div_(-curvature)
    transition.diagonal(dim1=1, dim2=2).add_(1)

    beta = ahead = torch.zeros_like(pull)
    shift = torch.zeros_like(pull[..., :1])
    age = torch.zeros_like(shift)
    damping = 1 + 0.02 * pull.shape[2]
    for step in range(1, _MOST_STEPS + 1):
        moved = torch.baddbmm(pull, ahead, transition).sub_(shift)
        # The shift that projects onto Σβ = 0 changes slowly, so one Newton update a step tracks it.
        trial = moved.clamp(single.low, single.high)
        n_free = moved.shape[2] + damping - (moved - trial).sign_().abs_().sum(2, keepdim=True)
        correction = trial.sum(2, keepdim=True).div_(n_free)
        shift += correction
        updated = moved.sub_(correction).clamp_(single.low, single.high)
        change = updated - beta
        # Momentum starts afresh when it points uphill.
        age = (age + 1) * ((updated - ahead).mul_(change).sum(2, keepdim=True) >= 0)
        beta, ahead = updated, torch.addcmul(updated, change, age / (age + 3))
        if step % _STEPS_PER_CHECK == 0 and step >= _LEAST_STEPS:
            violation, _ = single.violation_and_bias(beta, (beta - beta @ transition) * curvature)
            unsolved = violation.squeeze(2) > 0.8 * TOLERANCE
            if step >= _steps_worth_taking(single.free(beta).sum(2) * unsolved, matrix.numel()):
                break

    # Rounding must not move a coefficient off its bound.
    exact = torch.where(beta >= single.high, dual.high, torch.where(beta <= single.low, dual.low, beta))
    free = dual.free(exact)
    excess = exact.sum(2, keepdim=True) / free.sum(2, keepdim=True).clamp(min=1)
    return (exact - excess * free).clamp(dual.low, dual.high)


def _steps_worth_taking(n_free: Tensor, n_elements: int) -> float:
    """The gradient steps that cost as much as the few Newton steps they could save."""
    newton_step = float((n_free**3 / 75 + 20 * n_free**2).sum())
    return _RENT * newton_step / (n_elements + 3e5)


def _centre(matrix: Tensor, used: Tensor) -> Tensor:
    """The kernel about the mean of the used rows: the same where Σβ = 0, but without its largest eigenvalue."""
    share = used / used.sum(2, keepdim=True).clamp(min=1)
    means = share @ matrix
    means -= (means * share).sum(2, keepdim=True) / 2
    centred = torch.empty_like(matrix, dtype=torch.float32)
    step = max(1, CHUNK_ELEMENTS // 8 // matrix[:, 0].numel())
    for start in range(0, matrix.shape[1], step):
        rows = slice(start, start + step)
        centred[:, rows] = (matrix[:, rows] - means).sub_(means.mT[:, rows])
    return centred.mul_(used.float()).mul_(used.float().mT)


def _largest_eigenvalue(matrix: Tensor) -> Tensor:
    """An estimate from above, (block, 1, 1), by power iteration from a few fixed vectors."""
    n_blocks, n_rows, _ = matrix.shape
    phases = torch.arange(4 * n_rows, dtype=matrix.dtype, device=matrix.device).square()
    vectors = phases.sin().reshape(4, n_rows).expand(n_blocks, -1, -1)
    for _ in range(_POWER_ITERATIONS):
        vectors = vectors @ matrix
        norms = vectors.double().norm(dim=2, keepdim=True).float().clamp(min=1e-20)
        vectors = vectors / norms
    return 1.15 * norms.amax(1, keepdim=True)
