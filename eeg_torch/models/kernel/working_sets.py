"""The CPU's way to an SVM with few free support vectors: one problem at a time, by small linear systems.

A step solves exactly for the rows of a working set. Those that reach a bound leave it, and the rows that
violate their margin most join it. A ridge ties each step to the last, so that the sets do not cycle.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.models.kernel.dual import TOLERANCE, Dual
from eeg_torch.runtime.threads import blas_on_one_core

Array = NDArray[np.float64]

_MOST_STEPS = 60
_MOST_WORKING_ROWS = 600
_FEWEST_JOINING, _MOST_JOINING = 20, 200
_FIRST_ROWS_A_SIDE = 25
# The ridge grows while more than this share of the set overshoots its cost, and else shrinks.
_OVERSHOOTING = 0.2
_GROWTH, _DECAY, _LAST_DECAY = 2.0, 0.4, 0.01
_LEAST_RIDGE = 1e-11  # as a share of the trace
_ROUNDING = 9e-8  # class weights are float32
_SLACK = 0.4 * TOLERANCE  # on either side of the bias


def solve_few(matrix: Tensor, dual: Dual, n_settings: int) -> tuple[Tensor, list[int]]:
    """β (block, problem, row) for kernel matrices (block, row, row), and the blocks that were given up."""
    import scipy.linalg  # noqa: F401 (its BLAS can be limited only once it is loaded)

    beta = np.zeros(dual.low.shape)
    parts = (*(part.numpy() for part in dual), beta)
    by_setting = [part.reshape(len(beta), n_settings, -1, beta.shape[2]) for part in parts]
    with blas_on_one_core(), np.errstate(all="ignore"):
        solved = [_solve_block(*block) for block in zip(matrix.numpy(), *by_setting, strict=True)]
    return torch.from_numpy(beta), [block for block, is_solved in enumerate(solved) if not is_solved]


def _solve_block(kernel: Array, targets: Array, low: Array, high: Array, beta: Array) -> bool:
    """Fills ``beta`` (setting, problem, row). Later settings start from the first one's solution."""
    costs = high - low
    for setting, problem in np.ndindex(beta.shape[:2]):
        at, first = (setting, problem), (0, problem)
        start = beta[first] / np.where(costs[first], costs[first], 1) * costs[at] if setting else None
        if (found := _solve(kernel, targets[at], low[at], high[at], start)) is None:
            return False
        beta[at] = found
    return True


def _solve(kernel: Array, targets: Array, low: Array, high: Array, start: Array | None) -> Array | None:
    from scipy.linalg.lapack import dposv

    if not (low.any() and high.any()):
        return np.zeros_like(low)
    beta = np.zeros_like(low) if start is None else start
    working = ((beta > low) & (beta < high)).nonzero()[0]
    if not len(working):
        working = _nearest_the_border(kernel, low, high)
    residuals = targets if start is None else targets - kernel @ beta
    ridge, least_ridge = 1 / (high - low).max(), _LEAST_RIDGE * kernel.trace()
    for _ in range(_MOST_STEPS):
        size = len(working)
        if size > _MOST_WORKING_ROWS:
            return None
        rows = kernel.take(working, 0)
        system, sides = rows.take(working, 1), np.ones((2, size))
        system.ravel()[:: size + 1] += ridge + least_ridge
        sides[0] = residuals.take(working)
        _, solved, failed = dposv(system.T, sides.T, lower=True, overwrite_a=True, overwrite_b=True)
        if failed:
            return None
        for_residuals, for_ones = solved.T
        bias = (beta.sum() + for_residuals.sum()) / for_ones.sum()
        before = beta.take(working)
        wanted = before + for_residuals - bias * for_ones
        beta[working] = after = np.minimum(np.maximum(wanted, low.take(working)), high.take(working))
        stays = after == wanted

        errors = residuals - (wanted - before) @ rows - bias
        residuals = residuals - (after - before) @ rows
        urge = np.maximum(errors * (beta < high), -errors * (beta > low))
        leaving = size - np.count_nonzero(stays)
        joining = (urge >= _SLACK).nonzero()[0]
        if not len(joining) and abs(beta.sum()) <= 1e-9 * np.abs(after).sum():
            return _without_rounding(beta, low, high)
        urge[working] = 0
        joining = joining[urge.take(joining) > 0]
        most = min(max(_FEWEST_JOINING, int(np.count_nonzero(beta)) // 2), _MOST_JOINING)
        if len(joining) > most:
            joining = joining[(-urge[joining]).argpartition(most)[:most]]
        if not (leaving or len(joining)):
            ridge *= _LAST_DECAY
        else:
            ridge *= _GROWTH if np.count_nonzero(after[~stays]) > _OVERSHOOTING * size else _DECAY
        # An empty set could not restore Σβ = 0.
        working = np.concatenate([working[stays] if leaving < size else working, joining])
    return None


def _without_rounding(beta: Array, low: Array, high: Array) -> Array:
    """A row that only rounding keeps off its bound would pin the bias to one end of its range."""
    bounds = np.where(beta - low < high - beta, low, high)
    return bounds if np.abs(bounds - beta).sum() <= _ROUNDING * np.abs(beta).sum() else beta


def _nearest_the_border(kernel: Array, low: Array, high: Array) -> NDArray[np.intp]:
    """The rows of each side that lie farthest towards the other's mean."""
    scores = kernel @ (high / high.sum() - low / low.sum())
    positive, negative = high.nonzero()[0], low.nonzero()[0]
    nearest = positive[scores[positive].argsort()], negative[(-scores[negative]).argsort()]
    return np.concatenate([rows[:_FIRST_ROWS_A_SIDE] for rows in nearest])
