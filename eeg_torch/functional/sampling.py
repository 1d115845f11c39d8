"""Survey sampling of a signal's samples. A draw depends on the seed and the lengths alone."""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.functional.inputs import as_signal, signal_transform, widened
from eeg_torch.functional.window import Window, split_windows
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation


def sample_size(population: int, *, z: float = 2.58, proportion: float = 0.5, margin: float = 0.01) -> int:
    """Cochran's size for a finite population, rounded up. The defaults mean 99% confidence within 1%."""
    population = require_int("population", population)
    proportion = require_number("proportion", proportion, above=0, below=1)
    precision = require_number("z", z, above=0) / require_number("margin", margin, above=0, below=1)
    unlimited = precision**2 * proportion * (1 - proportion)
    return min(population, math.ceil(unlimited * population / (population + unlimited - 1) * (1 - 1e-12)))


@signal_transform
def random_sample(x: Tensor, sizes: list[int], draws: list[int], *, seed: int = 0) -> Tensor:
    """Simple random samples without replacement, in stages: ``(..., time)`` to ``(..., *draws, sizes[-1])``.

    Stage ``i`` takes ``draws[i]`` samples of ``sizes[i]`` values from each one of the stage before. The
    values stay in time order, and every signal is drawn at the same places.
    """
    if not (
        isinstance(sizes, list | tuple) and isinstance(draws, list | tuple) and len(sizes) == len(draws) > 0
    ):
        raise EEGTorchError(f"sizes and draws are lists with a number a stage, not {sizes!r} and {draws!r}.")
    for size, count, available in zip(sizes, draws, [x.shape[-1], *sizes], strict=False):
        require_int("The number of draws", count)
        if require_int("A sample's size", size) > available:
            raise EEGTorchError(
                f"A sample of {size} cannot be drawn from {available} values: that is the most."
            )
    index = constant(x, _stages, x.shape[-1], tuple(sizes), tuple(draws), _checked(seed))
    return _take_samples(x, index.flatten()).unflatten(-1, index.shape)


@operation
def _take_samples(x: Tensor, index: Tensor) -> Tensor:
    return x.gather(-1, index.expand(*x.shape[:-1], -1))


def optimum_allocation(x: Tensor | ArrayLike, segments: int = 4, size: int | None = None) -> Tensor:
    """``(..., channel, time)`` to ``(..., segment)``, int64: how many of ``size`` samples each segment gives.

    Shares go by length × √(summed channel variance), and the last segment takes the leftover samples. What a
    segment cannot supply goes to the others. ``size`` defaults to ``sample_size(time)``.
    """
    signal = as_signal(x)
    if signal.ndim < 2:
        raise EEGTorchError("optimum_allocation takes (..., channel, time). For one signal, pass x[None].")
    signal = widened(signal.detach())
    samples = signal.shape[-1]
    equal = split_windows(signal, require_int("segments", segments))
    size = sample_size(samples) if size is None else require_int("size", size)
    if size > samples:
        raise EEGTorchError(f"size is at most the signal's {samples} samples, not {size}.")
    last = signal[..., None, (segments - 1) * equal.shape[-1] :]
    deviations = torch.cat([Window(equal).std()[..., :-1], Window(last).std()], -1).double()
    lengths = constant(deviations, _segment_lengths, samples, segments).double()
    exact = _capped_shares(lengths * deviations.square().sum(-2).sqrt(), lengths, size)
    # The largest remainders are rounded up, so that the shares sum to `size`.
    whole = exact.floor()
    place = (exact - whole).argsort(dim=-1, descending=True, stable=True).argsort(-1)
    return (whole + (place < size - whole.sum(-1, keepdim=True))).long()


def allocated_sample(x: Tensor, segments: int, seed: int) -> tuple[Tensor, Tensor]:
    """Each signal's own optimum allocation, drawn at random and kept in time order.

    Returns (..., segment, longest), where the first drawn value fills each row up, and the counts
    (..., segment, 1).
    """
    counts = optimum_allocation(x.unsqueeze(-2), segments).unsqueeze(-1)
    samples = x.shape[-1]
    turns = constant(x, _turns, samples, segments, _checked(seed))
    drawn_first = (turns >= counts).byte().argsort(dim=-1, stable=True)
    inside = torch.arange(turns.shape[-1], device=x.device) < counts
    starts = torch.arange(segments, device=x.device).unsqueeze(-1) * (samples // segments)
    index = torch.where(inside, drawn_first, drawn_first[..., :1]) + starts
    return x.gather(-1, index.flatten(-2)).unflatten(-1, turns.shape), counts


def _capped_shares(weights: Tensor, lengths: Tensor, size: int) -> Tensor:
    full = torch.zeros_like(weights, dtype=torch.bool)
    for _ in lengths:
        open_weights = weights * ~full
        # Flat segments share by their lengths what the others leave.
        open_weights = torch.where(open_weights.sum(-1, keepdim=True) > 0, open_weights, lengths * ~full)
        left = size - (lengths * full).sum(-1, keepdim=True)
        shares = torch.where(full, lengths, left * open_weights / open_weights.sum(-1, keepdim=True))
        full = full | (shares > lengths)
    return torch.minimum(shares, lengths)


def _checked(seed: int) -> int:
    return require_int("seed", seed, at_least=0)


def _generator(seed: int) -> np.random.RandomState:
    # NumPy promises never to change this class's stream, and a saved model relies on its draw.
    return np.random.RandomState(np.random.MT19937(seed))


def _stages(samples: int, sizes: tuple[int, ...], draws: tuple[int, ...], seed: int) -> np.ndarray:
    generator = _generator(seed)
    pools = [np.arange(samples, dtype=np.int64)]
    for size, count in zip(sizes, draws, strict=True):
        pools = [np.sort(generator.permutation(pool)[:size]) for pool in pools for _ in range(count)]
    return np.reshape(pools, (*draws, -1))


def _segment_lengths(samples: int, segments: int) -> np.ndarray:
    return np.diff(np.arange(segments) * (samples // segments), append=samples)


def _turns(samples: int, segments: int, seed: int) -> np.ndarray:
    """(segment, longest): the turn at which each sample is drawn. Places past a segment's end never are."""
    generator, lengths = _generator(seed), _segment_lengths(samples, segments)
    turns = np.full((segments, lengths[-1]), samples)
    for row, length in zip(turns, lengths, strict=True):
        row[:length] = generator.permutation(length)
    return turns
