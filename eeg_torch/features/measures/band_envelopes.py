"""The level and burstiness of the signal in bands of constant Q."""

import math

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.constants import constant
from eeg_torch.functional.continuation import continued_frequencies, continued_spectrum
from eeg_torch.functional.window import Window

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


def _describe(analytic: Tensor) -> Tensor:
    """(..., time) to (..., statistic)."""
    power = (analytic.real.square() + analytic.imag.square()).add_(_FLOOR**2)
    mean_power = power.mean(-1)
    relative = power / mean_power.unsqueeze(-1)
    crest, bursts = -relative.sqrt().mean(-1).log(), relative.square().mean(-1).log()
    return torch.stack([mean_power.log() / 2, power.log().mean(-1) / 2, crest, bursts], -1)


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
    width, spectrum = _WIDTH / per_octave, continued_spectrum(window.unit)
    described = []
    for centre in centres:
        top = centre * 2 ** (_REACH * width) / (window.sfreq / 2)
        bins = min(window.length, math.ceil(top * window.length) + 1)
        gains = constant(window.unit, _response, window.length, window.sfreq, centre, width, bins)
        # A slow band needs few points, and the second half of the period is the continuation.
        points = max(_FEWEST_POINTS, 1 << (bins - 2).bit_length())
        analytic = torch.fft.ifft(spectrum[..., :bins] * gains, points, norm="forward")
        described.append(_describe(analytic[..., : points // 2]))
    levels, shapes = torch.stack(described, -2).split(2, -1)
    statistics = torch.cat([levels + window.scale.log()[..., None, None], shapes], -1)
    columns = torch.cat([statistics.flatten(-2), levels.diff(dim=-2).flatten(-2)], -1)
    names = [f"{centre:.4g}hz_{name}" for centre in centres for name in _STATISTICS]
    names += [f"{centre:.4g}hz_{name}" for centre in centres[1:] for name in _RISES]
    return Values(window.unless_flat(columns), names)
