"""The level and burstiness of the signal in bands of constant Q."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.continuation import continued_frequencies, continued_spectrum
from eeg_torch.functional.window import Window
from eeg_torch.runtime.constants import constant
from eeg_torch.runtime.filter_banks import EnvelopeBank
from eeg_torch.runtime.operations import operation

_OCTAVES = 7  # from 1 Hz
# A band's SD in octaves, as a share of the distance between bands, and how many of them it reaches up.
_WIDTH = 0.6
_REACH = 4
_FEWEST_POINTS = 32
# The least envelope, as a share of the signal's range: what lies below it is rounding.
_FLOOR = 1e-6
_STATISTICS = ("rms", "level", "crest", "bursts")
_RISES = ("rms_rise", "level_rise")


def _response(samples: int, sfreq: float, centre: float, width: float, bins: int) -> np.ndarray:
    octaves = np.log2(continued_frequencies(samples, sfreq)[1:bins] / centre)
    gains = np.exp(-0.5 * (octaves / width) ** 2) * (np.abs(octaves) < _REACH * width)
    return np.pad(gains, (1, 0)) / (samples - 1)


def _sines(window: Window) -> Tensor:
    """The continued signal is odd, so its spectrum is imaginary."""
    return continued_spectrum(window.unit).imag.contiguous()


@lru_cache(maxsize=64)
def _bank(samples: int, sfreq: float, centres: tuple[float, ...], width: float) -> EnvelopeBank:
    gains, points = [], []
    for centre in centres:
        top = centre * 2 ** (_REACH * width) / (sfreq / 2)
        bins = min(samples, math.ceil(top * samples) + 1)
        points.append(max(_FEWEST_POINTS, 1 << (bins - 2).bit_length()))  # A slow band needs few.
        gains.append(_response(samples, sfreq, centre, width, bins)[: points[-1]])
    return EnvelopeBank(tuple(gains), tuple(points))


@operation
def _envelope_means(sines: Tensor, bank: EnvelopeBank, floor: float) -> Tensor:
    """(..., band, 4): the means of p, √p, p² and ln p, with p the analytic signal's power plus ``floor``."""
    means = []
    for band, points in enumerate(bank.points):
        gains = constant(sines, _gains, bank, band)
        # The FFT of real weights is that signal but for its phase. Its second half is the continuation.
        analytic = torch.fft.rfft(sines[..., : len(gains)] * gains, points)[..., :-1]
        power = torch.view_as_real(analytic).square().sum(-1).add_(floor)
        means += [power.mean(-1), power.sqrt().mean(-1), power.square().mean(-1), power.log().mean(-1)]
    return torch.stack(means, -1).unflatten(-1, (-1, 4))


def _gains(bank: EnvelopeBank, band: int) -> np.ndarray:
    return bank.gains[band]


@register_measure(
    "band_envelopes",
    formula="of the envelope a in `per_octave` log-Gaussian bands an octave, from 1 Hz to below 128 Hz: "
    "`rms`, ln RMS; `level`, mean ln a; `crest`, ln(RMS / mean a); `bursts`, ln(mean a⁴ / RMS⁴); `rms_rise` "
    "and `level_rise`, the change from the band below",
    source="",
    flat=0,
)
def band_envelopes(window: Window, per_octave: int = 4) -> Values:
    window.require_length(3, "band_envelopes")
    steps = range(_OCTAVES * require_int("per_octave", per_octave))
    centres = tuple(centre for step in steps if (centre := 2 ** (step / per_octave)) < window.sfreq / 2)
    if not centres:
        raise EEGTorchError(
            f"band_envelopes needs a rate above 2 Hz, not {window.sfreq:g}. Check sfreq, or use fewer levels."
        )
    bank = _bank(window.length, window.sfreq, centres, _WIDTH / per_octave)
    power, size, square, logarithm = _envelope_means(window.shared(_sines), bank, _FLOOR**2).unbind(-1)
    levels = torch.stack([power.log(), logarithm], -1) / 2
    shapes = torch.stack([power.sqrt() / size, square / power / power], -1).log()
    statistics = torch.cat([levels + window.scale.log()[..., None, None], shapes], -1)
    columns = torch.cat([statistics.flatten(-2), levels.diff(dim=-2).flatten(-2)], -1)
    names = [f"{centre:.4g}hz_{name}" for centre in centres for name in _STATISTICS]
    names += [f"{centre:.4g}hz_{name}" for centre in centres[1:] for name in _RISES]
    return Values(window.unless_flat(columns), names)
