"""Cuts recordings into windows. None spans a gap, and samples left at the end of a stretch are not used."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.data.recording import Source, Stretch
from eeg_torch.errors import EEGTorchError, require_choice, require_int, require_number

NONFINITE_CHOICES = ("error", "drop")
_FEWEST_VALUES_SCREENED = 2**16


@dataclass(frozen=True)
class Windowing:
    """With neither ``seconds`` nor ``samples``, each stretch is one window. ``overlap`` is a fraction."""

    seconds: float | None = None
    samples: int | None = None
    overlap: float = 0.0

    def __post_init__(self) -> None:
        if self.seconds is not None and self.samples is not None:
            raise EEGTorchError("Give window.seconds or window.samples, not both.")
        if self.seconds is not None:
            require_number("window.seconds", self.seconds, above=0)
        if self.samples is not None:
            require_int("window.samples", self.samples)
        require_number("window.overlap (a fraction of the window)", self.overlap, at_least=0, below=1)
        if self.overlap and self.seconds is None and self.samples is None:
            raise EEGTorchError("window.overlap needs window.seconds or window.samples.")

    def size(self, sfreq: float) -> int | None:
        """Samples in a window, or None for whole stretches."""
        if self.seconds is None:
            return self.samples
        if (size := round(self.seconds * sfreq)) < 1:
            raise EEGTorchError(f"window.seconds={self.seconds:g} is less than one sample at {sfreq:g} Hz.")
        return size

    def step(self, size: int) -> int:
        return max(1, round(size * (1 - self.overlap)))


@dataclass(frozen=True)
class Windows:
    """``signal`` is (window, channel, time), and may be a view of the recording.

    ``flat`` counts the windows kept in which a channel is constant; ``dropped`` those lost to NaN or inf.
    """

    signal: Tensor
    start_s: NDArray[np.float64]
    sfreq: float
    channels: list[str]
    flat: int
    dropped: int
    first_samples: NDArray[np.int64]  # in the source


def cut(recording: Source, windowing: Windowing, name: str, nonfinite: str = "error") -> Windows:
    """All the windows of a recording. ``name`` is for messages."""
    blocks = [read() for read in block_readers(recording, windowing, name, nonfinite, block_mb=None)]
    if len(blocks) == 1:
        return blocks[0]
    if len({block.signal.shape[-1] for block in blocks}) > 1:
        raise EEGTorchError(f"{name} has gaps, and stretches of unequal length. Give window.seconds.")
    return Windows(
        torch.cat([block.signal for block in blocks]),
        np.concatenate([block.start_s for block in blocks]),
        recording.sfreq,
        recording.channels,
        sum(block.flat for block in blocks),
        sum(block.dropped for block in blocks),
        np.concatenate([block.first_samples for block in blocks]),
    )


def block_readers(
    source: Source, windowing: Windowing, name: str, nonfinite: str = "error", block_mb: float | None = 32
) -> list[Callable[[], Windows]]:
    """The windows of ``cut`` in blocks of at most ``block_mb``, each behind a function that reads it.

    A block has one window at least, unless all were dropped. Whole stretches may differ in length.
    """
    require_choice("window.nonfinite", nonfinite, NONFINITE_CHOICES)
    wanted = windowing.size(source.sfreq)
    _require_a_window(source, wanted, name)

    def read(pieces: list[Stretch], size: int, step: int) -> Windows:
        samples = source.read(pieces[0].start, pieces[-1].stop)
        each = (pieces[0].stop - pieces[0].start - size) // step + 1
        signal = _window_view(samples, len(pieces), each, size, step)
        start_s = _start_times(tuple(piece.onset for piece in pieces), each, step, source.sfreq)
        firsts = np.add.outer([piece.start for piece in pieces], np.arange(each) * step).ravel()
        return _checked(signal, start_s.copy(), firsts, source, name, nonfinite)

    readers: list[Callable[[], Windows]] = []
    for length, same_length in groupby(source.stretches, key=lambda stretch: stretch.stop - stretch.start):
        size = wanted or length
        if not 0 < size <= length:
            continue
        stretches, step = list(same_length), windowing.step(size)
        each = (length - size) // step + 1
        most = each * len(stretches)
        if block_mb is not None:
            most = max(1, int(block_mb * 2**20) // (4 * size * len(source.channels)))
        blocks = _pieces(stretches, each, most, size, step, source.sfreq)
        readers += [partial(read, pieces, size, step) for pieces in blocks]
    return readers


@lru_cache(maxsize=1)  # short recordings of one length share theirs
def _start_times(onsets: tuple[float, ...], each: int, step: int, sfreq: float) -> NDArray[np.float64]:
    # Rounded, so that a time does not depend on where its block began.
    return np.add.outer(onsets, np.arange(each) * step / sfreq).ravel().round(9)


def _window_view(samples: Tensor, pieces: int, each: int, size: int, step: int) -> Tensor:
    """(window, channel, time) of (channel, time) ``samples``, whose equal pieces give ``each`` windows."""
    (channels, length), (to_next_channel, to_next_sample) = samples.shape, samples.stride()
    strides = step * to_next_sample, to_next_channel, to_next_sample
    if pieces == 1:
        return samples.as_strided((each, channels, size), strides)
    to_next_piece = length // pieces * to_next_sample
    return samples.as_strided((pieces, each, channels, size), (to_next_piece, *strides)).flatten(0, 1)


def _pieces(
    stretches: list[Stretch], each: int, most: int, size: int, step: int, sfreq: float
) -> Iterator[list[Stretch]]:
    """Runs of adjacent, equally long pieces with up to ``most`` windows; a stretch holds ``each``."""
    if each <= most:
        together = most // each
        yield from (stretches[first : first + together] for first in range(0, len(stretches), together))
        return
    for stretch in stretches:
        for first in range(0, each, most):
            start = stretch.start + first * step
            stop = start + (min(most, each - first) - 1) * step + size
            yield [Stretch(start, stop, stretch.onset + first * step / sfreq)]


def _require_a_window(source: Source, size: int | None, name: str) -> None:
    longest = max(stretch.stop - stretch.start for stretch in source.stretches)
    if longest == 0:
        raise EEGTorchError(f"{name} holds no samples.")
    if size is not None and size > longest:
        what = "it has" if len(source.stretches) == 1 else "its longest stretch or epoch has"
        raise EEGTorchError(
            f"{name} is too short for a window of {size} samples ({size / source.sfreq:g} s): {what} "
            f"{longest} ({longest / source.sfreq:g} s). Lower window.seconds or window.samples."
        )


def _finite_and_flat(samples: NDArray[np.floating]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Two (window, channel) masks of (window, channel, time)."""
    if samples.size >= _FEWEST_VALUES_SCREENED:
        # A sum and a few samples clear most signals in a third of the time that their extremes take.
        glance = samples[..., :: max(1, (samples.shape[-1] - 1) // 3)]
        is_flat = (glance == glance[..., :1]).all(-1)
        finite = np.isfinite(np.einsum("wct->wc", samples))
        doubtful = is_flat | ~finite
        if 4 * np.count_nonzero(doubtful) < doubtful.size:
            finite[doubtful], is_flat[doubtful] = _by_extremes(samples[doubtful])
            return finite, is_flat
    return _by_extremes(samples)


def _by_extremes(samples: NDArray[np.floating]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """They carry any NaN or inf, and show a flat channel too."""
    lowest, highest = np.minimum.reduce(samples, -1), np.maximum.reduce(samples, -1)
    return np.isfinite(lowest) & np.isfinite(highest), lowest == highest


def _checked(
    signal: Tensor,
    start_s: NDArray[np.float64],
    firsts: NDArray[np.int64],
    source: Source,
    name: str,
    nonfinite: str,
) -> Windows:
    samples = signal.numpy(force=True)
    finite, is_flat = _finite_and_flat(samples)
    if np.count_nonzero(finite) == finite.size:
        flat = int(is_flat.any(-1).sum()) if np.count_nonzero(is_flat) else 0
        return Windows(signal, start_s, source.sfreq, source.channels, flat, 0, firsts)
    if nonfinite == "drop":
        kept = finite.all(-1)
        flat = int((is_flat.any(-1) & kept).sum())
        signal = signal[torch.from_numpy(kept)]
        return Windows(
            signal, start_s[kept], source.sfreq, source.channels, flat, int((~kept).sum()), firsts[kept]
        )
    window, channel = np.argwhere(~finite)[0]
    values = samples[window, channel]
    sample = int(np.argmin(np.isfinite(values)))
    raise EEGTorchError(
        f"{name} holds {'NaN' if np.isnan(values[sample]) else values[sample]} in channel "
        f"{source.channels[channel]} at {round(start_s[window] + sample / source.sfreq, 3):.12g} s. "
        "Repair it, or leave such windows out with window.nonfinite=drop."
    )
