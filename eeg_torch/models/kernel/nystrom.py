"""Machines confined to the span of some centres. Time and memory are linear in the rows."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.products import matmul
from eeg_torch.models.kernel.gram import LowRankGram, factor_, solve_factored
from eeg_torch.models.kernel.hinge import solve_hinge
from eeg_torch.models.kernel.kernels import Kernel
from eeg_torch.models.kernel.machines import Machines, Problems

# From (row, centre) features, (problem, row) targets and (setting, row) costs, to weights and biases.
LinearSolver = Callable[[Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]

_ROWS_AT_ONCE = 2048
_PANELS = 4  # of a triangular matrix, whose zeros need no products
# Beyond this cost, the ridge 1 / cost drowns in float32's rounding.
_HIGHEST_FLOAT32_COST = 1000
_JITTERS = {torch.float32: (1e-5, 1e-4, 1e-3, 1e-2), torch.float64: (1e-11, 1e-9, 1e-6)}


def choose_centres(labels: Tensor, count: int, seed: int) -> Tensor:
    """Random rows. A rare class gets more than its share of them."""
    on_host = labels.cpu()
    chances = torch.bincount(on_host).double().rsqrt()[on_host]
    waits = torch.empty_like(chances).exponential_(generator=torch.Generator().manual_seed(seed))
    return (chances / waits).topk(min(count, len(labels))).indices.to(labels.device)


def fit_nystrom(problems: Problems, kernel: Kernel, solver: LinearSolver, centres: Tensor) -> Machines:
    machines = Machines.empty(problems, problems.centred(centres))
    is_tame = kernel.name == "rbf" and bool(problems.costs.max() <= _HIGHEST_FLOAT32_COST)
    dtype = problems.features.dtype if is_tame else torch.float64
    for index, gamma in enumerate(problems.gammas):
        basis = machines.basis.to(dtype)
        whitening = _whitening(kernel(basis, basis, gamma))
        factor = basis.new_empty(len(problems.labels), len(basis))
        for rows, part in zip(
            problems.features.split(_ROWS_AT_ONCE), factor.split(_ROWS_AT_ONCE), strict=True
        ):
            values = kernel(rows.to(dtype) - problems.origin.to(dtype), basis, gamma)
            for start, stop in _panels(len(basis)):
                part[:, start:stop] = matmul(values[:, :stop], whitening[:stop, start:stop])
        for rows, columns in problems.blocks():
            targets = problems.code[:, columns][problems.labels[rows]].T
            own = factor if len(rows) == len(factor) else factor[rows]
            weights, bias = solver(own, targets, problems.costs[:, rows])
            machines.weights[index][:, columns] = weights @ whitening.double().T
            machines.bias[index][:, columns] = bias
        del factor, own  # before the next gamma's is made
    return machines


def _panels(size: int) -> Iterator[tuple[int, int]]:
    return pairwise(sorted({size * panel // _PANELS for panel in range(_PANELS + 1)}))


def _whitening(gram: Tensor) -> Tensor:
    """The upper triangular W with Wᵀ (K + jitter) W = I."""
    identity = torch.eye(len(gram), dtype=gram.dtype, device=gram.device)
    size = gram.diagonal().mean().clamp(min=1e-30)
    for jitter in _JITTERS[gram.dtype]:
        factor, failure = torch.linalg.cholesky_ex(gram + identity * (jitter * size))
        if not failure:
            return torch.linalg.solve_triangular(factor, identity, upper=False).T
    raise EEGTorchError("The kernel cannot be approximated on these features. Standardise them.")


def linear_hinge(factor: Tensor, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    wide = factor.double()
    beta, bias = solve_hinge(LowRankGram(wide), targets[None], costs[None])
    return beta[0] @ wide, bias[0]


def linear_least_squares(factor: Tensor, targets: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """By the normal equations. Rows whose costs are in the same proportions enter one product."""
    peak = costs.amax(0).clamp(min=1e-300)
    patterns, pattern_of = (costs / peak).T.unique(dim=0, return_inverse=True)
    mean, rank = factor.mean(0), factor.shape[1]
    # Of the centred features, a column of ones and the targets, side by side.
    sums = costs.new_zeros(len(costs), *[rank + 1 + len(targets)] * 2)
    for number, shares in enumerate(patterns):
        total = torch.zeros_like(sums[0])
        for rows in (pattern_of == number).nonzero().squeeze(1).split(4 * _ROWS_AT_ONCE):
            part = torch.cat(
                [factor[rows].sub_(mean), factor.new_ones(len(rows), 1), targets.T[rows].to(mean)], 1
            )
            part.mul_(peak[rows, None].sqrt().to(mean))
            total += matmul(part.T, part)
        sums.addcmul_(shares[:, None, None], total)
    system, right = sums[:, : rank + 1, : rank + 1].contiguous(), sums[:, rank + 1 :, : rank + 1]
    system.diagonal(dim1=1, dim2=2).add_(torch.cat([mean.new_ones(rank), mean.new_full((1,), 1e-20)]))
    solved = solve_factored(factor_(system), right)
    return solved[..., :rank], solved[..., rank] - solved[..., :rank] @ mean.double()
