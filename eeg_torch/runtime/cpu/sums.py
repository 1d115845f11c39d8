"""Sums along time: of the samples' powers, of their steps, and of their logarithms."""

import numpy as np
import torch
from torch import Tensor

from eeg_torch.runtime.cpu.instructions import Array, add, higher, log, lower
from eeg_torch.runtime.cpu.loops import Loop
from eeg_torch.runtime.cpu.rows import each_row, map_rows
from eeg_torch.runtime.filter_banks import EnvelopeBank

# Longer sums go on in float64.
_BLOCK = 2048
_FFT_BYTES = 2**19


def summary(x: Tensor) -> Tensor:
    return each_row(_summarise, [x], 7, np.finfo(f"f{x.itemsize}").tiny)


@Loop
def _summarise(x: Array, out: Array, tiny: float) -> None:
    real, n = x.dtype.type, x.shape[1]
    for row in range(len(x)):
        low = high = first = x[row, 0]
        total = magnitude = m2 = m3 = m4 = 0.0
        for start in range(0, n, _BLOCK):
            block = x[row, start : start + _BLOCK]
            shifted = absolute = real(0)
            for i in range(len(block)):
                low, high = lower(low, block[i]), higher(high, block[i])
                shifted, absolute = add(shifted, block[i] - first), add(absolute, abs(block[i]))
            total, magnitude = total + shifted, magnitude + absolute
        if np.isnan(magnitude):
            low = high = real(np.nan)
        rest, scale = real(total / n), high - low if high != low else real(1)
        gain = real(1) / max(scale, tiny)
        for start in range(0, n, _BLOCK):
            block = x[row, start : start + _BLOCK]
            s2 = s3 = s4 = real(0)
            for i in range(len(block)):
                unit = (block[i] - first - rest) * gain
                square = unit * unit
                s2, s3, s4 = add(s2, square), add(s3, square * unit), add(s4, square * square)
            m2, m3, m4 = m2 + s2, m3 + s3, m4 + s4
        left = 1 / (np.float64(gain) * scale)
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = low, high, rest, magnitude / n
        share = left * left / n
        out[row, 4], out[row, 5], out[row, 6] = m2 * share, m3 * share * left, m4 * share * left * left


def step_sums(x: Tensor, scale: Tensor, mean: Tensor) -> Tensor:
    return each_row(_step_sums, [x, scale[..., None], mean[..., None]], 4)


@Loop
def _step_sums(x: Array, scales: Array, rests: Array, out: Array) -> None:
    real, n = x.dtype.type, x.shape[1]
    for row in range(len(x)):
        signal, rest, gain = x[row], rests[row, 0], real(1) / scales[row, 0]
        first, last, opening = signal[0], signal[n - 1], signal[1] - signal[0]
        mean_step = real((last - first) / (n - 1))
        mean_bend = real((last - signal[n - 2] - opening) / max(n - 2, 1))
        mean_pair = real((2.0 * n * rest - (last - first)) / (n - 1))
        length, steps = np.float64(abs(opening)), np.float64((opening - mean_step) * gain) ** 2
        bends, pairs = 0.0, np.float64((opening - mean_pair) * gain) ** 2
        for start in range(0, n - 2, _BLOCK):
            before, here, after = signal[start:], signal[start + 1 :], signal[start + 2 : start + 2 + _BLOCK]
            s0 = s1 = s2 = s3 = real(0)
            for i in range(len(after)):
                step = after[i] - here[i]
                centred, bend = (step - mean_step) * gain, (step - (here[i] - before[i]) - mean_bend) * gain
                pair = ((after[i] - first) + (here[i] - first) - mean_pair) * gain
                s0, s1 = add(s0, abs(step)), add(s1, centred * centred)
                s2, s3 = add(s2, bend * bend), add(s3, pair * pair)
            length, steps, bends, pairs = length + s0, steps + s1, bends + s2, pairs + s3
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = length / (n - 1) * gain, steps, bends, pairs


