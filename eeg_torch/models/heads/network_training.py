"""Training a network under the Lightning Trainer: early stopping, the best weights, and no noise."""

import logging
import math
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from eeg_torch.errors import EEGTorchError
from eeg_torch.models.base import TrainingRows

if TYPE_CHECKING:
    from eeg_torch.models.heads.network import Schedule

Batch = tuple[Tensor, Tensor]
History = dict[str, list[float]]

_LEAST_IMPROVEMENT = 1e-4
_VALIDATION_BATCHES_AT_ONCE = 4


def train_network(
    network: nn.Module,
    training: TrainingRows,
    validation: TrainingRows | None,
    weights: Tensor,
    schedule: "Schedule",
) -> History:
    """Train ``network`` in place, leave it with its best weights, and return the learning curves.

    Without validation rows, the training loss decides when to stop.
    """
    device = training.features.device
    task = NetworkTask(network, weights, schedule)
    stopping = StopAtBest("train_loss" if validation is None else "validation_loss", schedule.patience)
    with _contained_lightning():
        trainer = Trainer(
            accelerator=device.type,
            devices=[device.index] if device.type == "cuda" else 1,
            max_epochs=schedule.max_epochs,
            callbacks=[stopping],
            # Inside a SLURM or MPI job, a fold's fit is still one process.
            plugins=[LightningEnvironment()],
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            limit_val_batches=0 if validation is None else None,
        )
        trainer.fit(
            task,
            _batches(training, schedule.batch_size, shuffle=True),
            None
            if validation is None
            else _batches(validation, _VALIDATION_BATCHES_AT_ONCE * schedule.batch_size),
        )
    if not stopping.best_state:
        raise EEGTorchError(
            "The network's loss was not finite. Lower head.learning_rate, or standardize the features."
        )
    network.load_state_dict(stopping.best_state)
    network.zero_grad()
    return task.history


class NetworkTask(LightningModule):
    """Class-weighted cross-entropy under AdamW. ``history`` holds each epoch's losses and accuracies."""

    weights: Tensor

    def __init__(self, network: nn.Module, weights: Tensor, schedule: "Schedule") -> None:
        super().__init__()
        self.network = network
        self.schedule = schedule
        self.register_buffer("weights", weights.clone())
        self.history: History = {}
        # Summed on the device and read once an epoch; self.log would cost more than a small network's step.
        self._sums: dict[str, Tensor] = {}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(
            self.parameters(),
            self.schedule.learning_rate,
            weight_decay=self.schedule.weight_decay,
            fused=True,
        )

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._loss("train", *batch)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._loss("validation", *batch)

    def close_epoch(self) -> None:
        for stage, sums in self._sums.items():
            loss, weight, hits, count = self.trainer.strategy.reduce(sums.clone(), reduce_op="sum").tolist()
            self.history.setdefault(f"{stage}_loss", []).append(loss / weight)
            self.history.setdefault(f"{stage}_accuracy", []).append(hits / count)
        self._sums.clear()

    def _loss(self, stage: str, features: Tensor, labels: Tensor) -> Tensor:
        logits = self.network(features)
        weights = self.weights[labels]
        losses = nn.functional.cross_entropy(
            logits, labels, reduction="none", label_smoothing=self.schedule.label_smoothing
        )
        loss, weight = (losses * weights).sum(), weights.sum()
        hits = (logits.argmax(1) == labels).sum()
        sums = torch.stack([loss.detach(), weight, hits, weight.new_full((), len(labels))])
        self._sums[stage] = self._sums.get(stage, 0) + sums
        return loss / weight


class StopAtBest(Callback):
    """Keeps the weights of the epoch with the lowest ``curve``, and stops ``patience`` epochs later."""

    def __init__(self, curve: str, patience: int) -> None:
        self.curve = curve
        self.patience = patience
        self.best_loss = math.inf
        self.best_epoch = 0
        self.best_state: dict[str, Tensor] = {}

    def on_train_epoch_end(self, trainer: Trainer, task: Any) -> None:
        task.close_epoch()
        loss = task.history[self.curve][-1]
        if loss < self.best_loss - _LEAST_IMPROVEMENT:
            self.best_loss, self.best_epoch = loss, trainer.current_epoch
            self.best_state = {name: tensor.clone() for name, tensor in task.network.state_dict().items()}
        elif not math.isfinite(loss):
            for curve in task.history.values():
                curve.pop()
            trainer.should_stop = True
        elif trainer.current_epoch - self.best_epoch >= self.patience:
            trainer.should_stop = True


class _Rows(Dataset[Batch]):
    """Gathers a whole batch in one indexing, on the rows' own device."""

    def __init__(self, rows: TrainingRows) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows.labels)

    def __getitems__(self, indices: list[int]) -> Batch:
        index = torch.tensor(indices).to(self.rows.labels.device, non_blocking=True)
        return self.rows.features[index], self.rows.labels[index]


def _batches(rows: TrainingRows, batch_size: int, shuffle: bool = False) -> DataLoader[Batch]:
    return DataLoader(_Rows(rows), batch_size, shuffle=shuffle, collate_fn=tuple)


@contextmanager
def _contained_lightning() -> Iterator[None]:
    """No banners, tips or advice on data loaders; and Ctrl-C stays a KeyboardInterrupt."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            yield
    except SystemExit as stop:
        # On Ctrl-C Lightning exits, and leaves the signal ignored.
        if isinstance(stop.__context__, KeyboardInterrupt):
            signal.signal(signal.SIGINT, on_interrupt)
            raise stop.__context__ from None
        raise
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
