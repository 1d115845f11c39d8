"""The soft-margin SVM on a large kernel matrix.

On a CPU, sequential minimal optimisation solves the exact part. What that leaves, such as the further rows,
goes to operator splitting as in ``splitting.py``. Each of its steps is a ridge regression, so one factor
serves many steps, and a step's time is linear in the further rows.
"""

from contextlib import suppress

import torch
from torch import Tensor

from eeg_torch.errors import warn
from eeg_torch.models.kernel.dual import NOT_CONVERGED, TOLERANCE, Dual
from eeg_torch.models.kernel.nystrom import LargeGram, RidgeSystem
from eeg_torch.runtime.cpu.loops import CompilationError
from eeg_torch.runtime.cpu.smo import optimise_pairs
from eeg_torch.runtime.dispatch import use_cpu_path

_MOST_ROUNDS = 30
_STEPS_A_ROUND = 25
_RELAXATION = 1.8
# The penalty ρ weighs β against residuals of about one margin: it is this over the typical size of β.
# It grows with the residuals where they are larger, as under a linear kernel.
_PENALTY = 3.0
# A new factor pays once the penalty is wrong by this ratio.
_WORTH_A_FACTOR = 3.0
# Root mean squares of the error in the optimality conditions, in units of the margin. With few rows, each
# one's error moves the decision more, and steps cost little.
_CLOSE_ENOUGH, _CLOSE_ENOUGH_A_ROW = 2e-3, 5e-7
_POOR = 0.05


def solve_large_hinge(gram: LargeGram, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """A ``LargeSolver`` for the problem of ``solve_hinge``."""
    signed = costs.unsqueeze(1) * targets
    dual = Dual(targets.expand_as(signed), signed.clamp(max=0), signed.clamp(min=0))
    n_basis, n_centres = len(gram.basis), gram.coordinates.shape[1]
    beta, residuals = torch.zeros_like(signed), torch.zeros_like(signed)
    bias, solved = signed.new_zeros(signed.shape[:2]), [False] * len(costs)

    exact = Dual(*(part[..., :n_basis] for part in dual))
    if found := _solve_exact_part(gram, exact):
        beta[..., :n_basis], outputs = found
        violation, offset = exact.violation_and_bias(*found)
        residuals[..., :n_basis], bias = exact.targets - outputs - offset, offset.squeeze(2)
        solved = ((violation <= TOLERANCE).flatten(1).all(1) & gram.is_exact).tolist()

    weights = torch.nn.functional.pad(beta, (0, n_centres))
    for setting, is_solved in enumerate(solved):
        if not is_solved:
            own = Dual(*(part[setting] for part in dual))
            weights[setting], bias[setting] = _split(gram, own, beta[setting], residuals[setting])
    return weights, bias


def _solve_exact_part(gram: LargeGram, dual: Dual) -> tuple[Tensor, Tensor] | None:
    """β and Kβ on the basis alone, or None where splitting has to start without them."""
    if use_cpu_path(gram.basis) and len(gram.basis):
        with suppress(CompilationError):
            return optimise_pairs(gram.exact_part(), *dual, TOLERANCE)
    return None


def _split(gram: LargeGram, dual: Dual, beta: Tensor, residuals: Tensor) -> tuple[Tensor, Tensor]:
    """Douglas-Rachford steps for one setting's (problem, row), from β and its residuals y − Kβ − b."""
    n_rows, used = beta.shape[1], (dual.high > dual.low).any(0).to(beta.dtype)
    n_used = max(1, int(used.sum()))
    tolerance = min(_CLOSE_ENOUGH, _CLOSE_ENOUGH_A_ROW * n_used)
    # Without a start, β is about what it takes to move a row by one margin, unless its cost is less.
    size = float((dual.high - dual.low).max().minimum(1 / gram.diagonal().mean()))
    if beta.any():
        size = float((beta.square().sum(1).mean() / used[: len(gram.basis)].sum()).sqrt())
    penalty, system = 0.0, None
    for _ in range(_MOST_ROUNDS):
        wanted = _PENALTY / max(size, 1e-12)
        if system is None or not 1 / _WORTH_A_FACTOR < wanted / penalty < _WORTH_A_FACTOR:
            system = None  # the old factor's memory is free before the new one is made
            penalty, system = wanted, RidgeSystem(gram, used / wanted)
            for_ones = system.solve(torch.ones_like(used)[None])
        point = beta + residuals / penalty
        for _ in range(_STEPS_A_ROUND):
            beta = point.clamp(dual.low, dual.high)
            weights = system.solve(dual.targets + penalty * (2 * beta - point))
            bias = (weights[:, :n_rows].sum(1) / for_ones[:, :n_rows].sum()).nan_to_num(0.0)
            weights -= bias[:, None] * for_ones
            gap = weights[:, :n_rows] - beta
            point += _RELAXATION * gap
            error = penalty * float((gap.square().sum(1).max() / n_used).sqrt())
            if error <= tolerance:
                return weights, bias
        beta = point.clamp(dual.low, dual.high)
        residuals = penalty * (point - beta)
        margins = float(((residuals * used).square().sum(1).mean() / n_used).sqrt())
        size = float((beta.square().sum(1).mean() / n_used).sqrt()) / max(1, margins)
    if not error <= _POOR:
        warn(NOT_CONVERGED)
    return weights, bias
