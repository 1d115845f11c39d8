"""One network's training as a Lightning module: its batches, loss, learning rate and early stopping."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from eeg_torch.extraction.read_ahead import read_ahead
from eeg_torch.features.disk_rows import in_memory, is_on_disk
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.classes import membership
from eeg_torch.models.networks.options import RATE_SHARES, Schedule, TrainerOptions
from eeg_torch.models.seeding import seed_generators

# One process's features, labels and row weights, and the total weight of the whole batch.
Batch = tuple[Tensor, Tensor, Tensor, Tensor]
History = dict[str, list[float]]

_LEAST_IMPROVEMENT = 1e-4
_VALIDATION_BATCHES_AT_ONCE = 4


@dataclass
class Outcome:
    """How far a training has come, in tensors and plain values."""

    history: History = field(default_factory=dict)  # each epoch's losses and accuracies
    best_loss: float = math.inf
    best_epoch: int = 0
    best_state: dict[str, Tensor] = field(default_factory=dict)
    finished: bool = False
    diverged: bool = False  # it ended on an epoch whose loss was not finite, which the history lacks
    loss_scale: float = 1.0  # at the end; under float16 it halves at each step that overflows and is skipped


class NetworkTask(LightningModule):
    """Class-weighted cross-entropy under AdamW, until ``patience`` epochs after the lowest loss.

    Without validation rows, the training loss decides.
    """

    weights: Tensor

    def __init__(
        self,
        network: nn.Module,
        training_rows: TrainingRows,
        validation_rows: TrainingRows | None,
        weights: Tensor,
        schedule: Schedule,
        options: TrainerOptions,
    ) -> None:
        super().__init__()
        self.network = network
        self.training_rows = training_rows
        self.validation_rows = validation_rows
        self.schedule = schedule
        self.options = options
        self._compiled: Any = None
        self._loaders: list[_Batches] = []
        self.register_buffer("weights", weights.clone())
        self.outcome = Outcome()
        # Summed on the device and read once an epoch; self.log would cost more than a small network's step.
        self._sums: dict[str, Tensor] = {}

    def optimised(self) -> list[Tensor]:
        return list(self.parameters())

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(
            self.optimised(),
            self.schedule.learning_rate,
            weight_decay=self.schedule.weight_decay,
            fused=self.options.gradient_clip is None,  # it would unscale the gradients after the clipping
        )

    def train_dataloader(self) -> "_Batches":
        return _Batches(self, self.training_rows, self.schedule.batch_size, shuffle=True)

    def val_dataloader(self) -> "_Batches":
        assert self.validation_rows is not None
        size = _VALIDATION_BATCHES_AT_ONCE * self.schedule.batch_size
        return _Batches(self, self.validation_rows, size, shuffle=False)

    def epoch_seed(self, stream: int) -> int:
        """Each epoch draws afresh from the rows' seed, so a resumed training needs no random state."""
        entropy = [self.training_rows.seed, self.current_epoch, stream]
        return int(np.random.SeedSequence(entropy).generate_state(1)[0])

    def on_train_epoch_start(self) -> None:
        seed_generators(self.epoch_seed(1 + self.global_rank), self.device)
        name = self.options.schedule or ("cosine" if self.schedule.anneal else "constant")
        share = RATE_SHARES[name](self.current_epoch / self.schedule.max_epochs)
        self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.schedule.learning_rate
        for module in self.network.modules() if self.options.freeze else ():
            if hasattr(module, "running_mean"):  # a frozen body keeps its statistics too
                module.eval()

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch  # gathered there already

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._loss("train", *batch)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._loss("validation", *batch)

    def close_epoch(self) -> None:
        outcome, epoch = self.outcome, self.current_epoch
        scores: dict[str, float] = {}
        sums = self.trainer.strategy.reduce(torch.stack(list(self._sums.values())), reduce_op="sum")
        for stage, (loss, weight, hits, count) in zip(self._sums, sums.tolist(), strict=True):
            scores |= {f"{stage}_loss": loss / weight, f"{stage}_accuracy": hits / count}
        self._sums.clear()
        self.trainer.callback_metrics.update({name: torch.tensor(score) for name, score in scores.items()})
        for logger in self.loggers:
            logger.log_metrics(scores, step=epoch)
        loss = scores.get("validation_loss", scores["train_loss"])
        diverged = outcome.diverged = not all(map(math.isfinite, scores.values()))
        if not diverged:
            for name, score in scores.items():
                outcome.history.setdefault(name, []).append(score)
            if loss < outcome.best_loss - _LEAST_IMPROVEMENT:
                outcome.best_loss, outcome.best_epoch = loss, epoch
                state = self.network.state_dict()
                outcome.best_state = {name: tensor.clone() for name, tensor in state.items()}
        last_epoch = min(outcome.best_epoch + self.schedule.patience, self.schedule.max_epochs - 1)
        outcome.finished = self.trainer.should_stop = diverged or epoch >= last_epoch
        if outcome.finished and (scaler := getattr(self.trainer.precision_plugin, "scaler", None)):
            outcome.loss_scale = scaler.get_scale()

    def let_go(self) -> None:
        """Of all that is on the device. Lightning's circular references keep the task until a collection."""
        if self._trainer is not None:
            for optimizer in self._trainer.optimizers:
                optimizer.state.clear()
                optimizer.param_groups.clear()
        for batches in self._loaders:
            del batches.features, batches.labels
        del self.network, self.training_rows, self.validation_rows, self.weights, self.outcome, self._compiled
        self._sums.clear()

    def _augmented(self, features: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """The rows, and their labels or, once mixed, their shares of each class."""
        augment = self.options.augment
        if augment.changes_signals:
            features = augment(features.unflatten(1, (self.training_rows.n_channels, -1))).flatten(1)
        if not augment.mix:
            return features, labels
        share, targets = augment.mix * torch.rand_like(features[:, :1]), membership(labels, len(self.weights))
        features, targets = (
            own.lerp(own.roll(1, 0), share) for own in (features, targets.to(features.dtype))
        )
        return features, targets

    def _loss(self, stage: str, features: Tensor, labels: Tensor, weights: Tensor, total: Tensor) -> Tensor:
        network: Any = self.network
        targets = labels
        if stage == "train":
            features, targets = self._augmented(features, labels)
            if self.options.compile:
                network = self._compiled = self._compiled or torch.compile(self.network.forward)
        loss = self.record_loss(stage, network(features).to(weights.dtype), targets, labels, weights)
        # DDP takes the mean of the processes' gradients, and the whole batch's is their sum.
        return loss * (self.trainer.world_size / total)

    def record_loss(
        self, stage: str, logits: Tensor, targets: Tensor, labels: Tensor, weights: Tensor
    ) -> Tensor:
        """The rows' summed loss, which also counts toward the epoch's scores."""
        losses_of = partial(
            nn.functional.cross_entropy, reduction="none", label_smoothing=self.schedule.label_smoothing
        )
        if logits.ndim == 3:  # an ensemble in training
            losses = torch.stack([losses_of(own, targets) for own in logits.unbind(1)]).mean(0)
            logits = logits.mean(1)
        else:
            losses = losses_of(logits, targets)
        loss, counted = (losses * weights).sum(), weights > 0
        hits = (counted & (logits.argmax(1) == labels)).sum()
        sums = torch.stack([loss.detach(), weights.sum(), hits, counted.sum()])
        self._sums[stage] = self._sums.get(stage, 0) + sums
        return loss


class _Batches:
    """This process's share of each batch, gathered in one indexing on its device."""

    def __init__(self, task: NetworkTask, rows: TrainingRows, size: int, shuffle: bool) -> None:
        self.task = task
        task._loaders.append(self)
        self.features, self.labels = rows.features.to(task.device), rows.labels.to(task.device)
        self.size = size
        self.shuffle = shuffle
        self.host_labels = rows.labels.cpu() if shuffle and task.options.sampling == "balanced" else None

    def __len__(self) -> int:
        return math.ceil(len(self.labels) / self.size)

    def __iter__(self) -> Iterator[Batch]:
        return read_ahead(self._batches()) if is_on_disk(self.features) else self._batches()

    def _batches(self) -> Iterator[Batch]:
        task, order = self.task, torch.arange(len(self.labels))
        if self.shuffle:
            generator = torch.Generator().manual_seed(task.epoch_seed(0))
            if (labels := self.host_labels) is not None:
                bounds = (1 / labels.bincount().double())[labels].cumsum(0)
                draws = bounds[-1] * torch.rand(len(order), generator=generator, dtype=torch.float64)
                order = torch.searchsorted(bounds, draws)
            else:
                order = torch.randperm(len(order), generator=generator)
        weights = task.weights[self.labels]
        # Batches of even size: a last one of a few rows would upset batch norm.
        for whole in order.to(task.device).tensor_split(len(self)):
            share = whole[task.global_rank :: task.trainer.world_size]
            # A process without a row must still take the step, so it takes one that does not count.
            index, counts = (share, 1) if len(share) else (whole[:1], 0)
            yield (
                in_memory(self.features[index]),
                self.labels[index],
                counts * weights[index],
                weights[whole].sum(),
            )
