"""Twins: recordings that are copies of each other, or neighbouring channels of one moment."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import EEGTorchError, require_number
from eeg_torch.evaluation.components import join
from eeg_torch.extraction.stream import START_SAMPLES
from eeg_torch.functional.cpu.products import matmul
from eeg_torch.functional.precision import full_precision

THRESHOLD = 0.7
COMPARED_SAMPLES = START_SAMPLES
# Over fewer samples, unrelated signals pass the threshold by chance.
FEWEST_SAMPLES = 32

_SIGNAL_BLOCKS_HELD = 3  # two sides and a temporary
_BYTES_PER_PAIR = 64  # the temporaries of a correlation, or the links where all are twins


@dataclass(frozen=True)
class Twins:
    groups: NDArray[np.int64]  # a number from 0 for each recording, shared by twins
    copies: list[tuple[int, int]]  # (first, later) for each recording that equals an earlier one


@dataclass(frozen=True)
class _Block:
    """Recordings side by side, zero where one has no such channel or sample."""

    signals: Tensor  # (channel, recording, time)
    lengths: Tensor  # (recording,), or (1,) where all recordings have one length
    sums: Tensor  # (channel, recording, distinct length): over that many leading samples
    squares: Tensor  # likewise
    length_index: Tensor  # like ``lengths``: each one's place among the distinct lengths


@torch.no_grad()
def find_twins(
    signals: Sequence[Tensor], device: torch.device | str = "cpu", memory_mb: float = 256
) -> Twins:
    """Group (channel, time) recordings whose |Pearson r| at lag zero is above 0.7, transitively.

    Two recordings are compared over the leading samples that both have, ``COMPARED_SAMPLES`` at most.
    Channels are paired by position, and |r| is averaged over the pairs in which neither is flat.
    A sample that is not finite counts as its channel's mean. Exact copies are always twins.
    """
    budget = require_number("memory_mb", memory_mb, above=0) * 2**20
    for signal in signals:
        if signal.ndim != 2:
            raise EEGTorchError(f"Twins are found among (channel, time) signals, not {tuple(signal.shape)}.")
    leading = [x[:, :COMPARED_SAMPLES] if x.shape[1] > COMPARED_SAMPLES else x for x in signals]
    groups = np.arange(len(leading), dtype=np.int64)
    # In order of length, a block's recordings need little padding.
    usable = [index for index, x in enumerate(leading) if x.shape[0] and x.shape[1] >= FEWEST_SAMPLES]
    order = np.array(sorted(usable, key=lambda index: leading[index].shape[1]), dtype=np.int64)
    if len(order) > 1:
        ordered = [leading[index] for index in order]
        for first, second in _correlated_pairs(ordered, torch.device(device), budget):
            groups = join(groups, order[first], order[second])
    copies = _exact_copies(signals)
    return Twins(join(groups, *np.array(copies, dtype=np.int64).reshape(-1, 2).T), copies)


def _correlated_pairs(
    signals: list[Tensor], device: torch.device, budget: float
) -> Iterator[NDArray[np.int64]]:
    """The (2, pair) positions of twins, for one pair of blocks at a time."""
    channels = max(signal.shape[0] for signal in signals)
    lengths = sorted({signal.shape[1] for signal in signals})
    row_bytes = 4 * channels * (_SIGNAL_BLOCKS_HELD * lengths[-1] + 4 * len(lengths))
    size = int(min(0.7 * budget / row_bytes, math.sqrt(0.3 * budget / _BYTES_PER_PAIR)))
    size = max(size, 1)

    def block(start: int) -> _Block:
        return _stack(signals[start : start + size], channels, lengths, device)

    for top in range(0, len(signals), size):
        left = block(top)
        for side in range(top, len(signals), size):
            with full_precision():
                twins = _similarity(left, left if side == top else block(side)) > THRESHOLD
            pairs = twins.nonzero().cpu().numpy() + np.array([top, side])
            yield pairs[pairs[:, 0] < pairs[:, 1]].T


def _stack(signals: list[Tensor], channels: int, lengths: list[int], device: torch.device) -> _Block:
    own_lengths = [signal.shape[1] for signal in signals]
    longest = max(own_lengths)
    padded = [
        x if x.shape == (channels, longest) else pad(x, (0, longest - x.shape[1], 0, channels - x.shape[0]))
        for x in signals
    ]
    x = torch.stack(padded, 1).to(device, torch.float32)
    own = torch.tensor(own_lengths, device=device)
    padding = torch.arange(x.shape[-1], device=device) >= own[:, None] if len(lengths) > 1 else None

    if not x.sum().isfinite():
        _fill_gaps(x, own)
    # Centred on its start, a flat stretch is exactly zero, and no leading part has a large offset.
    x -= x[..., :1].clone()
    x -= x[..., :FEWEST_SAMPLES].mean(-1, keepdim=True)
    if padding is not None:
        x.masked_fill_(padding, 0)

    # Sums over each stretch between two distinct lengths, added up on the CPU: cumsum on CUDA is not
    # deterministic.
    stretches = x.tensor_split(lengths[:-1], dim=-1)
    sums = torch.stack([part.sum(-1) for part in stretches], -1)
    squares = torch.stack([torch.linalg.vector_norm(part, dim=-1).square() for part in stretches], -1)
    sums, squares = (parts.cpu().cumsum(-1).to(device) for parts in (sums, squares))
    places = torch.as_tensor(np.searchsorted(lengths, own_lengths), device=device)
    distinct = None if len(lengths) > 1 else 1
    return _Block(x, own[:distinct], sums, squares, places[:distinct])


def _fill_gaps(x: Tensor, lengths: Tensor) -> None:
    """Put each channel's mean in place of its samples that are not finite."""
    for channel in x:
        gaps = ~channel.isfinite()
        channel.masked_fill_(gaps, 0)
        # Taken about the peak, the mean of a flat channel is exactly its value.
        missing = gaps | (torch.arange(x.shape[-1], device=x.device) >= lengths[:, None])
        peak = channel.masked_fill(missing, -math.inf).amax(-1, keepdim=True).nan_to_num(neginf=0)
        below = (channel - peak).masked_fill_(missing, 0).sum(-1, keepdim=True)
        mean = peak + below / (~missing).sum(-1, keepdim=True).clamp(min=1)
        channel.copy_(torch.where(gaps, mean, channel))


