"""Measures of one Welch spectrum: Hamming segments of up to ``segment`` samples, from 0 to at most 256 Hz."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_flag, require_int, require_number
from eeg_torch.features.measures.options import band_edges
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.features.spec import as_list
from eeg_torch.functional.fir_bands import Edges
from eeg_torch.functional.power_spectra import density
from eeg_torch.functional.reductions import entropy_bits, ratio, running_sum, shares
from eeg_torch.functional.window import Window
from eeg_torch.runtime.constants import constant

_SOURCE = "mne-features"
_HIGHEST_HZ = 256
# The least power that a logarithm is taken of, as a share of the whole. A pure tone would reach 0.
_FLOOR = 1e-30


class Spectrum(NamedTuple):
    """``relative`` is the density of the signal over its range; times ``gain``, the signal's own."""

    relative: Tensor
    gain: Tensor
    shares: Tensor
    grid: tuple[float, int]  # The arguments of `frequencies`.


def frequencies(sfreq: float, segment: int) -> np.ndarray:
    bins = np.arange(segment // 2 + 1) * (sfreq / segment)
    return bins[bins <= min(_HIGHEST_HZ, sfreq / 2)]


def spectrum_of(window: Window, segment: object, overlap: object) -> Spectrum:
    window.require_length(2, "A spectrum")
    return window.shared(
        _spectrum,
        min(require_int("segment", segment, at_least=2), window.length),
        require_number("overlap", overlap, at_least=0, below=1),
    )


def _spectrum(window: Window, segment: int, overlap: float) -> Spectrum:
    whole = density(window.values, window.sfreq, segment, overlap, "hamming", window.scale)
    relative = whole[..., : len(frequencies(window.sfreq, segment))]
    return Spectrum(relative, window.scale.square().unsqueeze(-1), shares(relative), (window.sfreq, segment))


def band_members(sfreq: float, segment: int, bands: Edges) -> np.ndarray:
    """(bin, band): 1 where low ≤ f ≤ high."""
    bins, (low, high) = frequencies(sfreq, segment)[:, None], np.array(bands).T
    return ((low <= bins) & (bins <= high)).astype(float)


@register_measure(
    "pow_freq_bands",
    formula="ΣP over low ≤ f ≤ high, by default with edges at 0.5, 4, 8, 13, 30 and 100 Hz; `normalize` "
    "divides by ΣP, `log` gives dB, and a band without a bin gives 0",
    source=_SOURCE,
    flat=0,
)
def pow_freq_bands(
    window: Window,
    bands: Any = None,
    normalize: bool = True,
    log: bool = False,
    segment: int = 256,
    overlap: float = 0.0,
) -> Values:
    edges, spectrum = band_edges(window, bands), spectrum_of(window, segment, overlap)
    members = constant(spectrum.shares, band_members, *spectrum.grid, tuple(edges.values()))
    if require_flag("normalize", normalize):
        powers = spectrum.shares @ members
    else:
        powers = spectrum.relative @ members * spectrum.gain
    if require_flag("log", log):
        powers = 10 * powers.masked_fill(powers == 0, 1).log10()
    return Values(powers, list(edges))


@register_measure(
    "spect_entropy", formula="−Σp·log₂ p over f > 0, with p = P / ΣP", source="Inouye et al. 1991", flat=0
)
def spect_entropy(window: Window, segment: int = 256, overlap: float = 0.0) -> Tensor:
    return entropy_bits(spectrum_of(window, segment, overlap).shares[..., 1:])


@register_measure(
    "spect_edge_freq",
    formula="the lowest frequency, in Hz, up to which lies the share `edge` of ΣP, or each of a list",
    source=_SOURCE,
    flat=0,
)
def spect_edge_freq(window: Window, edge: Any = 0.5, segment: int = 256, overlap: float = 0.0) -> Values:
    edges = [require_number("The edge of spect_edge_freq", e, at_least=0, at_most=1) for e in as_list(edge)]
    if not edges:
        raise EEGTorchError("The edge of spect_edge_freq is empty. Give a share such as 0.95, or a list.")
    spectrum = spectrum_of(window, segment, overlap)
    below = running_sum(spectrum.relative)
    bins = torch.stack([(below < share * below[..., -1:]).sum(-1) for share in edges], -1)
    return Values(constant(below, frequencies, *spectrum.grid)[bins], [f"{share:g}" for share in edges])


def _fitted_bins(sfreq: float, segment: int, fmin: float, fmax: float) -> slice:
    """The bins from ``fmin`` to ``fmax``, or the two nearest above 0 Hz where there are fewer."""
    bins = frequencies(sfreq, segment)
    if len(bins) < 3:
        raise EEGTorchError(
            f"spect_slope needs two frequencies above 0 Hz, and segments of {segment} samples at "
            f"{sfreq:g} Hz give fewer. Use a longer signal, or fewer windows or levels."
        )
    first = min(int(np.searchsorted(bins, fmin)), len(bins) - 2)
    return slice(first, max(int(np.searchsorted(bins, fmax, "right")), first + 2))


@register_measure(
    "spect_slope",
    formula="the `intercept`, `slope`, `mse` and `r2` of the line of log₁₀ P on log₁₀ f, "
    "from `fmin` to `fmax` Hz",
    source=_SOURCE,
    flat=0,
)
def spect_slope(
    window: Window, fmin: float = 0.1, fmax: float = 50, segment: int = 256, overlap: float = 0.0
) -> Values:
    fmin = require_number("The fmin of spect_slope", fmin, above=0)
    fmax = require_number("The fmax of spect_slope", fmax, above=fmin)
    spectrum = spectrum_of(window, segment, overlap)
    fitted = _fitted_bins(*spectrum.grid, fmin, fmax)
    x = window.derive(constant(spectrum.shares, frequencies, *spectrum.grid)[fitted].log10())
    y = window.derive(spectrum.shares[..., fitted].clamp(min=_FLOOR).log10())
    slope = y.centred @ x.centred / x.centred.square().sum()
    error = (y.centred - slope.unsqueeze(-1) * x.centred).square().mean(-1)
    total = spectrum.relative.sum(-1)
    level = y.mean + total.masked_fill(total == 0, 1).log10() + 2 * window.scale.log10()
    fit = [level - slope * x.mean, slope, error, 1 - ratio(error, y.centred.square().mean(-1))]
    names = ["intercept", "slope", "mse", "r2"]
    return Values(torch.stack(fit, -1).masked_fill(total.unsqueeze(-1) == 0, 0), names)


def _moment(spectrum: Spectrum, power: int, normalize: bool) -> Tensor:
    weights = constant(spectrum.shares, frequencies, *spectrum.grid).pow(power)
    if require_flag("normalize", normalize):
        return spectrum.shares @ weights
    return spectrum.relative @ weights * spectrum.gain.squeeze(-1)


@register_measure("hjorth_mobility_spect", formula="Σf²·P; `normalize` divides by ΣP", source=_SOURCE, flat=0)
def hjorth_mobility_spect(
    window: Window, normalize: bool = False, segment: int = 256, overlap: float = 0.0
) -> Tensor:
    return _moment(spectrum_of(window, segment, overlap), 2, normalize)


@register_measure(
    "hjorth_complexity_spect", formula="Σf⁴·P; `normalize` divides by ΣP", source=_SOURCE, flat=0
)
def hjorth_complexity_spect(
    window: Window, normalize: bool = False, segment: int = 256, overlap: float = 0.0
) -> Tensor:
    return _moment(spectrum_of(window, segment, overlap), 4, normalize)
