"""Butterworth and notch filters. The recursion is a convolution with its impulse response, done by FFT."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from eeg_torch.errors import EEGTorchError, require_flag, require_int, require_number
from eeg_torch.functional import fourier
from eeg_torch.functional.inputs import signal_transform
from eeg_torch.runtime.constants import constant

_HIGHEST_ORDER = 20
# An impulse response is cut where its slowest pole has decayed to this.
_NEGLIGIBLE = 1e-20


class _Design(NamedTuple):
    sections: tuple[tuple[float, ...], ...]
    passes_offset: bool
    response_length: int
    padding: int


@signal_transform
def butterworth(
    x: Tensor,
    sfreq: float,
    low: float | None = None,
    high: float | None = None,
    *,
    order: int = 4,
    zero_phase: bool = True,
    settled: bool = False,
) -> Tensor:
    """Keep ``low`` to ``high`` Hz of ``(..., time)``. Without ``low`` it is a low-pass, and vice versa.

    With ``zero_phase`` it is SciPy's ``sosfiltfilt``, whose padding a short signal limits to ``time - 1``.
    Otherwise it is ``sosfilt``, from rest or, if ``settled``, as though the first sample had always stood.
    """
    sfreq = require_number("sfreq", sfreq, above=0)
    if low is None and high is None:
        raise EEGTorchError("A Butterworth filter needs an edge in Hz: low, high, or both.")
    if low is not None:
        low = _below_nyquist("The filter's low edge", low, 0, sfreq)
    if high is not None:
        high = _below_nyquist("The filter's high edge", high, low or 0, sfreq)
    if require_int("order", order) > _HIGHEST_ORDER:
        raise EEGTorchError(f"A Butterworth filter's order is at most {_HIGHEST_ORDER}, not {order}.")
    return _apply(x, _butterworth(sfreq, low, high, order), zero_phase, settled)


@signal_transform
def notch(
    x: Tensor,
    sfreq: float,
    frequency: float,
    *,
    quality: float = 30,
    zero_phase: bool = True,
    settled: bool = False,
) -> Tensor:
    """Remove a band ``frequency / quality`` Hz wide with SciPy's ``iirnotch``, applied as ``butterworth``."""
    sfreq = require_number("sfreq", sfreq, above=0)
    frequency = _below_nyquist("The notch's frequency", frequency, 0, sfreq)
    quality = require_number("The notch's quality", quality, above=2 * frequency / sfreq)
    return _apply(x, _notch(sfreq, frequency, quality), zero_phase, settled)


def _below_nyquist(name: str, frequency: float, above: float, sfreq: float) -> float:
    if require_number(name, frequency, above=above) >= sfreq / 2:
        raise EEGTorchError(
            f"{name} is {frequency:g} Hz, but at sfreq={sfreq:g} it must be below the Nyquist frequency, "
            f"{sfreq / 2:.12g} Hz."
        )
    return float(frequency)


@lru_cache(maxsize=256)
def _butterworth(sfreq: float, low: float | None, high: float | None, order: int) -> _Design:
    from scipy.signal import butter

    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    edges = [low, high] if kind == "bandpass" else low or high
    return _design(butter(order, edges, kind, output="sos", fs=sfreq), passes_offset=low is None)


@lru_cache(maxsize=256)
def _notch(sfreq: float, frequency: float, quality: float) -> _Design:
    from scipy.signal import iirnotch

    return _design(np.concatenate(iirnotch(frequency, quality, fs=sfreq))[None], passes_offset=True)


def _design(sections: np.ndarray, passes_offset: bool) -> _Design:
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
    decay = math.log(_NEGLIGIBLE, min(max(slowest, 0.1), 1 - 1e-12))
    taps = 2 * len(sections) + 1 - int((sections[:, [2, 5]] == 0).sum(0).min())
    return _Design(tuple(map(tuple, sections.tolist())), passes_offset, taps + math.ceil(decay), 3 * taps)


def _apply(x: Tensor, design: _Design, zero_phase: bool, settled: bool) -> Tensor:
    require_flag("settled", settled)
    samples, first = x.shape[-1], x[..., :1]
    if not require_flag("zero_phase", zero_phase):
        result = _from_steady_state(x, design)
        if settled:
            return result
        transient = constant(x, _step_transient, design, min(samples, design.response_length))
        return result.addcmul(first, pad(transient, (0, samples - len(transient))))
    edge = min(design.padding, samples - 1)
    result = with_odd_reflections(x - first, edge)
    for _ in range(2):
        result = _from_steady_state(result, design).flip(-1)
    result = result[..., edge : edge + samples]
    return result + first if design.passes_offset else result.contiguous()


def with_odd_reflections(x: Tensor, edge: int) -> Tensor:
    """``x`` with ``edge`` samples more at each end, turned about the end's own sample."""
    before = 2 * x[..., :1] - x[..., 1 : edge + 1].flip(-1)
    after = 2 * x[..., -1:] - x[..., x.shape[-1] - 1 - edge : -1].flip(-1)
    return torch.cat([before, x, after], -1)


def _from_steady_state(x: Tensor, design: _Design) -> Tensor:
    """A filter that has settled on the first sample sees only the departures from it."""
    from scipy.fft import next_fast_len

    samples, first = x.shape[-1], x[..., :1]
    response = constant(x, _impulse_response, design, min(samples, design.response_length))
    length = next_fast_len(samples + len(response) - 1, real=True)
    spectrum = fourier.rfft(pad(x - first, (0, length - samples))) * torch.fft.rfft(response, length)
    result = fourier.irfft(spectrum, length)[..., :samples]
    return result + first if design.passes_offset else result


def _impulse_response(design: _Design, length: int) -> np.ndarray:
    from scipy.signal import sosfilt, unit_impulse

    return sosfilt(np.array(design.sections), unit_impulse(length))


def _step_transient(design: _Design, length: int) -> np.ndarray:
    return _impulse_response(design, length).cumsum() - design.passes_offset
