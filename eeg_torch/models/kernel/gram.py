"""Batches of kernel matrices, with the operations that the dense solvers need."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from eeg_torch.models.kernel.kernels import chunk_elements
from eeg_torch.runtime.dispatch import use_cpu_path

# Systems of any size share one padded batch while it has no more elements than this.
_SMALL_BATCH = 2**16


def similar_sizes(sizes: list[int], budget: int, like: Tensor) -> Iterator[list[int]]:
    """Indices of square matrices in batches, largest first, that fit the budget.

    On a CPU they need little padding; on a GPU, padding costs less than more launches.
    """
    least_share = 0.8 if use_cpu_path(like) else 0
    batch: list[int] = []
    for index in sorted(range(len(sizes)), key=lambda i: -sizes[i]):
        if batch:
            width = sizes[batch[0]]
            elements = (len(batch) + 1) * width**2
            if elements > budget or (elements > _SMALL_BATCH and sizes[index] < least_share * width):
                yield batch
                batch = []
        batch.append(index)
    if batch:
        yield batch


def factor_(matrices: Tensor) -> Tensor:
    """The lower Cholesky factors of symmetric matrices, in their place."""
    # The transpose is in LAPACK's layout, so it needs no copy.
    factor = matrices.mT
    status = torch.empty(factor.shape[:-2], dtype=torch.int32, device=factor.device)
    torch.linalg.cholesky_ex(factor, out=(factor, status))
    return factor


def solve_factored(factor: Tensor, right: Tensor) -> Tensor:
    """Solve L Lᵀ x = right, for (..., side, row). Unlike ``cholesky_solve``, this does not copy L."""
    half = torch.linalg.solve_triangular(factor, right.mT, upper=False)
    return torch.linalg.solve_triangular(factor.mT, half, upper=True).mT


@dataclass(frozen=True)
class Gram:
    matrix: Tensor  # (block, row, row)

    def trace(self) -> Tensor:
        return self.matrix.diagonal(dim1=1, dim2=2).sum(1)

    def times(self, vectors: Tensor) -> Tensor:
        """K v for each of (block, vector, row)."""
        return vectors @ self.matrix.mT

    def times_each(self, problems: Tensor, per_block: int, vectors: Tensor) -> Tensor:
        """K v for each of (vector, row), with the matrices of the ascending ``problems``."""
        if use_cpu_path(vectors):
            used, counts = (problems // per_block).unique_consecutive(return_counts=True)
            parts = zip(used.tolist(), vectors.split(counts.tolist()), strict=True)
            return torch.cat([part @ self.matrix[block].T for block, part in parts])
        spread = vectors.new_zeros(len(self.matrix) * per_block, vectors.shape[1])
        spread[problems] = vectors
        return self.times(spread.unflatten(0, (-1, per_block))).flatten(0, 1)[problems]

    def solve(self, blocks: Tensor, weights: Tensor, right: Tensor) -> Tensor:
        """Solve (K + diag(1 / weights)) x = right on the rows of positive weight; x is 0 on the others.

        ``blocks`` (system,) names each system's matrix; ``weights`` is (system, row) and ``right``
        (system, side, row).
        """
        used = weights > 0
        order = used.to(torch.uint8).argsort(dim=1, descending=True, stable=True)
        sizes = used.sum(1).clamp(min=1).tolist()
        solution = torch.zeros_like(right)
        for batch in similar_sizes(sizes, chunk_elements(right) // 4, right):
            systems = blocks.new_tensor(batch)
            rows = order[systems, : sizes[batch[0]]]
            matrices = self.submatrices(blocks[systems], rows)
            # As I + R K R with R² the weights, padding has weight 0 and drops out.
            root = weights[systems[:, None], rows].sqrt().unsqueeze(1)
            matrices.mul_(root).mul_(root.mT).diagonal(dim1=1, dim2=2).add_(1)
            places = rows.unsqueeze(1).expand(-1, right.shape[1], -1)
            solved = root * solve_factored(factor_(matrices), root * right[systems].gather(2, places))
            solution[systems] = right.new_zeros(len(batch), *right.shape[1:]).scatter_(2, places, solved)
        return solution

    def submatrices(self, blocks: Tensor, columns: Tensor) -> Tensor:
        """Of each named block, the square at the indices ``columns`` (block, index)."""
        stacked_rows = columns + self.matrix.shape[1] * blocks[:, None]
        n_systems, size = columns.shape
        stacked = self.matrix.flatten(0, 1)
        result = stacked.new_empty(n_systems, size, size)
        step = max(1, chunk_elements(stacked) // 4 // (n_systems * stacked.shape[1]))
        for start in range(0, size, step):
            rows = stacked_rows[:, start : start + step]
            whole = stacked.index_select(0, rows.flatten()).unflatten(0, rows.shape)
            places = columns.unsqueeze(1).expand(-1, rows.shape[1], -1)
            torch.gather(whole, 2, places, out=result[:, start : start + step])
        return result
