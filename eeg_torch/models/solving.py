"""Linear systems of a table's Gram matrix, solved on its shorter side."""

import torch
from torch import Tensor


def small_gram(x: Tensor) -> Tensor:
    return x @ x.T if len(x) < x.shape[1] else x.T @ x


def solve_penalised(x: Tensor, ridge: float, right: Tensor) -> Tensor:
    """(xᵀx + ridge·I)⁻¹ right, for x of (row, column)."""
    gram = small_gram(x)
    gram.diagonal().add_(ridge)
    if len(x) < x.shape[1]:
        return (right - x.T @ torch.linalg.solve(gram, x @ right)) / ridge
    return torch.linalg.solve(gram, right)
