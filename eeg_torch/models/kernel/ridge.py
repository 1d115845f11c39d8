"""The ``kernel_ridge`` head: an LS-SVM whose kernel's width follows the spread of the training rows."""

import torch
from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.models.base import HEADS
from eeg_torch.models.kernel.heads import LSSVM
from eeg_torch.models.weights import ClassWeight


@HEADS.register("kernel_ridge")
class KernelRidge(LSSVM):
    """Kernel ridge regression with a bias on targets of ±1, one class against the rest.

    The kernel is exp(−d² / (width·D²)), where D² is the mean squared distance between training rows. So one
    width serves any number of columns.
    """

    dense_rows = 4000

    def __init__(
        self,
        width: float = 1.0,
        alpha: float = 0.01,
        class_weight: ClassWeight = None,
        max_rows: int | None = None,
        centres: int = 2000,
    ) -> None:
        super().__init__(
            c=1 / require_number("head.alpha", alpha, above=0),
            gamma=1 / require_number("head.kernel_width (or head.width)", width, above=0),
            class_weight=class_weight,
            code="one_vs_all",
            max_rows=max_rows,
            centres=centres,
        )

    def _gammas(self, asked: list[float | None], mean: Tensor, deviation: Tensor) -> Tensor:
        squared_distance = 2 * deviation.square().sum()
        return mean.new_tensor(asked) / torch.where(squared_distance > 0, squared_distance, 1)