def sign_changes(x: Tensor, zero: float) -> Tensor:
    return each_row(_sign_changes, [x], 1, np.dtype(f"f{x.itemsize}").type(zero))[..., 0]


@Loop
def _sign_changes(x: Array, out: Array, zero: float) -> None:
    for row in range(len(x)):
        here, after, count = x[row], x[row, 1:], np.int32(abs(x[row, 0]) <= zero)
        for i in range(len(after)):
            ends = ((here[i] > zero) & (after[i] <= zero)) | ((here[i] < -zero) & (after[i] >= -zero))
            count = np.int32(count + ends)
        out[row, 0] = count


def teager_moments(x: Tensor) -> Tensor | None:
    return each_row(_teager_moments, [x], 2, scratch=[x.shape[-1]]) if x.shape[-1] > 2 else None


@Loop
def _teager_moments(x: Array, out: Array, energy: Array) -> None:
    real, n = x.dtype.type, x.shape[1] - 2
    for row in range(len(x)):
        before, here, after, total, spread = x[row], x[row, 1:], x[row, 2:], 0.0, 0.0
        for i in range(n):
            rise, next_rise = here[i] - before[i], after[i] - here[i]
            energy[i] = rise * next_rise - here[i] * (next_rise - rise)
            total = add(total, np.float64(energy[i]))
        mean = real(total / n)
        for i in range(n):
            spread = add(spread, np.float64(energy[i] - mean) ** 2)
        out[row, 0], out[row, 1] = mean, np.sqrt(spread / max(n - 1, 1))


def log_square_sums(x: Tensor) -> Tensor:
    return each_row(_log_square_sums, [x], 2)


@Loop
def _log_square_sums(x: Array, out: Array) -> None:
    real = x.dtype.type
    for row in range(len(x)):
        plain = weighted = 0.0
        for start in range(0, x.shape[1], _BLOCK):
            block = x[row, start : start + _BLOCK]
            s0 = s1 = real(0)
            for i in range(len(block)):
                logarithm = log(abs(block[i]) if block[i] != 0 else real(1))
                s0, s1 = add(s0, logarithm), add(s1, block[i] * block[i] * logarithm)
            plain, weighted = plain + s0, weighted + s1
        out[row, 0], out[row, 1] = 2 * plain, 2 * weighted


def envelope_means(sines: Tensor, bank: EnvelopeBank, floor: float) -> Tensor:
    def work(rows: Array, out: Array) -> None:
        for band, (gains, points) in enumerate(zip(bank.gains, bank.points, strict=True)):
            padded = np.zeros((len(rows), points), rows.dtype)
            np.multiply(rows[:, : len(gains)], gains.astype(rows.dtype), out=padded[:, : len(gains)])
            spectrum = torch.fft.rfft(torch.from_numpy(padded)).numpy()
            _envelope_means(spectrum.view(out.dtype), out, band, out.dtype.type(floor))

    return map_rows(work, [sines], [(len(bank.points), 4)], _FFT_BYTES)[0]


@Loop
def _envelope_means(pairs: Array, out: Array, band: int, floor: float) -> None:
    real, n = pairs.dtype.type, pairs.shape[1] // 2 - 1
    for row in range(len(pairs)):
        powers = roots = squares = logs = 0.0
        for start in range(0, n, _BLOCK):
            block = pairs[row, 2 * start :]
            s0 = s1 = s2 = s3 = real(0)
            for i in range(min(_BLOCK, n - start)):
                re, im = block[np.uint64(2 * i)], block[np.uint64(2 * i + 1)]
                power = re * re + im * im + floor
                s0, s1 = add(s0, power), add(s1, np.sqrt(power))
                s2, s3 = add(s2, power * power), add(s3, log(power))
            powers, roots, squares, logs = powers + s0, roots + s1, squares + s2, logs + s3
        means = out[row, band]
        means[0], means[1], means[2], means[3] = powers / n, roots / n, squares / n, logs / n
