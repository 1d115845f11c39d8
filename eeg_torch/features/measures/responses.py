"""Responses to an event. Both measures ignore a row's scale, so that no artefact outweighs the rest."""

import math

import numpy as np
import torch
from torch.nn.functional import avg_pool1d

from eeg_torch.errors import require_number
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.detrending import detrended, tapered_spectrum
from eeg_torch.functional.reductions import ratio
from eeg_torch.functional.window import Window
from eeg_torch.runtime.constants import constant

_POINTS_A_CYCLE = 2.2
_NEIGHBOURS = 7


def _gains(samples: int, sfreq: float, low: float, high: float, bins: int) -> np.ndarray:
    """Those of a fourth-order Butterworth filter run both ways."""
    hz = np.arange(bins) * sfreq / (2 * samples)
    return hz**8 / (hz**8 + low**8) / (1 + (hz / high) ** 8)


@register_measure(
    "time_course",
    formula="the detrended signal from `low` to `high` Hz, at 2.2 points a cycle of `high`, over its RMS",
    source="",
    flat=0,
    copies=4,
)
def time_course(window: Window, low: float = 1.0, high: float = 12.0) -> Values:
    low = require_number("The low of time_course", low, above=0)
    high = require_number("The high of time_course", high, above=low)
    n, x = window.length, detrended(window.unit)
    points = min(n, math.ceil(n / window.sfreq * high * _POINTS_A_CYCLE))
    spectrum = torch.fft.rfft(torch.cat([x, x.flip(-1)], -1))[..., :points]
    course = torch.fft.irfft(spectrum * constant(x, _gains, n, window.sfreq, low, high, points), 2 * points)
    course = course[..., :points]
    course = ratio(course, torch.linalg.vector_norm(course, dim=-1, keepdim=True) / points**0.5)
    names = [f"{1000 * point * n / points / window.sfreq:.1f}ms" for point in range(points)]
    return Values(window.unless_flat(course), names)


@register_measure(
    "spectral_peaks",
    formula="ln(1/2 + P / the mean of P over 15 bins), at each frequency from `low` to below `high` Hz of "
    "the detrended, tapered periodogram",
    source="",
    flat=0,
    copies=2,
)
def spectral_peaks(window: Window, low: float = 2.0, high: float = 45.0) -> Values:
    low = require_number("The low of spectral_peaks", low, at_least=0)
    high = require_number("The high of spectral_peaks", high, above=low)
    step = window.sfreq / window.length
    first = min(math.ceil(low / step), window.length // 2)
    spectrum = tapered_spectrum(window.unit)[..., first : max(math.ceil(high / step), first + 1)]
    power = torch.view_as_real(spectrum).square().sum(-1)
    rows = power.reshape(-1, 1, power.shape[-1])
    around = avg_pool1d(rows, 2 * _NEIGHBOURS + 1, 1, _NEIGHBOURS, count_include_pad=False).view(power.shape)
    names = [f"{(first + place) * step:.6g}hz" for place in range(power.shape[-1])]
    return Values(window.unless_flat((ratio(power, around) + 0.5).log()), names)
