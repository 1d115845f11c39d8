"""A perceptron's training on a CPU, an epoch to each of Lightning's steps.

For so small a network, Lightning's hooks and autograd cost several times the arithmetic of a batch. The
batches, the dropout and the optimiser are those of ``NetworkTask``; only the gradient is worked out here.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector

from eeg_torch.models.networks.options import TrainerOptions
from eeg_torch.models.networks.task import Batch, NetworkTask
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.threads import blas_on_one_core

Layer = tuple[NDArray, NDArray]  # the (output, input) weights, and the biases

# In multiplications a batch. A larger network is bound by its products, which torch shares among threads.
_MOST_WORK = 2**25


class _WholeEpoch:
    """A loader whose one item is all the batches. Lightning would take a list for several loaders."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self.batches = batches

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[Iterable[Batch]]:
        yield self.batches


class DenseTask(NetworkTask):
    """For two layers without parameters, and then linear layers with a ReLU between each two."""

    network: nn.Sequential

    @staticmethod
    def suits(network: nn.Module, features: Tensor, batch_size: int, options: TrainerOptions) -> bool:
        """Whether the training is small, and has no option that needs Lightning at each batch."""
        changes_steps = options.gradient_clip or options.accumulate > 1 or options.compile or options.freeze
        changes_rows = options.augment.changes_signals or options.augment.mix
        return (
            use_cpu_path(features)
            and batch_size * sum(own.numel() for own in network.parameters()) <= _MOST_WORK
            and options.devices == 1
            and options.precision_on(features.device) == "32-true"
            and not (changes_steps or changes_rows or options.callbacks or options.loggers)
        )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.automatic_optimization = False

    def optimised(self) -> list[Tensor]:
        """All parameters as one vector, which the optimiser updates in one call."""
        return [parameters_to_vector(self.network.parameters()).detach()]

    def train_dataloader(self) -> Any:
        return _WholeEpoch(super().train_dataloader())

    def training_step(self, batch: Any, batch_idx: int) -> Any:
        optimizer = self.trainer.optimizers[0]
        (vector,) = optimizer.param_groups[0]["params"]
        vector.grad = torch.zeros_like(vector)
        layers, slopes = self._layers(vector), self._layers(vector.grad)
        soften, drop = self.network[0], self.network[1]
        n_classes, smoothing = len(self.weights), self.schedule.label_smoothing
        targets = (np.eye(n_classes) * (1 - smoothing) + smoothing / n_classes).astype(layers[0][0].dtype)
        seen = []
        with torch.no_grad(), blas_on_one_core(), np.errstate(all="ignore"):
            vector.copy_(parameters_to_vector(self.network.parameters()))  # which a checkpoint may have set
            for features, labels, weights, total in batch:
                x, shares = drop(soften(features)).numpy(), weights.numpy() / total.numpy()
                logits = _backpropagate(layers, slopes, x, targets[labels.numpy()], shares)
                optimizer.step()
                seen.append((torch.from_numpy(logits), labels, weights))
            for parameter, values in zip(self.network.parameters(), self._parts(vector), strict=True):
                parameter.copy_(values)
            all_logits, labels, weights = map(torch.cat, zip(*seen, strict=True))
            self.record_loss("train", all_logits, labels, labels, weights)

    def _parts(self, vector: Tensor) -> list[Tensor]:
        shapes = [own.shape for own in self.network.parameters()]
        pieces = vector.split([shape.numel() for shape in shapes])
        return [piece.view(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def _layers(self, vector: Tensor) -> list[Layer]:
        arrays = [part.numpy() for part in self._parts(vector)]
        return list(zip(arrays[::2], arrays[1::2], strict=True))


def _backpropagate(
    layers: list[Layer], slopes: list[Layer], x: NDArray, targets: NDArray, shares: NDArray
) -> NDArray:
    """Fill ``slopes`` with the gradient of the rows' weighted cross-entropy, and return their logits."""
    inputs = [x]
    for weights, biases in layers[:-1]:
        inputs.append(np.maximum(inputs[-1] @ weights.T + biases, 0))
    logits = inputs[-1] @ layers[-1][0].T + layers[-1][1]
    odds = np.exp(logits - logits.max(1, keepdims=True))
    error = (odds / odds.sum(1, keepdims=True) - targets) * shares[:, None]
    for index in reversed(range(len(layers))):
        np.matmul(error.T, inputs[index], out=slopes[index][0])
        error.sum(0, out=slopes[index][1])
        if index:
            error = (error @ layers[index][0]) * (inputs[index] > 0)
    return logits
