"""Starting a network from the weights of another."""

from collections.abc import Mapping
from dataclasses import dataclass

from torch import Tensor, nn

from eeg_torch.errors import EEGTorchError


@dataclass(frozen=True)
class Start:
    state: Mapping[str, Tensor]
    has_same_classes: bool


def take_over(network: nn.Module, with_one_more_class: nn.Module, start: Start, freeze: bool) -> None:
    """The body is whatever does not change with the number of classes."""
    own, other = network.state_dict(), with_one_more_class.state_dict()
    body = {name for name in own if name in other and own[name].shape == other[name].shape}
    taken = set(own) if start.has_same_classes else body
    for name in sorted(taken):
        if name not in start.state or start.state[name].shape != own[name].shape:
            raise EEGTorchError(
                f"The model of trainer.start_from does not fit this network at {name}. Use the head's "
                "options and the window that it was trained with."
            )
    network.load_state_dict({name: start.state[name] for name in taken}, strict=False)
    for name, parameter in network.named_parameters():
        if freeze and name in body:
            parameter.requires_grad_(False)
