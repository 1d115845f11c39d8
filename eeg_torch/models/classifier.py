"""The Lightning module in which every head is fitted and scored."""

from collections.abc import Sequence

from pytorch_lightning import LightningModule
from torch import Tensor
from torchmetrics import MetricCollection
from torchmetrics.classification import MulticlassAccuracy, MulticlassCohenKappa, MulticlassStatScores

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline


class _BalancedAccuracy(MulticlassStatScores):
    """Mean recall of the classes that have rows. The stock macro average also counts those only predicted."""

    def __init__(self, n_classes: int) -> None:
        super().__init__(n_classes, average=None)

    def compute(self) -> Tensor:
        hits, *_, support = super().compute().unbind(-1)
        return (hits / support).nanmean()


class Classifier(LightningModule):
    """A pipeline that a ``Trainer`` can test and predict with, on batches of (features, labels).

    Fit it with ``fit``, not with ``Trainer.fit``: most heads are solved in one go, and a network
    head runs a Trainer of its own.
    """

    def __init__(self, pipeline: Pipeline, n_classes: int) -> None:
        super().__init__()
        self.pipeline = pipeline
        self.n_classes = require_int("n_classes", n_classes, at_least=2)

    def setup(self, stage: str) -> None:
        """A Trainer calls this. Building the metrics takes longer than fitting a small head."""
        if hasattr(self, "test_metrics"):
            return
        self.test_metrics = MetricCollection(
            {
                "accuracy": MulticlassAccuracy(self.n_classes, average="micro"),
                "balanced_accuracy": _BalancedAccuracy(self.n_classes),
                "kappa": MulticlassCohenKappa(self.n_classes),
            },
            prefix="test_",
            compute_groups=False,
        )

    def fit(self, rows: TrainingRows) -> None:
        if rows.n_classes != self.n_classes:
            raise EEGTorchError(
                f"The classifier has {self.n_classes} classes, but the rows have {rows.n_classes}."
            )
        self.pipeline.fit(rows)
        self.to(rows.features.device)

    def forward(self, features: Tensor) -> Tensor:
        """(row, column) features to (row, class) probabilities."""
        return self.pipeline(features)

    def test_step(self, batch: Sequence[Tensor], batch_idx: int = 0) -> None:
        features, labels = batch[:2]
        self.test_metrics.update(self(features).argmax(1), labels)
        self.log_dict(self.test_metrics, batch_size=len(labels))

    def predict_step(self, batch: Tensor | Sequence[Tensor], batch_idx: int = 0) -> Tensor:
        return self(batch if isinstance(batch, Tensor) else batch[0])
