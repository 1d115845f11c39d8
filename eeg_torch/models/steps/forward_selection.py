"""Sequential forward selection, scored by group folds within the training rows."""

import torch
from torch import Tensor

from eeg_torch.errors import require_int, require_number
from eeg_torch.models.base import STEPS, TrainingRows
from eeg_torch.models.classes import membership
from eeg_torch.models.inner_folds import inner_folds
from eeg_torch.models.scaling import standardized
from eeg_torch.models.steps.selector import Selector
from eeg_torch.models.weights import row_weights

# A column with less of its variance left unexplained by the chosen ones adds nothing but rounding.
_COLLINEAR = 1e-9


@STEPS.register("forward_selection")
class ForwardSelection(Selector):
    """Adds, one at a time, the column that most lowers a least-squares classifier's held-out error.

    It stops at ``k`` columns or, without ``k``, when the best one removes less than ``tolerance`` of the
    error of using no column. Every class counts equally.
    """

    def __init__(self, k: int | None = None, tolerance: float = 0.002, folds: int = 5) -> None:
        super().__init__(k)
        self.tolerance = require_number("The tolerance of forward_selection", tolerance, at_least=0, below=1)
        self.folds = require_int("The folds of forward_selection", folds, at_least=2)

    def fit(self, rows: TrainingRows) -> None:
        columns = standardized(rows.features)
        targets = membership(rows.labels, rows.n_classes).double()
        weights = row_weights("balanced", rows)
        folds = [
            _GrowingFit(columns, targets, weights.index_fill(0, held_out, 0), weights.index_fill(0, train, 0))
            for train, held_out in inner_folds(rows, self.folds, "forward_selection")
        ]
        least_gain = self.tolerance * sum(fold.error() for fold in folds)
        chosen: list[int] = []
        while len(chosen) < min(self.k or columns.shape[1], columns.shape[1]):
            gains = torch.stack([fold.gains() for fold in folds]).sum(0)
            gains[chosen] = -torch.inf
            best = int(gains.argmax())
            if chosen and self.k is None and gains[best] <= least_gain:
                break
            chosen.append(best)
            for fold in folds:
                fold.add(columns[:, best])
        self.keep(rows.labels.new_tensor(chosen))


class _GrowingFit:
    """A weighted least-squares fit that grows by Gram-Schmidt, and prices all candidate columns at once.

    The two sides of the fold are two weightings of the same rows, so no fold copies the table. Each
    candidate's remainder, the part that the basis does not explain, is known only by its norms.
    """

    def __init__(self, columns: Tensor, targets: Tensor, train: Tensor, held_out: Tensor) -> None:
        self.columns, self.train, self.held_out = columns, train, held_out
        self.residuals = targets
        self.basis = columns.new_zeros(0, len(columns))  # (vector, row), orthonormal on the training side
        self.loadings = columns.new_zeros(0, columns.shape[1])  # (vector, column)
        self.train_norms, self.held_out_norms = torch.stack([train, held_out]) @ columns.square()
        self.least_norm = _COLLINEAR * train.sum()
        self.add(torch.ones_like(train))

    def error(self) -> Tensor:
        return self.held_out @ self.residuals.square().sum(1)

    def gains(self) -> Tensor:
        """By how much each column would lower the held-out error."""
        usable = self.train_norms > self.least_norm
        slopes = torch.where(
            usable, self._with_remainders(self.residuals.T * self.train) / self.train_norms, 0
        )
        agreement = self._with_remainders(self.residuals.T * self.held_out)
        return (slopes * (2 * agreement - slopes * self.held_out_norms)).sum(0)

    def add(self, column: Tensor) -> None:
        vector = column - (self.basis @ (column * self.train)) @ self.basis
        norm = self.train @ vector.square()
        vector = torch.where(norm > self.least_norm, vector / norm.sqrt(), 0)
        loading, overlap = self._with_remainders(torch.stack([vector * self.train, vector * self.held_out]))
        self.train_norms = self.train_norms - loading.square()
        self.held_out_norms = self.held_out_norms + loading * (
            loading * (self.held_out @ vector.square()) - 2 * overlap
        )
        self.residuals = self.residuals - vector.outer((vector * self.train) @ self.residuals)
        self.basis = torch.cat([self.basis, vector.unsqueeze(0)])
        self.loadings = torch.cat([self.loadings, loading.unsqueeze(0)])

    def _with_remainders(self, vectors: Tensor) -> Tensor:
        """The products of (vector, row) with every column's remainder: (vector, column)."""
        return vectors @ self.columns - (vectors @ self.basis.T) @ self.loadings
