"""A Cholesky factor that is built from a few rows of its matrix at a time, and stored without its zeros."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from eeg_torch.functional.products import matmul

_PANEL_ROWS = 512


def panels(size: int) -> list[slice]:
    """Consecutive ranges of rows, each large enough for fast matrix products."""
    return [slice(start, min(start + _PANEL_ROWS, size)) for start in range(0, size, _PANEL_ROWS)]


@dataclass(frozen=True)
class Cholesky:
    """The lower triangular L of A = L Lᵀ."""

    # For each panel: its rows, their part left of the diagonal, and their square on the diagonal.
    parts: list[tuple[slice, Tensor, Tensor]]

    @classmethod
    def of(cls, lower_rows: Callable[[slice], Tensor], size: int) -> "Cholesky":
        """``lower_rows(rows)`` gives a new tensor of ``A[rows, : rows.stop]``.

        Raises ``torch.linalg.LinAlgError`` if A is not positive definite to working precision.
        """
        parts: list[tuple[slice, Tensor, Tensor]] = []
        for rows in panels(size):
            panel = lower_rows(rows)
            left = cls(parts)._forward_(panel[:, : rows.start])
            square = panel[:, rows] - matmul(left, left.T) if parts else panel
            parts.append((rows, left, torch.linalg.cholesky(square)))
        return cls(parts)

    def solve(self, right: Tensor, size: int | None = None) -> Tensor:
        """Solve A x = right for (side, row).

        With ``size``, only that many of the first rows take part, and x is 0 on the others. That needs no
        other factor, since the corner of L is the factor of the corner of A.
        """
        x = self._forward_(right.clone())
        if size is not None:
            x[:, size:] = 0
        for rows, left, square in reversed(self.parts):
            x[:, rows] = torch.linalg.solve_triangular(square, x[:, rows], upper=False, left=False)
            if rows.start:
                x[:, : rows.start] -= matmul(x[:, rows], left)
        return x

    def _forward_(self, x: Tensor) -> Tensor:
        """Replace each row of x by L⁻¹ times it."""
        for rows, left, square in self.parts:
            rest = x[:, rows] - matmul(x[:, : rows.start], left.T) if rows.start else x[:, rows]
            x[:, rows] = torch.linalg.solve_triangular(square, rest.T, upper=False).T
        return x
