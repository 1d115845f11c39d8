"""EEGNet (Lawhern et al. 2018) and the shallow ConvNet (Schirrmeister et al. 2017), with lengths in seconds.

Both begin with a temporal and a spatial filter, which are linear. Applying the spatial one first gives the
same values for a fraction of the work.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from eeg_torch.errors import require_int, require_number
from eeg_torch.models.networks.registered import register_network
from eeg_torch.runtime.precision import without_autocast


def _samples(option: str, seconds: float, sfreq: float, most: int) -> int:
    return max(1, min(round(require_number(f"head.{option}", seconds, above=0) * sfreq), most))


def _glorot(*shape: int) -> nn.Parameter:
    return nn.Parameter(nn.init.xavier_uniform_(torch.empty(shape)))


def _dropout(share: float) -> nn.Dropout:
    return nn.Dropout(require_number("head.dropout", share, at_least=0, below=1))


class EEGNet(nn.Module):
    """EEGNet: temporal filters, spatial filters for each, and a separable convolution; for features=raw."""

    def __init__(
        self,
        n_channels: int,
        n_samples: int,
        n_classes: int,
        sfreq: float,
        filters: int = 8,
        depth: int = 2,
        kernel_s: float = 0.5,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        self.depth = require_int("head.depth", depth)
        width = require_int("head.filters", filters) * depth
        # To 32 steps a second, and then to 4. Batch norm needs two, should a batch hold one row.
        first = max(1, min(round(sfreq / 32), n_samples // 2))
        second = min(8, n_samples // first)
        self.temporal = _glorot(filters, 1, _samples("kernel_s", kernel_s, sfreq, 2 * n_samples))
        self.spatial = _glorot(width, n_channels)
        self.rest = nn.Sequential(
            nn.BatchNorm1d(width, eps=1e-3),
            nn.ELU(),
            nn.AvgPool1d(first),
            _dropout(dropout),
            nn.ZeroPad1d((7, 8)),
            nn.Conv1d(width, width, 16, groups=width, bias=False),
            nn.Conv1d(width, width, 1, bias=False),
            nn.BatchNorm1d(width, eps=1e-3),
            nn.ELU(),
            nn.AvgPool1d(second),
            _dropout(dropout),
            nn.Flatten(),
            nn.Linear(width * (n_samples // first // second), n_classes),
        )

    def forward(self, x: Tensor) -> Tensor:
        # The paper's batch norm between the two filters is left out: the one after them undoes it.
        mixed = (self.spatial / self.spatial.norm(dim=1, keepdim=True).clamp(min=1)) @ x
        taps = self.temporal.shape[-1]
        size = x.shape[-1] + taps
        kernels = torch.fft.rfft(self.temporal[:, 0].flip(-1), size).repeat_interleave(self.depth, 0)
        filtered = torch.fft.irfft(torch.fft.rfft(mixed.to(self.spatial.dtype), size) * kernels, size)
        return self.rest(filtered[..., taps // 2 : taps // 2 + x.shape[-1]])


class Shallow(nn.Module):
    """The shallow ConvNet: the log power of learnt filters in time and space; for features=raw."""

    def __init__(
        self,
        n_channels: int,
        n_samples: int,
        n_classes: int,
        sfreq: float,
        filters: int = 40,
        kernel_s: float = 0.1,
        pool_s: float = 0.3,
        stride_s: float = 0.06,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        taps = _samples("kernel_s", kernel_s, sfreq, n_samples // 2)
        steps = n_samples - taps + 1
        pool, stride = _samples("pool_s", pool_s, sfreq, steps), _samples("stride_s", stride_s, sfreq, steps)
        self.temporal = _glorot(require_int("head.filters", filters), 1, taps)
        self.bias = nn.Parameter(torch.zeros(filters))
        self.spatial = _glorot(filters, filters, n_channels)
        self.norm, self.pool, self.dropout = (
            nn.BatchNorm1d(filters),
            nn.AvgPool1d(pool, stride),
            _dropout(dropout),
        )
        self.classify = nn.Linear(filters * ((steps - pool) // stride + 1), n_classes)

    def forward(self, x: Tensor) -> Tensor:
        # The logarithm of a quiet row's power magnifies the filters' rounding, and their gradients.
        with without_autocast(x.device.type):
            kernels, bias = self.spatial.mT @ self.temporal[:, 0], self.spatial.sum(2) @ self.bias
            filtered = functional.conv1d(x.to(kernels.dtype), kernels, bias)
            log_power = self.pool(self.norm(filtered).square()).clamp(min=1e-6).log()
        return self.classify(self.dropout(log_power).flatten(1))


register_network("eegnet", EEGNet)
register_network("shallow", Shallow, learning_rate=0.001)
