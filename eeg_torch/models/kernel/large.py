"""Machines on more rows than the dense solvers can hold: exact up to a limit, and linear beyond it.

Up to 5000 rows, or 4000 for ``kernel_ridge``, the dense solvers work in float64. From there to the limit, the
solver is Cholesky on one triangle, or sequential minimal optimisation for the SVM, at 2 to 4 bytes a pair.
Beyond the limit the SVM goes on with operator splitting, and each row and centre adds 4 to 8 bytes. The model
holds the exact rows, at 4 bytes a value.

A small ridge would fit the noise of the exact rows, so ``kernel_ridge`` and ``lssvm`` give that solution the
weight √(limit / rows), and the rest to a fit on the centres alone.

An RBF kernel on float32 features is computed in float32 here, unless a row's cost exceeds 1000. Operator
splitting also serves the SVM on a GPU, and wherever sequential optimisation is too slow. It takes at most 750
steps.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.kernel.kernels import Kernel
from eeg_torch.models.kernel.machines import Machines, Problems
from eeg_torch.models.kernel.nystrom import LargeGram, Projection
from eeg_torch.runtime.memory import budget_mb

# From a matrix, (problem, row) targets and (setting, row) costs, to the weights (setting, problem,
# row + centre), laid out as ``RidgeSystem.solve`` gives them, and the biases (setting, problem).
LargeSolver = Callable[[LargeGram, Tensor, Tensor], tuple[Tensor, Tensor]]

# The whole matrix in float32, or a triangle of it in float64.
_BYTES_A_PAIR = 4
# Beyond this cost, the ridge 1 / cost drowns in float32's rounding.
_HIGHEST_FLOAT32_COST = 1000
_ROWS_AT_ONCE = 1024


def rows_within_budget(device: torch.device) -> int:
    """The most rows whose exact kernel matrix fits the memory budget."""
    return math.isqrt(int(budget_mb(device) * 2**20 / _BYTES_A_PAIR))


def fit_large(
    problems: Problems, kernel: Kernel, solver: LargeSolver, basis: Tensor, n_centres: int
) -> Machines:
    """The kernel is exact among the rows ``basis``. Any others enter through its first ``n_centres``."""
    is_tame = kernel.name == "rbf" and bool(problems.costs.max() <= _HIGHEST_FLOAT32_COST)
    for dtype in dict.fromkeys([problems.features.dtype if is_tame else torch.float64, torch.float64]):
        try:
            return _fit(problems, kernel, solver, basis, n_centres, dtype)
        except torch.linalg.LinAlgError:
            continue
    raise EEGTorchError(
        "The kernel's system is singular to working precision. Standardise the features, or lower head.c."
    )


def _fit(
    problems: Problems, kernel: Kernel, solver: LargeSolver, basis: Tensor, n_centres: int, dtype: torch.dtype
) -> Machines:
    n_basis = len(basis)
    # The rows that the last setting leaves out go last, so that an inner fold is a corner of the matrix.
    by_fold = (problems.costs[-1, basis] == 0).to(torch.uint8).argsort(stable=True)
    further = torch.ones_like(problems.labels).index_fill_(0, basis, 0).nonzero().squeeze(1)
    order, centres = torch.cat([basis[by_fold], further]), by_fold.argsort()[:n_centres]
    x = problems.features.new_empty(n_basis, problems.features.shape[1], dtype=dtype)
    for part, rows in zip(x.split(_ROWS_AT_ONCE), order[:n_basis].split(_ROWS_AT_ONCE), strict=True):
        part.copy_(problems.centred(rows))
    machines, place_of = Machines.empty(problems, x), order.argsort()

    for index, gamma in enumerate(problems.gammas):
        if len(further):
            projection = Projection(kernel, gamma, x[centres])
            gram = LargeGram(kernel, gamma, x, *projection(problems.features, order, problems.origin))
        else:
            gram = LargeGram(kernel, gamma, x, x[:, :0], kernel.diagonal(x, gamma))
        for rows, columns in problems.blocks():
            places = place_of[rows].sort().values
            rows, in_basis = order[places], places[places < n_basis]
            targets = problems.code[:, columns][problems.labels[rows]].T
            weights, bias = solver(gram.take(places), targets, problems.costs[:, rows])
            machines.weights[index][:, columns[:, None], in_basis] = weights[..., : len(in_basis)]
            machines.bias[index][:, columns] = bias
            if len(further):
                on_centres = weights[..., len(rows) :] @ projection.whitening.double().T
                machines.weights[index][:, columns[:, None], centres] += on_centres
        del gram  # before the next gamma's is made
    return machines
