"""The network of ``experiment=deep``."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from eeg_torch.errors import require_int, require_number
from eeg_torch.models.networks.registered import register_network
from eeg_torch.runtime.precision import without_autocast

_TAPS = 11
_SLOWEST_RATE, _FASTEST_RATE = 8, 300
_STATISTICS = 5


class Multiscale(nn.Module):
    """Learnt filters at time scales an octave apart, pooled as level and shape; for features=raw."""

    def __init__(
        self,
        n_channels: int,
        n_samples: int,
        n_classes: int,
        sfreq: float,
        filters: int = 32,
        hidden: int = 64,
        dropout: float = 0.2,
    ) -> None:
        super().__init__()
        require_int("head.filters", filters)
        longest = max(0, int(math.log2(n_samples / (2 * _TAPS))))
        self.skipped = min(longest, max(0, math.ceil(math.log2(sfreq / _FASTEST_RATE))))
        scales = 1 + max(0, min(longest, int(math.log2(sfreq / _SLOWEST_RATE))) - self.skipped)
        taps = min(_TAPS, max(2, n_samples // 2))
        # Each filter begins as a wave packet on one channel, less half of what all have in common.
        times = torch.linspace(-1, 1, taps)
        cycles, phases = (torch.rand(scales, filters, 1, 1) for _ in range(2))
        packets = (
            torch.cos(math.pi * ((0.1 + 0.3 * cycles) * taps * times + 2 * phases)) * (-2 * times**2).exp()
        )
        self.temporal = nn.Parameter(packets / 2)
        own = torch.eye(n_channels)[torch.randperm(scales * filters) % n_channels].view(
            scales, filters, -1, 1
        )
        self.spatial = nn.Parameter(own - 0.5 / n_channels + 0.1 * torch.randn_like(own))
        width = scales * filters * _STATISTICS
        self.norm = nn.BatchNorm1d(width, momentum=0.2)
        self.classify = nn.Sequential(
            nn.Dropout(require_number("head.dropout", dropout, at_least=0, below=1)),
            nn.Linear(width, require_int("head.units (or head.hidden)", hidden)),
            nn.GELU(),
            nn.Linear(hidden, n_classes),
        )

    def forward(self, x: Tensor) -> Tensor:
        # In float16 a seizure's power overflows, and so do the gradients of a quiet row's filters.
        with without_autocast(x.device.type):
            features = self._statistics(x.to(self.spatial.dtype))
        self.norm.train(self.norm.training and len(features) > 1)  # one row has no variance
        return self.classify(self.norm(features))

    def _statistics(self, x: Tensor) -> Tensor:
        x, pooled = functional.avg_pool1d(x, 2**self.skipped), []
        for scale, kernels in enumerate(self.spatial * self.temporal):
            x = functional.avg_pool1d(x, 4, 2, 1) if scale else x
            # On the slope, an error in a fast filter lets less of the far stronger slow rhythms through.
            y = functional.conv1d(x.diff(), kernels, stride=1 if scale else 2, padding=1)
            sizes, steps = y.abs(), y.shape[-1]
            level, power = sizes.mean(-1) + 1e-4, torch.linalg.vecdot(y, y) / steps + 1e-8
            peaks = (y.max(-1).values / level).asinh(), (y.min(-1).values / level).asinh()
            lean = torch.linalg.vecdot(y, sizes) / steps / power
            pooled += [level.log(), (power / level**2).log(), lean, *peaks]
        return torch.cat(pooled, 1)


register_network("multiscale", Multiscale, crop_s=6.0, validation=0.0, learning_rate=0.01, weight_decay=0.05)
