"""Fractal dimensions, and exponents of how a signal's fluctuations grow with the span of time."""

import math

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import require_flag
from eeg_torch.features.measures.options import limited
from eeg_torch.features.measures.waveform import line_length, steps
from eeg_torch.features.parts import register_measure
from eeg_torch.functional.reductions import power_law_exponent, ratio, running_sum
from eeg_torch.functional.window import Window, root
from eeg_torch.runtime.chunks import in_chunks
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.operations import operation


@register_measure(
    "katz_fd",
    formula="ln(n − 1) / ln(max abs(x − x[0]) / line_length); 0 where the divisor is 0",
    source="Katz 1988",
    flat=1,
)
def katz_fd(window: Window) -> Tensor:
    start = window.values[..., 0]
    extent = torch.maximum(window.maximum - start, start - window.minimum)
    divisor = window.unless_flat(ratio(extent, line_length(window)), 1).log()
    return window.unless_flat(ratio(torch.full_like(divisor, math.log(window.length - 1)), divisor), 1)


@register_measure(
    "petrosian_fd",
    formula="ln n / (ln n + ln(n / (n + 0.4·turns))), where a turn starts or ends a fall",
    source="Petrosian 1995",
    flat=1,
)
def petrosian_fd(window: Window) -> Tensor:
    turns = window.shared(steps).clamp(max=0).sign().diff().abs().sum(-1)
    return math.log(window.length) / (math.log(window.length) - (0.4 * turns / window.length).log1p())


def _higuchi_weights(samples: int, kmax: int, skip_last: bool) -> np.ndarray:
    """(k, start): what each step over k samples adds to the mean normalised length of the k curves."""
    k, start = np.arange(1, kmax + 1)[:, None], np.arange(samples)
    steps_in_curve = (samples - 1 - start % k) // k
    return (samples - 1) / (steps_in_curve * k**3) * (start < samples - k * (1 + skip_last))


