"""The ridge classifier."""

from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.models.base import HEADS, Head, TrainingRows
from eeg_torch.models.classes import membership, softmax_over
from eeg_torch.models.kernel.calibration import fit_sharpness
from eeg_torch.models.scaling import singular_parts
from eeg_torch.models.weights import ClassWeight, check_class_weight, row_weights
from eeg_torch.runtime.chunks import in_chunks


@HEADS.register("ridge")
class Ridge(Head):
    """Penalised least squares on targets of ±1, one class against the rest.

    Probabilities are a softmax whose sharpness suits the leave-one-out scores; it never changes a class.
    """

    centre: Tensor
    coefficients: Tensor  # (column, class)
    intercepts: Tensor
    sharpness: Tensor
    present: Tensor

    def __init__(self, alpha: float = 1.0, class_weight: ClassWeight = None) -> None:
        super().__init__()
        self.alpha = require_number("head.alpha", alpha, above=0)
        self.class_weight = check_class_weight(class_weight)

    def fit(self, rows: TrainingRows) -> None:
        members = membership(rows.labels, rows.n_classes)
        features, targets = rows.features.double(), 2 * members.double() - 1
        weights = row_weights(self.class_weight, rows)
        shares, roots = weights / weights.sum(), weights.sqrt().unsqueeze(1)
        centre, intercepts = shares @ features, shares @ targets
        left, spreads, right = singular_parts(
            (features - centre).mul_(roots), lambda own: own[-1] + self.alpha**0.5, rows.features.dtype
        )
        projected = left.T @ ((targets - intercepts) * roots)
        damped = spreads / (spreads.square() + self.alpha)
        self.register_buffer("centre", centre)
        self.register_buffer("coefficients", ((right.T * damped) @ projected).contiguous())
        self.register_buffer("intercepts", intercepts)
        self.register_buffer("present", members.any(0))

        leverages = shares + left.square_() @ (spreads * damped)
        errors = (targets - self.scores(features)) / (1 - leverages).clamp(min=1e-12).unsqueeze(1)
        left_out = (targets - errors)[:, self.present]
        place_among_present = (self.present.cumsum(0) - 1)[rows.labels]
        self.register_buffer("sharpness", fit_sharpness(left_out, place_among_present, weights))

    def scores(self, features: Tensor) -> Tensor:
        def linear(chunk: Tensor) -> Tensor:
            return (chunk - self.centre) @ self.coefficients + self.intercepts

        return in_chunks(linear, features, bytes_each=16 * len(self.centre))

    def forward(self, features: Tensor) -> Tensor:
        return softmax_over(self.scores(features) * self.sharpness, self.present).to(features.dtype)
