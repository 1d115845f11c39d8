"""The ``kernel_ridge`` head: an LS-SVM whose kernel's width follows the spread of the training rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import require_flag, require_number
from eeg_torch.models.base import HEADS, Fold
from eeg_torch.models.kernel.heads import LSSVM, KernelHead
from eeg_torch.models.weights import ClassWeight

_NEARLY_EVEN = 1.25


@HEADS.register("kernel_ridge")
class KernelRidge(LSSVM):
    """Kernel ridge regression with a bias on targets of ±1, one class against the rest.

    The kernel is exp(−d² / (width·D²)), where D² is the mean squared distance between training rows. So one
    width serves any number of columns.

    Least squares draws a doubtful row towards the common class, and weights on the rows hardly change that
    in a fit this close. With ``equal_priors`` the threshold lies midway between the classes' mean outputs on
    inner folds, which serves balanced accuracy. Where classes are equally common, nothing changes.
    """

    dense_rows = 4000

    def __init__(
        self,
        width: float = 1.0,
        alpha: float = 0.01,
        class_weight: ClassWeight = None,
        max_rows: int | None = None,
        centres: int = 2000,
        equal_priors: bool = False,
    ) -> None:
        super().__init__(
            c=1 / require_number("head.alpha", alpha, above=0),
            gamma=1 / require_number("head.kernel_width (or head.width)", width, above=0),
            class_weight=class_weight,
            code="one_vs_all",
            max_rows=max_rows,
            centres=centres,
        )
        self.equal_priors = require_flag("head.equal_priors", equal_priors) and class_weight is None

    @classmethod
    def predict_grid(cls, candidates: Sequence[Mapping[str, Any]], splits: Sequence[Fold]) -> list[Tensor]:
        sizes = splits[0][0].labels.unique(return_counts=True)[1]
        # The quick search has no inner folds, and so cannot move the thresholds.
        if sizes.max() > _NEARLY_EVEN * sizes.min() and any(cls(**own).equal_priors for own in candidates):
            return super(KernelHead, cls).predict_grid(candidates, splits)
        return super().predict_grid(candidates, splits)

    def _gammas(self, asked: list[float | None], mean: Tensor, deviation: Tensor) -> Tensor:
        squared_distance = 2 * deviation.square().sum()
        return mean.new_tensor(asked) / torch.where(squared_distance > 0, squared_distance, 1)
