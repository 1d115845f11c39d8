"""The ``kernel_ridge`` head: an LS-SVM whose kernel's width follows the spread of the training rows."""

from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.kernel.heads import LSSVM
from eeg_torch.models.kernel.machines import Machines, Problems
from eeg_torch.models.weights import ClassWeight


@HEADS.register("kernel_ridge")
class KernelRidge(LSSVM):
    """Kernel ridge regression with a bias on targets of ±1, one class against the rest.

    The kernel is exp(−d² / (width·D²)), where D² is the mean squared distance between training rows. So one
    ``width`` serves any number of columns.
    """

    def __init__(
        self, width: float = 1.0, alpha: float = 0.01, class_weight: ClassWeight = None, max_rows: int = 4000
    ) -> None:
        super().__init__(
            c=1 / require_number("head.alpha", alpha, above=0),
            gamma=1 / require_number("head.width", width, above=0),
            class_weight=class_weight,
            code="one_vs_all",
            max_rows=max_rows,
        )

    def _fit_machines(
        self, rows: TrainingRows, gammas: list[float | None], costs: Tensor
    ) -> tuple[Tensor, Tensor, Problems, Machines]:
        squared_distance = 2 * float(rows.features.double().var(0, correction=0).sum()) or 1.0
        return super()._fit_machines(rows, [gamma and gamma / squared_distance for gamma in gammas], costs)
