"""The multilayer perceptron head."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.options import Schedule, TrainerOptions
from eeg_torch.models.weights import ClassWeight
from eeg_torch.runtime.operations import operation


@HEADS.register("mlp")
class MultilayerPerceptron(NetworkHead):
    """Dense ReLU layers, trained with early stopping on whole groups of the training rows."""

    def __init__(
        self,
        hidden: Sequence[int] = (30, 20, 20, 20),
        dropout: float = 0.3,
        max_epochs: int = 200,
        patience: int = 20,
        validation: float = 0.15,
        batch_size: int = 64,
        learning_rate: float = 0.003,
        weight_decay: float = 0.01,
        label_smoothing: float = 0.05,
        class_weight: ClassWeight = None,
    ) -> None:
        schedule = Schedule(
            max_epochs, patience, validation, batch_size, learning_rate, weight_decay, label_smoothing
        )
        super().__init__(schedule, class_weight)
        if isinstance(hidden, str) or not isinstance(hidden, Sequence):
            raise EEGTorchError(
                f"head.hidden must be a list of layer widths, such as [30,20], not {hidden!r}."
            )
        self.hidden = [require_int("Each width in head.hidden", width) for width in hidden]
        self.dropout = require_number("head.input_dropout (or head.dropout)", dropout, at_least=0, below=1)

    def build_network(self, n_columns: int, n_channels: int, n_classes: int) -> nn.Module:
        widths = [n_columns, *self.hidden]
        layers: list[nn.Module] = [_SoftenTails(), nn.Dropout(self.dropout)]
        for n_inputs, n_outputs in pairwise(widths):
            dense = nn.Linear(n_inputs, n_outputs)
            # torch's default shrinks the signal at each layer, which stalls a deep, narrow network.
            nn.init.kaiming_uniform_(dense.weight, nonlinearity="relu")
            nn.init.zeros_(dense.bias)
            layers += [dense, nn.ReLU()]
        return nn.Sequential(*layers, nn.Linear(widths[-1], n_classes))

    def bytes_per_row(self, n_columns: int) -> int:
        return 16 * max([n_columns, *self.hidden])

    def _kind_of_task(self, network: nn.Module, training: TrainingRows, options: TrainerOptions) -> type:
        from eeg_torch.models.networks.dense import DenseTask

        # A subclass, or a caller who replaced the method, may have built any other network.
        is_dense = getattr(self.build_network, "__func__", None) is MultilayerPerceptron.build_network
        if is_dense and DenseTask.suits(network, training.features, self.schedule.batch_size, options):
            return DenseTask
        return super()._kind_of_task(network, training, options)


class _SoftenTails(nn.Module):
    """Linear near zero and logarithmic far out: a seizure puts standardised powers tens of SDs away."""

    def forward(self, features: Tensor) -> Tensor:
        return _asinh(features)


@operation
def _asinh(x: Tensor) -> Tensor:
    return x.asinh()
