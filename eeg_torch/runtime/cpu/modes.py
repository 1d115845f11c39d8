"""The modes of iterative filtering, and their envelopes and frequencies."""

import math

import numpy as np
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, add, choose, higher
from eeg_torch.runtime.cpu.loops import Loop, helper
from eeg_torch.runtime.cpu.rows import each_row, map_rows

_CHUNK_BYTES = 2**18
_TERMS = 18
_ARCTAN_SERIES = np.array([(-1) ** term / (2 * term + 1) for term in reversed(range(_TERMS))])


def filtered_modes(
    rows: Tensor, modes: int, stretch: float, tolerance: float, max_passes: int, level: float, dtype: object
) -> list[Tensor]:
    n = rows.shape[1]
    squared_sines = np.sin(np.arange(2 * (n - 1)) * (np.pi / 2 / (n - 1))) ** 2

    def work(chunk: Array, *found: Array) -> None:
        # The mirrored period is even, so its spectrum is real, and one transform leads both ways.
        remainder, spectrum = chunk.copy(), np.fft.irfft(chunk, norm="forward")[:, :n].copy()
        decays, excess = np.empty((max(1, (max_passes - 1).bit_length()), n)), np.empty(n)
        for mode in found:
            _take_mode(
                remainder,
                spectrum,
                mode,
                squared_sines,
                stretch,
                tolerance,
                max_passes,
                level,
                decays,
                excess,
            )
            mode[:] = np.fft.irfft(mode)[:, :n]
            remainder -= mode

    return map_rows(work, [rows], [(n,)] * modes, _CHUNK_BYTES)


@Loop
def _take_mode(
    remainders: Array,
    spectra: Array,
    parts: Array,
    squared_sines: Array,
    stretch: float,
    tolerance: float,
    max_passes: int,
    level: float,
    decays: Array,
    excess: Array,
) -> None:
    """Moves the next mode from ``spectra`` to ``parts``."""
    n, period = spectra.shape[1], len(squared_sines)
    for row in range(len(spectra)):
        spectrum, part, extrema = spectra[row], parts[row], _extrema(remainders[row], level)
        width = 2 * math.floor(stretch * n / max(extrema, 1)) + 1
        place, advance = 0, width % period
        for i in range(n):
            part[i] = squared_sines[np.uint64(place)]
            place += advance - (period if place + advance >= period else 0)
        total, first = 0.0, decays[0]
        for i in range(n):
            response = part[i] / (squared_sines[i] * (width * width)) if i else 1.0
            weight = 0.0 if i == 0 else 0.5 if i == n - 1 else 1.0
            excess[i] = (response * response - tolerance * tolerance) * spectrum[i] * spectrum[i] * weight
            part[i], first[i] = 1 - response, (1 - response) ** 2
            total = add(total, excess[i])
        for bit in range(1, len(decays)):
            for i in range(n):
                decays[bit, i] = _unless_tiny(decays[bit - 1, i] ** 2)
        passes = 1 + (total >= 0)
        for bit in range(len(decays) - 1, -1, -1):
            total, decay = 0.0, decays[bit]
            for i in range(n):
                total = add(total, decay[i] * excess[i])
            if total >= 0:
                passes += 1 << bit
                for i in range(n):
                    excess[i] *= decay[i]
        passes, is_mode = min(passes, max_passes), 1.0 if extrema >= 2 else 0.0
        for i in range(n):
            part[i] = spectrum[i] * (part[i] if passes & 1 else 1.0 if i else 0.0) * is_mode
        for bit in range(len(decays)):
            for i in range(n if passes >> (bit + 1) & 1 else 0):
                part[i] *= decays[bit, i]
        for i in range(n):
            spectrum[i] -= part[i]


@helper
def _unless_tiny(value: float) -> float:
    """Denormal numbers are slow."""
    return 0.0 if value < 1e-100 else value


@helper
def _extrema(signal: Array, level: float) -> int:
    count = heading = 0
    later = signal[1:]
    for i in range(len(later)):
        step = later[i] - signal[i]
        direction = int(step > level) - int(step < -level)
        count += direction * heading < 0
        heading = direction or heading
    return count


def envelope_and_frequency(x: Tensor, sfreq: float, highest: float) -> list[Tensor]:
    n = x.shape[-1]
    return [half.contiguous() for half in each_row(_separate, [x], 2 * n, sfreq, highest).split(n, -1)]


@Loop
def _separate(x: Array, out: Array, sfreq: float, highest: float) -> None:
    n = x.shape[1]
    for row in range(len(x)):
        signal, envelope, frequency = x[row], out[row, 2:], out[row, n + 2 :]
        peak = magnitude = x.dtype.type(0)
        for i in range(n):
            peak, magnitude = higher(peak, abs(signal[i])), add(magnitude, abs(signal[i]))
        cap = np.nan if np.isnan(magnitude) else highest * peak
        for i in range(n - 4):
            here = np.float64(signal[i + 2])
            d0, d1 = np.float64(signal[i + 1]) - signal[i], here - signal[i + 1]
            d2, d3 = signal[i + 3] - here, np.float64(signal[i + 4]) - signal[i + 3]
            energy = d1 * d2 - here * (d2 - d1)
            b0, b1, b2 = d1 - d0, d2 - d1, d3 - d2
            versine = ((b0 * b1 - d1 * (b1 - b0)) + (b1 * b2 - d2 * (b2 - b1))) / (4 * energy)
            unfit = (energy <= 0) | (versine <= 0) | (versine >= 2)
            size = choose(unfit, abs(here), np.sqrt(energy / (versine * (2 - versine))))
            envelope[i] = choose((size > cap) | np.isnan(cap), cap, size)
            frequency[i] = choose(unfit, 0.0, _angle_of(versine) * (sfreq / math.tau))
        for start in (0, n):
            out[row, start] = out[row, start + 1] = out[row, start + 2]
            out[row, start + n - 1] = out[row, start + n - 2] = out[row, start + n - 3]


@helper
def _angle_of(versine: float) -> float:
    """arccos(1 − versine), vectorised: by the series of the arctangent, at an eighth of the angle."""
    half_cosine = np.sqrt(1 - versine / 2)
    tangent = np.sqrt(versine / 2) / (1 + half_cosine + np.sqrt(2 + 2 * half_cosine))
    total = 0.0
    for term in range(_TERMS):
        total = total * (tangent * tangent) + _ARCTAN_SERIES[term]
    return 8 * tangent * total
