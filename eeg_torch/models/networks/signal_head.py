"""What the networks on the raw signal share: scaling, crops and noise."""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.features.presets import load_preset
from eeg_torch.features.spec import read_spec
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.options import Schedule
from eeg_torch.models.weights import ClassWeight
from eeg_torch.runtime.chunks import in_chunks

# The signal and its first difference. EEG's power falls steeply with frequency, and a network that sees
# the signal alone is slow to find the fast rhythms.
_VIEWS = 2
_KNEE = 8


class SignalHead(NetworkHead):
    """A network on rows whose columns are (channel, time). A subclass gives ``build_body``."""

    def __init__(
        self, width: int, crop: int | None, noise: float, schedule: Schedule, class_weight: ClassWeight
    ) -> None:
        super().__init__(schedule, class_weight)
        self.width = require_int("head.width", width)
        self.crop = None if crop is None else require_int("head.crop", crop, at_least=2)
        self.noise = require_number("head.noise", noise, at_least=0)

    def build_body(self, n_inputs: int, length: int, n_classes: int) -> nn.Module:
        """An untrained module from (crop, n_inputs, length) to (crop, class) logits."""
        raise NotImplementedError

    def build_network(self, n_columns: int, n_channels: int, n_classes: int) -> "OnCrops":
        samples = samples_of(n_columns, n_channels)
        # A short row is cropped too, so that training still sees it shifted.
        length = samples if self.crop is None else min(self.crop, samples - samples // 8)
        body = self.build_body(_VIEWS * n_channels, length, n_classes)
        return OnCrops(body, n_channels, length, self.noise)

    def prepare_network(self, network: nn.Module, training: TrainingRows) -> None:
        assert isinstance(network, OnCrops)
        network.measure_scales(training.features)

    def bytes_per_row(self, n_columns: int) -> int:
        return 8 * (8 + self.width) * n_columns


def samples_of(n_columns: int, n_channels: int) -> int:
    samples, left_over = divmod(n_columns, n_channels)
    if left_over or samples < 2:
        raise EEGTorchError(
            f"This head reads a signal, but {n_columns} columns are not {n_channels} channels of two "
            "samples or more each. Use features=raw and steps=[]."
        )
    return samples


class OnCrops(nn.Module):
    """Trains ``body`` on a random, noisy crop of each row; predicts by its mean logits over the whole row."""

    scales: Tensor  # (view * channel, 1): the standard deviation in a typical training row

    def __init__(
        self, body: nn.Module, n_channels: int, length: int, noise: float, with_slope: bool = True
    ) -> None:
        super().__init__()
        self.body = body
        self.n_channels = n_channels
        self.length = length
        self.noise = noise
        self.with_slope = with_slope
        self.register_buffer("scales", torch.ones((_VIEWS if with_slope else 1) * n_channels, 1))

    def measure_scales(self, features: Tensor) -> None:
        def deviations(rows: Tensor) -> Tensor:
            return _views(rows.unflatten(1, (self.n_channels, -1)), self.with_slope).std(-1)

        spread = in_chunks(deviations, features, bytes_each=32 * features.shape[1]).cpu()
        typical = spread.where(spread > 0, torch.nan).nanmedian(0).values
        self.scales.copy_(typical.nan_to_num(1.0).unsqueeze(1))

    def forward(self, features: Tensor) -> Tensor:
        crops = self.crops(features.unflatten(1, (self.n_channels, -1)))
        # One scale for all rows keeps their amplitudes apart; the logarithm draws in seizures.
        inputs = _views(crops.flatten(0, 1), self.with_slope) / self.scales
        if self.training and self.noise:
            inputs = inputs + self.noise * torch.randn_like(inputs)
        # Networks that filter need the signal linear over its usual range.
        drawn_in = (
            inputs.abs().log1p().copysign(inputs) if self.with_slope else _KNEE * (inputs / _KNEE).asinh()
        )
        return self.body(drawn_in).unflatten(0, crops.shape[:2]).mean(1)

    def crops(self, signals: Tensor) -> Tensor:
        """(row, channel, time) to (row, crop, channel, time)."""
        n_rows, _, samples = signals.shape
        device, last_start = signals.device, samples - self.length
        if self.training:
            starts = torch.randint(last_start + 1, (n_rows, 1), device=device)
        else:
            count = math.ceil(samples / self.length)
            starts = torch.arange(count, device=device) * last_start // max(1, count - 1)
        every_crop = signals.unfold(2, self.length, 1).transpose(1, 2)
        return every_crop[torch.arange(n_rows, device=device).unsqueeze(1), starts]


def _views(signals: Tensor, with_slope: bool) -> Tensor:
    """(row, channel, time) to (row, view * channel, time), without offsets."""
    # Less its first sample, a flat signal is exactly zero, and a large offset costs no precision.
    shifted = signals - signals[..., :1]
    centred = shifted - shifted.mean(-1, keepdim=True)
    return torch.cat([centred, shifted.diff(prepend=shifted[..., :1])], 1) if with_slope else centred


def require_raw(head: str, spec: Mapping[str, Any] | None, remedy: str) -> None:
    """Raises unless the extractor of this ``spec`` gives the signal itself."""
    raw = read_spec(load_preset("raw", {})).spec
    if not spec or (read_spec(spec).spec | {"preprocess": []}) != raw:
        raise EEGTorchError(
            f"head={head} reads the signal itself, not features of it. {remedy}, or choose head=mlp."
        )
