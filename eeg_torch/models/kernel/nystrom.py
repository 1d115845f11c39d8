"""A kernel matrix that is exact among its first rows, and a Nyström approximation for the others.

The first rows are the basis, of which the model is made. Any further row meets the others through F, its
projection onto the span of some centres in the basis, and keeps its own diagonal element:

    K = [ exact         F_basis F_furtherᵀ              ]
        [ its mirror    F_further F_furtherᵀ + diagonal ]

So one further row changes the exact fit by no more than one row's worth, and each has the same cost.
In Gaussian processes this is known as the partially independent conditional (PIC), here with one block for
the basis and the rows to predict, and one for each further row.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError
from eeg_torch.functional.products import matmul
from eeg_torch.models.kernel.cholesky import Cholesky, panels
from eeg_torch.models.kernel.gram import factor_, solve_factored
from eeg_torch.models.kernel.kernels import Kernel

_ROWS_AT_ONCE = 2048
_JITTERS = {torch.float32: (1e-5, 1e-4, 1e-3, 1e-2), torch.float64: (1e-11, 1e-9, 1e-6)}


def choose_rows(labels: Tensor, count: int, seed: int) -> Tensor:
    """Random rows in a random order. A rare class gets more than its share of the first ones."""
    chances = torch.bincount(labels).double().rsqrt()[labels]
    waits = torch.empty_like(chances).exponential_(generator=torch.Generator().manual_seed(seed))
    return (chances / waits).topk(min(count, len(labels))).indices


class Projection:
    """Coordinates in the span of the centres, whose inner products approximate the kernel."""

    def __init__(self, kernel: Kernel, gamma: Tensor, centres: Tensor) -> None:
        self.kernel, self.gamma, self.centres = kernel, gamma, centres
        self.whitening = _whitening(kernel(centres, centres, gamma))

    def __call__(self, features: Tensor, rows: Tensor, origin: Tensor) -> tuple[Tensor, Tensor]:
        """Of ``features[rows] - origin``: the (row, centre) coordinates, and the squared length they miss."""
        coordinates = self.centres.new_empty(len(rows), len(self.centres))
        missed = self.centres.new_empty(len(rows))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            chunk = slice(start, start + _ROWS_AT_ONCE)
            x = (features[rows[chunk]] - origin).to(self.centres.dtype)
            values = self.kernel(x, self.centres, self.gamma)
            for columns in panels(len(self.centres)):  # the zeros of a triangle need no products
                triangle = self.whitening[: columns.stop, columns]
                coordinates[chunk, columns] = matmul(values[:, : columns.stop], triangle)
            missed[chunk] = self.kernel.diagonal(x, self.gamma) - coordinates[chunk].square().sum(1)
        return coordinates, missed.clamp_(min=0)


def _whitening(gram: Tensor) -> Tensor:
    """The upper triangular W with Wᵀ (K + jitter) W = I."""
    identity = torch.eye(len(gram), dtype=gram.dtype, device=gram.device)
    size = gram.diagonal().mean().clamp(min=1e-30)
    for jitter in _JITTERS[gram.dtype]:
        factor, failure = torch.linalg.cholesky_ex(gram + identity * (jitter * size))
        if not failure:
            return torch.linalg.solve_triangular(factor, identity, upper=False).T
    raise EEGTorchError("The kernel cannot be approximated on these features. Standardise them.")


@dataclass(frozen=True)
class LargeGram:
    """The matrix above, whose exact part is computed when it is needed. It may have no further rows."""

    kernel: Kernel
    gamma: Tensor
    basis: Tensor  # (basis row, column)
    coordinates: Tensor  # (row, centre): F, for the basis and then for the further rows
    missed: Tensor  # (row,): the kernel's diagonal less that of F Fᵀ

    @property
    def is_exact(self) -> bool:
        return len(self.basis) == len(self.coordinates)

    def take(self, rows: Tensor) -> "LargeGram":
        """The matrix of some rows, in ascending order."""
        if len(rows) == len(self.coordinates):
            return self
        basis = self.basis[rows[rows < len(self.basis)]]
        return replace(self, basis=basis, coordinates=self.coordinates[rows], missed=self.missed[rows])

    def diagonal(self) -> Tensor:
        return torch.linalg.vector_norm(self.coordinates, dim=1).square() + self.missed

    def lower_rows(self, rows: slice) -> Tensor:
        """Some rows of the exact part, as far as their last diagonal element."""
        return self.kernel(self.basis[rows], self.basis[: rows.stop], self.gamma)

    def exact_part(self) -> Tensor:
        """(basis row, basis row) in float32."""
        matrix = self.basis.new_empty(len(self.basis), len(self.basis), dtype=torch.float32)
        for rows in panels(len(matrix)):
            matrix[rows, : rows.stop] = self.lower_rows(rows)
            for columns in panels(rows.start):
                matrix[columns, rows] = matrix[rows, columns].T
        return matrix


class RidgeSystem:
    """K + diag(1 / weights), factored. A row of weight 0 takes no part.

    Woodbury's identity eliminates the further rows. With A = I + Fᵀ W F over those rows, the basis is left
    with its exact kernel less F (I − A⁻¹) Fᵀ: less what they already tell of the centres' span.
    """

    def __init__(self, gram: LargeGram, weights: Tensor) -> None:
        n_basis, n_centres = len(gram.basis), gram.coordinates.shape[1]
        weights = weights.to(gram.basis.dtype)
        self.is_exact = gram.is_exact
        self.of_basis, self.of_further = gram.coordinates[:n_basis], gram.coordinates[n_basis:]
        self.root = weights[:n_basis].sqrt()
        self.further_weights = (weights / (1 + weights * gram.missed))[n_basis:]
        if not self.is_exact:
            identity = torch.eye(n_centres, dtype=torch.float64, device=weights.device)
            precision = identity.clone()
            for start in range(0, len(self.of_further), _ROWS_AT_ONCE):
                chunk = slice(start, start + _ROWS_AT_ONCE)
                part = self.of_further[chunk] * self.further_weights[chunk, None].sqrt()
                precision += matmul(part.T, part)
            self.inner = factor_(precision)
            known = identity.sub_(torch.cholesky_inverse(self.inner)).to(weights.dtype)

        def lower_rows(rows: slice) -> Tensor:
            panel = gram.lower_rows(rows)
            if not self.is_exact:
                panel -= matmul(matmul(self.of_basis[rows], known), self.of_basis[: rows.stop].T)
            # As I + R K R with R² the weights, a row of weight 0 drops out.
            panel.mul_(self.root[rows, None]).mul_(self.root[: rows.stop]).diagonal(rows.start).add_(1)
            return panel

        # Rows of weight 0 at the end, as an inner fold has them, need no work at all.
        used = self.root.nonzero()
        self.size = int(used[-1]) + 1 if len(used) else 0
        self.factor = Cholesky.of(lower_rows, self.size)

    def solve(self, right: Tensor, size: int | None = None) -> Tensor:
        """For (side, row), the solution x followed by Fᵀx over the further rows: (side, row + centre).

        The result is in float64. If K is exact, ``size`` leaves out all rows after that many.
        """
        n_basis, right = len(self.root), right.to(self.root.dtype)
        if self.is_exact:
            return torch.nn.functional.pad(
                self._solve_basis(right, size), (0, self.of_basis.shape[1])
            ).double()
        for_basis, for_further = right[:, :n_basis], right[:, n_basis:]
        span = self._inner_solve(matmul(for_further * self.further_weights, self.of_further))
        on_basis = self._solve_basis(for_basis - matmul(span, self.of_basis.T), None)
        from_basis = matmul(on_basis, self.of_basis)
        span += self._inner_solve(from_basis)
        on_further = (for_further - matmul(span, self.of_further.T)) * self.further_weights
        # Summing over the further rows would give the same, but would magnify their rounding.
        return torch.cat([on_basis, on_further, span - from_basis], 1).double()

    def _solve_basis(self, right: Tensor, size: int | None) -> Tensor:
        x = self.root * right
        x[:, : self.size] = self.factor.solve(x[:, : self.size], size)
        return x.mul_(self.root)

    def _inner_solve(self, right: Tensor) -> Tensor:
        return solve_factored(self.inner, right.double()).to(right.dtype)