@register_measure(
    "higuchi_fd",
    formula="−slope of ln L(k) on ln k, with L the normalised length of the curves of every k-th sample, "
    "up to `kmax` (10); `skip_last` leaves out each curve's last step",
    source="Higuchi 1988",
    flat=1,
)
def higuchi_fd(window: Window, kmax: int | None = None, skip_last: bool = False) -> Tensor:
    spare = int(require_flag("skip_last", skip_last))
    window.require_length(4 + spare, "higuchi_fd")
    x, n = window.values, window.length
    strides = tuple(range(1, limited(window, "The kmax of higuchi_fd", kmax, 10, (n - spare) // 2, 2) + 1))
    weights = constant(x, _higuchi_weights, n, len(strides), skip_last)
    relative = _curve_lengths(x, weights) / window.scale.unsqueeze(-1)
    return window.unless_flat(-power_law_exponent(strides, relative), 1)


@operation
def _curve_lengths(x: Tensor, weights: Tensor) -> Tensor:
    """(..., k): Σ weights[k − 1, i]·abs(x[i+k] − x[i])."""
    lengths = [(x[..., k:] - x[..., :-k]).abs_() @ own[:-k] for k, own in enumerate(weights, 1)]
    return torch.stack(lengths, -1)


def _hurst_spans(samples: int) -> tuple[int, ...]:
    spans = np.unique(np.logspace(4, np.log2(samples / 2), 20, base=2).astype(int))
    if samples < 16 or len(spans) < 2:
        return tuple(range(max(2, samples // 4), samples + 1, max(1, samples // 8)))
    return tuple(spans.tolist())


def _range_of_noise(span: int) -> float:
    """The expected rescaled range of white noise (Anis and Lloyd 1976, with the factor of Peters 1994)."""
    factor = (span - 0.5) / span
    if span <= 340:
        front = math.exp(math.lgamma((span - 1) / 2) - math.lgamma(span / 2)) / math.sqrt(math.pi)
    else:
        front = factor / math.sqrt(math.pi * span / 2)
    return front * factor * float(np.sqrt(span / np.arange(1, span) - 1).sum())


def _by_count(span: int) -> np.ndarray:
    """For each beginning of a stretch: its share of the span, its count of samples, and √(count − 1)."""
    count = np.arange(1, span + 1)
    return np.stack([count / span, count, np.sqrt(count - 1)])


def _rescaled_range(rows: Tensor, span: int) -> tuple[Tensor, Tensor]:
    """The sum over every beginning of every stretch of ``span`` samples, and how many are not constant."""
    stretches = rows[:, : rows.shape[-1] // span * span].unflatten(-1, (-1, span))
    shifted = stretches - stretches[..., :1]
    share, count, degrees = constant(rows, _by_count, span)
    sums = running_sum(shifted)
    walk = sums.addcmul(sums[..., -1:], share, value=-1)
    ranges = walk.cummax(-1).values - walk.cummin(-1).values
    squares = running_sum(shifted.square()).addcdiv(sums.square(), count, value=-1)
    varying = squares > 0
    rescaled = ranges * torch.where(varying, squares, torch.inf).rsqrt()
    return (rescaled @ degrees).sum(-1), varying.sum((-2, -1))


@operation
def _mean_rescaled_ranges(x: Tensor, spans: tuple[int, ...], memory_mb: float) -> Tensor:
    """(..., span) in float64, over every beginning of every stretch that is not constant."""

    def mean_ranges(rows: Tensor) -> Tensor:
        rows = rows.double()
        sums, counts = zip(*(_rescaled_range(rows, span) for span in spans), strict=True)
        return ratio(torch.stack(sums, -1), torch.stack(counts, -1).double())

    return in_chunks(mean_ranges, x, bytes_each=96 * x.shape[-1], keep=1, memory_mb=memory_mb)


def _corrections(spans: tuple[int, ...]) -> np.ndarray:
    return np.array([math.sqrt(span) / _range_of_noise(span) for span in spans])


@register_measure(
    "hurst_exp",
    formula="slope of ln(R/S · √span / that of white noise) on ln span, for 20 spans from 16 to n / 2",
    source="mne-features",
    flat=0,
    copies=4,
)
def hurst_exp(window: Window) -> Tensor:
    window.require_length(3, "hurst_exp")
    spans = _hurst_spans(window.length)
    ranges = _mean_rescaled_ranges(window.values, spans, window.memory_mb)
    return power_law_exponent(spans, ranges * constant(ranges, _corrections, spans))


def _fluctuation_spans(samples: int) -> tuple[int, ...]:
    growths = math.floor(math.log(0.1 * samples / 4) / math.log(1.2))
    spans = sorted({int(4 * 1.2**growth) for growth in range(growths + 1)})
    return tuple(spans if len(spans) > 1 else range(min(4, samples - 1), min(8, samples) + 1))


def _line_basis(span: int) -> np.ndarray:
    return np.linalg.qr(np.vander(np.arange(span, dtype=float), 2))[0]


def _fluctuation(walk: Tensor, span: int) -> Tensor:
    stretches = walk[:, : walk.shape[-1] // span * span].reshape(-1, span)
    basis = constant(walk, _line_basis, span)
    residuals = torch.addmm(stretches, stretches @ basis, basis.T, alpha=-1)
    return root(residuals.view(len(walk), -1).square().mean(-1))


@register_measure(
    "detrended_fluctuation",
    formula="slope of ln F on ln span, with F the RMS of the running sum of x − mean about a line in each "
    "span; spans grow by 1.2 from 4 to n / 10",
    source="Peng et al. 1994",
    flat=0,
    copies=4,
)
def detrended_fluctuation(window: Window) -> Tensor:
    window.require_length(4, "detrended_fluctuation")
    spans = _fluctuation_spans(window.length)

    def fluctuations(rows: Tensor) -> Tensor:
        walk = running_sum(rows.double())
        found = torch.stack([_fluctuation(walk, span) for span in spans], -1)
        # A walk that is straight in every span leaves only rounding.
        return found * (found > 1e-13 * walk.abs().amax(-1, keepdim=True))

    sizes = in_chunks(
        fluctuations, window.unit, bytes_each=48 * window.length, keep=1, memory_mb=window.memory_mb
    )
    return power_law_exponent(spans, sizes)
