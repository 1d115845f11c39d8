"""How often the signal looks like each of a fixed set of random shapes, at several time scales.

The shapes are dilated random kernels, as in ROCKET and Hydra. A match is a correlation, so it needs no bias
fitted to data, and depends on neither the signal's offset nor its unit.
"""

import math
from functools import reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, multi_margin_loss, pad

from eeg_torch.errors import require_int
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.reductions import ratio
from eeg_torch.functional.window import Window, root
from eeg_torch.runtime.chunks import chunk_size
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation

POINTS = 11
_LEAST_MATCH = 0.45
# The time between a shape's points, in s, is a power of two of samples within these.
_SHORTEST_STEP, _LONGEST_STEP = 1 / 350, 1 / 5.4
_STARTS_PER_STEP = 8
_SOURCES = ("x", "dx")


def _dilations(sfreq: float) -> list[int]:
    first = max(0, math.ceil(math.log2(_SHORTEST_STEP * sfreq)))
    last = max(first, math.floor(math.log2(_LONGEST_STEP * sfreq)))
    return [2**power for power in range(first, last + 1)]


def _shapes(count: int, seed: int, dilation: int, source: int) -> np.ndarray:
    """(2 * count, point), of zero mean and unit length: the shapes, and then their negatives."""
    # RandomState's stream is frozen across versions of NumPy, which saved models rely on.
    shapes = np.random.RandomState([seed, dilation, source]).standard_normal((count, POINTS))
    shapes -= shapes.mean(1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return np.concatenate([shapes, -shapes])


def _mirrored(samples: int, length: int) -> np.ndarray:
    return np.pad(np.arange(samples), (0, length - samples), "reflect")


def _at_one_scale(signals: Tensor, shapes: Tensor, dilation: int, source: int, memory_mb: float) -> Tensor:
    """(signal, time) to (signal, shape). A signal too short for a few snippets is mirrored."""
    needed = (POINTS + 2) * dilation
    if signals.shape[-1] < needed:
        signals = signals[:, constant(signals, _mirrored, signals.shape[-1], needed)]
    width, hop = max(1, dilation // 2), max(1, dilation // _STARTS_PER_STEP)
    return _mean_matches(signals, shapes, source, width, hop, dilation // hop, _LEAST_MATCH, memory_mb)


@operation
def _mean_matches(
    signals: Tensor,
    shapes: Tensor,
    source: int,
    width: int,
    hop: int,
    step: int,
    least: float,
    memory_mb: float,
) -> Tensor:
    """(signal, shape), on the signals or, with a ``source`` of 1, on their steps.

    Means of ``width`` samples are taken every ``hop`` samples, and a snippet holds every ``step``-th of them.
    """
    if source:
        signals = signals.diff()
    if width > 1:
        signals = avg_pool1d(signals.unsqueeze(1), width, hop).squeeze(1)
    snippets = signals.unfold(-1, (POINTS - 1) * step + 1, 1)[..., ::step].mT
    starts = chunk_size(snippets, (len(shapes) + 3 * POINTS) * snippets.dtype.itemsize, memory_mb)
    sums = torch.cat(
        [
            reduce(torch.add, (_weighted_sums(piece, shapes, least) for piece in rows.split(starts, -1)))
            for rows in snippets.split(max(1, starts // snippets.shape[-1]))
        ]
    )
    return ratio(sums[:, :-1], sums[:, -1:])


def _weighted_sums(snippets: Tensor, shapes: Tensor, least: float) -> Tensor:
    """(signal, shape + 1): the sums of the weighted matches, and last the sum of the weights."""
    centred = snippets - snippets.mean(1, keepdim=True)
    # The floor keeps a flat stretch at a correlation of zero, and its gradient finite.
    floor = torch.finfo(centred.dtype).eps ** 2
    weights = torch.linalg.vector_norm(centred, dim=1, keepdim=True).clamp(min=floor).sqrt()
    # With the weights as one more point, one product gives weight × (r − least match). Snippet 0 is empty.
    weighted = pad(centred / weights, (1, 0, 0, 1))
    weighted[:, -1:, 1:] = weights
    margins = (pad(shapes, (0, 1), value=-least) @ weighted).flatten(0, 1)
    # Against that snippet, this loss is the mean of max(margin, 0), in one pass over the largest tensor.
    empty = margins.new_zeros(len(margins), dtype=torch.int64)
    sums = multi_margin_loss(margins, empty, margin=0, reduction="none") * margins.shape[1]
    return torch.cat([sums.view(len(snippets), -1), weights.sum(-1)], -1)


@register_measure(
    "shape_matches",
    formula="√(mean max(r − 0.45, 0)), with r the correlation of a snippet of 11 points with a random shape, "
    "and snippets weighted by the root of their SD; for `shapes` shapes `p` and their negatives `n`, on the "
    "signal `x` and its steps `dx`, at each dilation `d` that is a power of two from 1/350 to 1/5.4 s, after "
    "a moving average of d / 2 samples",
    source="after Dempster et al. 2023 (Hydra)",
    flat=0,
)
def shape_matches(window: Window, shapes: int = 32, seed: int = 0) -> Values:
    require_int("shapes", shapes)
    require_int("seed", seed, at_least=0)
    signals = window.unit.reshape(-1, window.length)
    means, names = [], []
    for dilation in _dilations(window.sfreq):
        for source, label in enumerate(_SOURCES):
            kernels = constant(signals, _shapes, shapes, seed, dilation, source)
            means.append(_at_one_scale(signals, kernels, dilation, source, window.memory_mb))
            names += [f"d{dilation}_{label}_{sign}{index + 1}" for sign in "pn" for index in range(shapes)]
    return Values(root(torch.cat(means, -1)).view(*window.values.shape[:-1], len(names)), names)