def _similarity(left: _Block, right: _Block) -> Tensor:
    """(left, right): the mean |r| of the channels that vary in both, over the samples that both have."""
    common = torch.minimum(left.lengths[:, None], right.lengths)
    samples = min(left.signals.shape[-1], right.signals.shape[-1])
    total = left.signals.new_zeros(left.signals.shape[1], right.signals.shape[1])
    varying = torch.zeros_like(total)

    def moments(block: _Block, other: _Block, channel: int, count: Tensor) -> tuple[Tensor, Tensor]:
        sums = block.sums[channel][:, other.length_index]
        squares = block.squares[channel][:, other.length_index]
        return sums, (squares - sums * (sums / count)).clamp_(min=0).sqrt_()

    for channel in range(len(left.signals)):
        left_sums, left_spread = moments(left, right, channel, common)
        right_sums, right_spread = moments(right, left, channel, common.T)
        products = matmul(left.signals[channel, :, :samples], right.signals[channel, :, :samples].T)
        spread = left_spread * right_spread.T
        r = products.addcmul_(left_sums, right_sums.T / common, value=-1).div_(spread)
        total += r.abs_().nan_to_num_(0, 0)  # where either is flat
        varying += spread.sign_()
    return total / varying.clamp_(min=1)


def _exact_copies(signals: Sequence[Tensor]) -> list[tuple[int, int]]:
    def digest(signal: Tensor, samples: int | None = None) -> bytes:
        values = (signal.float() if signal.dtype == torch.bfloat16 else signal).numpy(force=True)
        # Adding zero makes -0.0 and 0.0 the same bytes.
        return hashlib.sha256(np.add(values[:, :samples], 0, dtype=np.float64).tobytes()).digest()

    # Few recordings share their shape and first samples, so few are read in full.
    alike: dict[tuple[torch.Size, bytes], list[int]] = {}
    for index, signal in enumerate(signals):
        alike.setdefault((signal.shape, digest(signal, FEWEST_SAMPLES)), []).append(index)
    copies = []
    for indices in (indices for indices in alike.values() if len(indices) > 1):
        first_with: dict[bytes, int] = {}
        for index in indices:
            if (first := first_with.setdefault(digest(signals[index]), index)) != index:
                copies.append((first, index))
    return sorted(copies)
