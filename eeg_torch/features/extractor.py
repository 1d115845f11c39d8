"""Signals to named features, in chunks that fit a memory budget."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.features import decompositions, measures, preprocessors  # noqa: F401 (registers the parts)
from eeg_torch.features.branches import Block, measure_chunk
from eeg_torch.features.layout import arrange, name_columns
from eeg_torch.features.presets import load_preset
from eeg_torch.features.spec import read_spec
from eeg_torch.functional.inputs import as_signal
from eeg_torch.runtime.chunks import even_share
from eeg_torch.runtime.dispatch import use_cpu_path
from eeg_torch.runtime.memory import DEFAULT_MEMORY_MB, budget_mb, is_out_of_memory, keeping_to, release
from eeg_torch.runtime.precision import full_precision
from eeg_torch.runtime.threads import map_chunks
from eeg_torch.runtime.transfers import Pending, one_behind, started

# Part of every cache key: raise it when the same spec starts to give other values.
EXTRACTOR_VERSION = 2

# A band, its windows, their sorted and centred forms and powers, and the indices of a GPU's sort.
_COPIES_PER_SAMPLE = 12
# Threads take turns to call operators, and an extractor calls many: its chunks pay beyond the cache.
_CPU_CHUNK_BYTES = 6 * 2**20
_CPU_BANDS_BYTES = 16 * 2**20
_LEAST_MEMORY_MB = 1
_LONG_SIGNAL_SECONDS = 16
_LONG_SIGNAL_SAMPLES = 4096


class Extractor(nn.Module):
    """(batch, channel, time) in µV -> (batch, feature), with the input's device and float dtype.

    ``spec`` holds a ``preprocess`` list and ``branches``, each with a ``decomposition``, a number of
    ``windows``, its ``measures`` and optionally the ``bands`` to keep. ``pool`` summarises the channels,
    and ``column_order`` arranges the columns. Nothing is fitted. Once moved to a GPU, an extractor works
    there; input from the CPU goes over, and its features come back, a chunk at a time. Chunks fit
    ``memory_mb`` and half of a GPU's free memory; with None they follow the latter alone.
    """

    _placement: Tensor

    def __init__(
        self, spec: Mapping[str, Any], sfreq: float, memory_mb: float | None = DEFAULT_MEMORY_MB
    ) -> None:
        super().__init__()
        self.sfreq = require_number("sfreq", sfreq, above=0)
        self.memory_mb = None if memory_mb is None else require_number("memory_mb", memory_mb, above=0)
        self._plan = read_spec(spec)
        self._latest_samples: int | None = None
        self.register_buffer("_placement", torch.empty(0), persistent=False)

    @classmethod
    def from_preset(
        cls, name: str, /, sfreq: float, *, memory_mb: float | None = DEFAULT_MEMORY_MB, **knobs: Any
    ) -> Self:
        """The extractor of ``features=name``; ``knobs`` are its keys, such as ``q=3`` or ``windows=2``."""
        return cls(load_preset(name, knobs), sfreq, memory_mb)

    @property
    def spec(self) -> dict[str, Any]:
        """Plain JSON, with every default written out, that rebuilds this extractor."""
        return self._plan.spec

    @property
    def pools_channels(self) -> bool:
        """Whether the columns are the same for any channels, and any number of them."""
        return self._plan.pool is not None

    def __reduce__(self) -> tuple[Any, ...]:
        # Parts are found again by name, so that their functions need not be picklable.
        state = {key: value for key, value in vars(self).items() if key != "_plan"}
        return type(self), (self.spec, self.sfreq), state

    def columns(self, channels: Sequence[str], samples: int | None = None) -> list[str]:
        """The names of the features, such as ``C3/tqwt_3/w2/std``.

        Short signals may have fewer levels or bins. Without ``samples``, the names are those for the length
        of the latest input, or for a long signal before the first.
        """
        if isinstance(channels, str) or len(channels) == 0:
            raise EEGTorchError(f"channels is a list of names, such as ['C3', 'C4'], not {channels!r}.")
        count = len(channels) if self._plan.across_channels else 1
        samples = self._latest_samples if samples is None else require_int("samples", samples)
        blocks = self._probe_long(count) if samples is None else self._probe(count, samples)
        return name_columns(self._plan, blocks, [str(channel) for channel in channels])

    def forward(self, x: Tensor | ArrayLike) -> Tensor:
        return self._begin(x)()

    def _begin(self, x: Tensor | ArrayLike) -> Pending:
        """Calling the result gives the features. Until then a GPU works on, and the host is free."""
        signal = as_signal(x)
        _check_shape(signal)
        rows, channels, samples = signal.shape
        with full_precision():
            if rows:
                pieces, last = self._extract(signal)
            else:
                pieces, last = [], lambda: arrange(self._plan, self._probe(channels, samples))[:0]
        self._latest_samples = samples
        return lambda: _join_rows([*pieces, last()]).to(signal.device, signal.dtype)

    def _extract(self, x: Tensor) -> tuple[list[Tensor], Pending]:
        """The features of each chunk; those of the last are yet to come."""
        _, channels, samples = x.shape
        device = x.device if self._placement.device.type == "cpu" else self._placement.device
        dtype = torch.promote_types(x.dtype, torch.float32)
        on_cpu = device.type == "cpu" and use_cpu_path(x)
        each = map_chunks if on_cpu else map
        if not on_cpu:
            _check_finite(x, self.sfreq)
        memory_mb = budget_mb(device, self.memory_mb) / (torch.get_num_threads() if on_cpu else 1)
        copies = (_COPIES_PER_SAMPLE + self._plan.copies) * self._plan.growth
        budget = memory_mb * 2**20 / copies
        if on_cpu:
            budget = min(budget, _CPU_CHUNK_BYTES, _CPU_BANDS_BYTES / self._plan.growth)
        fewest = channels if self._plan.across_channels else 1
        signal_bytes = samples * dtype.itemsize
        signals = max(fewest, int(budget / signal_bytes))

        def measure(chunk: Tensor) -> list[Block]:
            chunk = chunk.to(device, dtype)
            if on_cpu:
                return measure_chunk(self._plan, chunk, self.sfreq, memory_mb)
            with keeping_to(memory_mb):
                return measure_chunk(self._plan, _pad_rows(chunk), self.sfreq, memory_mb)

        def extract_rows(chunk: Tensor) -> Tensor:
            by_channels = list(each(measure, chunk.split(signals, dim=1)))
            return arrange(self._plan, _join_channels(by_channels))[: len(chunk)]

        def begin(chunk: Tensor) -> Pending:
            # One sum over the whole batch would wake torch's threads, which then spin on the chunks' cores.
            if on_cpu and not math.isfinite(chunk.sum(dtype=dtype)):
                _check_finite(x, self.sfreq)
            # A row that must be split goes over a few channels at a time.
            return started(extract_rows, chunk, device if signals >= channels else x.device)

        pieces: list[Tensor] = []
        while True:
            left = x[sum(map(len, pieces)) :]
            chunks = left.split(
                even_share(len(left), channels * signal_bytes, max(1, signals // channels))
                if on_cpu
                else _power_of_two_within(signals / channels)
            )
            try:
                for number, pending in enumerate(one_behind(each(begin, chunks)), 1):
                    if number == len(chunks):
                        return pieces, pending
                    pieces.append(pending())
            except RuntimeError as error:
                if not is_out_of_memory(error):
                    raise
            release(device)
            tried = min(signals, len(chunks[0]) * channels)
            if tried <= fewest and memory_mb <= _LEAST_MEMORY_MB:
                raise EEGTorchError(
                    f"{device} ran out of memory on {fewest} × {samples} samples, the smallest chunk. "
                    "Cut the recording into shorter windows (window.seconds), or use device=cpu."
                )
            signals = max(fewest, tried // 2)
            memory_mb = memory_mb / 2 if tried > fewest else _LEAST_MEMORY_MB

    def _probe(self, channels: int, samples: int) -> list[Block]:
        """One row of noise on the CPU: parts name their results as they compute them."""
        noise = torch.randn(1, channels, samples, generator=torch.Generator().manual_seed(0), device="cpu")
        with torch.no_grad(), full_precision():
            return measure_chunk(self._plan, noise, self.sfreq, budget_mb(noise.device, self.memory_mb))

    def _probe_long(self, channels: int) -> list[Block]:
        samples = max(_LONG_SIGNAL_SAMPLES, 2 * _power_of_two_within(_LONG_SIGNAL_SECONDS * self.sfreq))
        try:
            return self._probe(channels, samples)
        except EEGTorchError:
            # Many levels need more samples. Any other fault shows again.
            return self._probe(channels, 32 * samples)


def _power_of_two_within(count: float) -> int:
    return 1 << max(0, int(count).bit_length() - 1)


def _join_rows(pieces: list[Tensor]) -> Tensor:
    if len(pieces) == 1:
        return pieces[0].contiguous()
    if use_cpu_path(pieces[0]):  # NumPy leaves torch's threads asleep.
        return torch.from_numpy(np.concatenate([piece.numpy(force=True) for piece in pieces]))
    return torch.cat(pieces)


def _join_channels(parts: list[list[Block]]) -> list[Block]:
    if len(parts) == 1:
        return parts[0]
    return [
        replace(same[0], values=torch.cat([block.values for block in same], 1))
        for same in zip(*parts, strict=True)
    ]


def _pad_rows(x: Tensor) -> Tensor:
    """Repeat the last row up to one of four sizes an octave, since a GPU keeps an FFT plan for each shape."""
    step = _power_of_two_within(len(x) / 4)
    return torch.cat([x, x[-1:].expand(-len(x) % step, -1, -1)]) if len(x) % step else x


def _check_shape(x: Tensor) -> None:
    if x.ndim != 3:
        way_out = {
            1: " For one signal, pass x[None, None].",
            2: " Pass x[None] for one recording, or x[:, None] for a batch with one channel.",
        }.get(x.ndim, "")
        raise EEGTorchError(f"An extractor takes (batch, channel, time), not {tuple(x.shape)}.{way_out}")
    if 0 in x.shape[1:]:
        raise EEGTorchError(f"The input of shape {tuple(x.shape)} needs at least one channel and one sample.")


def _check_finite(x: Tensor, sfreq: float) -> None:
    # A sum is one pass and one host sync. Only if it is not finite are the rows searched.
    if math.isfinite(x.detach().sum(dtype=torch.promote_types(x.dtype, torch.float32))):
        return
    for row, signals in enumerate(x.detach()):
        faults = ~signals.isfinite()
        if faults.any():
            channel, sample = divmod(int(faults.flatten().byte().argmax()), x.shape[-1])
            raise EEGTorchError(
                f"Row {row}, channel {channel} holds {float(signals[channel, sample])} at "
                f"{sample / sfreq:.3f} s (sample {sample}). Repair the value, or leave that row out."
            )
