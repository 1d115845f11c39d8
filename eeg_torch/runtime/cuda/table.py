"""The GPU's kernels: where each is, the tiles that it may be given, and the input of its trial.

Nothing here imports Triton. A kernel is ``function(tile, *arguments)``, under the name of its operation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.filter_banks import EnvelopeBank
from eeg_torch.runtime.memory import DEFAULT_MEMORY_MB, as_current

Tile = Mapping[str, int]
Calls = list[tuple[Any, ...]]


@dataclass(frozen=True)
class Kernel:
    name: str
    module: str
    tiles: tuple[Tile, ...]
    # The arguments that follow from (row, time) signals. The first call is the one that is timed.
    calls: Callable[[Tensor], Calls]

    def run(self, tile: Tile | None, *arguments: Any) -> Any:
        function = getattr(import_module(f"eeg_torch.runtime.cuda.{self.module}"), self.name)
        with as_current(arguments[0].device):
            return function(tile, *arguments)


def awkward_signals(samples: int) -> Tensor:
    """Noise, whole numbers, a large offset, volts, a flat row, a flat stretch, one spike, and NaN."""
    x = 20 * torch.randn(
        8, samples, generator=torch.Generator().manual_seed(0), dtype=torch.float32, device="cpu"
    )
    x[1], x[2], x[3], x[4] = x[1].round(), x[2] + 1e4, x[3] * 1e-6, 3.3
    x[5, : samples // 2], x[6, samples // 3], x[7, samples // 2] = 0, 1e4, torch.nan
    return x


def _statistics(x: Tensor) -> Calls:
    sizes = ["min", "max", "mean", "mean_abs", "q1", "median", "q3", "iqr", "range", "std", "rms"]
    others = [*sizes, "mode"], ["skew", "kurtosis"], ["var", "energy"]
    return [(x, min(4, x.shape[1]), sizes), *((x, 1, names) for names in others)]


def _shape_matches(x: Tensor) -> Calls:
    shapes = np.random.default_rng(0).standard_normal((21, 11))
    shapes -= shapes.mean(1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    signed = torch.from_numpy(np.concatenate([shapes, -shapes])).to(x)
    scales = [(0, 2, 1, 4), (0, 1, 1, 1), (1, 1, 1, 1), (1, 8, 2, 8)]
    # Signals reach the operation centred, which spreads any NaN, and long enough for a few snippets.
    fitting = [scale for scale in scales if x.shape[1] >= 13 * scale[2] * scale[3]]
    return [(x - x[:, x.shape[1] // 2, None], signed, *scale, 0.45, DEFAULT_MEMORY_MB) for scale in fitting]


def _template_matches(x: Tensor) -> Calls:
    finite = x.nan_to_num()  # The counts of a row with NaN are not defined.
    radii = (0.2 * finite.std(1, keepdim=True, correction=0)).float().to(x.dtype)
    return [(finite, radii, length, DEFAULT_MEMORY_MB) for length in (2, 1, 5) if x.shape[1] >= length + 2]


def _envelopes(x: Tensor) -> Calls:
    points = 32, 32, 64, 256, 256, 1024
    gains = tuple(np.hanning(min(x.shape[1], n - 3) + 2)[1:-1] / n for n in points)
    return [(x - x[:, :1], EnvelopeBank(gains, points), 1e-12)]


def _rescaled_ranges(x: Tensor) -> Calls:
    spans = tuple(span for span in (2, 5, 16, 37, 100, 128) if span <= x.shape[1])
    return [(x, spans, DEFAULT_MEMORY_MB)] if spans else []


def _tiles(names: str, *sizes: tuple[int, ...]) -> tuple[Tile, ...]:
    return tuple(dict(zip([*names.split(), "num_warps"], own, strict=True)) for own in sizes)


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel(
            "window_statistics",
            "statistics",
            _tiles("ROWS BLOCK SORTED", (4, 32, 2048, 4), (4, 128, 2048, 4)),
            _statistics,
        ),
        Kernel("mean_matches", "matches", _tiles("SHAPES STARTS", (8, 32, 1), (16, 32, 2)), _shape_matches),
        Kernel("match_counts", "matches", _tiles("RUNS OTHERS", (32, 32, 2), (64, 32, 4)), _template_matches),
        Kernel("envelope_means", "envelopes", _tiles("ROWS BLOCK", (4, 32, 4), (4, 128, 4)), _envelopes),
        Kernel("mean_rescaled_ranges", "scaling", _tiles("WALKS", (64, 2), (128, 4)), _rescaled_ranges),
    )
}
