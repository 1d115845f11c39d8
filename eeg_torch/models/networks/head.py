"""What the heads that train by gradient descent share. Prediction needs no Lightning."""

import gc
from collections.abc import Mapping
from functools import cache
from typing import Self

import torch
from torch import Tensor, nn

from eeg_torch.models.base import Head, TrainingRows
from eeg_torch.models.classes import present_classes, softmax_over
from eeg_torch.models.inner_folds import inner_folds
from eeg_torch.models.networks.options import Schedule, TrainerOptions, how_to_train
from eeg_torch.models.networks.transfer import take_over
from eeg_torch.models.seeding import seeded
from eeg_torch.models.weights import ClassWeight, check_class_weight, class_weights
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.memory import within_memory

# With less, a validation split costs too much of the data or says too little.
_FEWEST_GROUPS = 3
_FEWEST_VALIDATION_ROWS = 10


class NetworkHead(Head):
    """A network trained under a Lightning Trainer. A subclass gives ``build_network``."""

    way_out_of_memory = "Lower head.batch_size or the size of the network, set trainer.disk=true"

    network: nn.Module
    sizes: Tensor  # the arguments of build_network
    present: Tensor  # which classes had training rows

    def __init__(self, schedule: Schedule, class_weight: ClassWeight) -> None:
        super().__init__()
        self.schedule = schedule
        self.class_weight = check_class_weight(class_weight)
        self.history: dict[str, list[float]] = {}

    def build_network(self, n_columns: int, n_channels: int, n_classes: int) -> nn.Module:
        """An untrained module from (row, column) features to (row, class) logits."""
        raise NotImplementedError

    def prepare_network(self, network: nn.Module, training: TrainingRows) -> None:
        """Set what the untrained network takes from its training rows, other than by gradient descent."""

    def bytes_per_row(self, n_columns: int) -> int:
        """About how much memory the network needs to predict one row."""
        return 16 * n_columns

    def fit(self, rows: TrainingRows) -> None:
        from eeg_torch.models.networks.training import train_network

        device = rows.features.device
        if device.type == "cuda":
            _collect_after_import()
        sizes = (rows.features.shape[1], rows.n_channels, rows.n_classes)
        with torch.inference_mode(False), torch.enable_grad(), seeded(rows.seed, device):
            network = self.build_network(*sizes).to(rows.features.dtype)
            training, validation = validation_split(rows, self.schedule.validation)
            weights = class_weights(self.class_weight, rows)
            self.prepare_network(network, training)
            options, start = how_to_train()
            if start is not None:
                take_over(network, self.build_network(*sizes[:2], sizes[2] + 1), start, options.freeze)
            kind = self._kind_of_task(network, training, options)
            task = kind(network, training, validation, weights, self.schedule, options)
            # Less of the budget would change nothing here, so there is no second try.
            with within_memory(device, self.way_out_of_memory):
                method = f"{self._options()} {sizes} {rows.sfreq} {options.method} {kind.__name__}"
                self.history = train_network(task, method)
            present = present_classes(rows.labels, rows.n_classes)
            self._adopt(network.to(device), rows.labels.new_tensor(sizes), present)

    def restore(self, state: Mapping[str, Tensor]) -> None:
        with seeded(0, torch.device("cpu")):
            network = self.build_network(*state["sizes"].tolist())
        self._adopt(network, state["sizes"], state["present"])
        self.load_state_dict(state, assign=True)

    def forward(self, features: Tensor) -> Tensor:
        if not len(features):  # which an FFT refuses
            return features.new_zeros(0, len(self.present))
        # With gradients on, torch's LSTM takes its training kernel, which rounds differently.
        with torch.set_grad_enabled(torch.is_grad_enabled() and features.requires_grad):
            if torch.is_grad_enabled() and features.is_cuda:
                _allow_backward(self.network)
            logits = in_chunks(self.network, features, bytes_each=self.bytes_per_row(features.shape[1]))
        return softmax_over(logits, self.present)

    def train(self, mode: bool = True) -> Self:
        # Training is fit's own affair: a parent module's train() must not turn dropout on in predictions.
        return super().train(False)

    def _kind_of_task(self, network: nn.Module, training: TrainingRows, options: TrainerOptions) -> type:
        from eeg_torch.models.networks.task import NetworkTask

        return NetworkTask

    def _options(self) -> str:
        kept = {name: value for name, value in vars(self).items() if name[0] != "_" and name != "history"}
        return f"{type(self).__name__} {kept}"

    def _adopt(self, network: nn.Module, sizes: Tensor, present: Tensor) -> None:
        self.network = network.eval().requires_grad_(False)
        self.register_buffer("sizes", sizes)
        self.register_buffer("present", present)


@cache
def _collect_after_import() -> None:
    """Importing Lightning leaves frames in a cycle. They lead to the first fit's, and would keep its rows."""
    gc.collect()


def _allow_backward(network: nn.Module) -> None:
    """cuDNN's recurrent layers give gradients only in training mode. Without dropout it computes the same."""
    for layer in network.modules():
        if isinstance(layer, nn.RNNBase):
            layer.dropout = 0.0
            layer.train()


def validation_split(rows: TrainingRows, share: float) -> tuple[TrainingRows, TrainingRows | None]:
    """Rows to train on, and about ``share`` of them, in whole groups, to stop on.

    There are none to stop on where no split holds out enough rows and has every class on both sides.
    """
    if share == 0 or len(rows.groups.unique()) < _FEWEST_GROUPS:
        return rows, None
    n_present = present_classes(rows.labels, rows.n_classes).sum()
    for train, held_out in inner_folds(rows, round(1 / share), "Early stopping"):
        if not _FEWEST_VALIDATION_ROWS <= len(held_out) <= len(train) + 1:
            continue
        # A loss on some classes alone would reward a network that has learnt only to favour them.
        if all(len(rows.labels[side].unique()) == n_present for side in (train, held_out)):
            return rows.take(train), rows.take(held_out)
    return rows, None
