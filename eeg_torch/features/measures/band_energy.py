"""Energies of the bands of a filter bank or a wavelet transform, taken within one measure."""

from typing import Any

import torch
from torch import Tensor

from eeg_torch.errors import require_flag
from eeg_torch.features.measures.options import band_edges
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.energy_separation import require_samples, teager_energy
from eeg_torch.functional.fir_bands import band_energies
from eeg_torch.functional.wavelet_transform import dwt_bank, wavelet_bands
from eeg_torch.functional.wavelets import filter_length, require_wavelet
from eeg_torch.functional.window import Window
from eeg_torch.runtime.filter_banks import WaveletBank
from eeg_torch.runtime.operations import operation

_MOST_LEVELS = 6


@register_measure(
    "energy_freq_bands",
    formula="Σy², with y the signal, or with `deriv_filt` x[i+1] − x[i−1], after MNE's default FIR filter "
    "for each band of `pow_freq_bands`",
    source="mne-features",
    flat=0,
    copies=2,
)
def energy_freq_bands(window: Window, bands: Any = None, deriv_filt: bool = True) -> Values:
    edges, x = band_edges(window, bands), window.values
    if require_flag("deriv_filt", deriv_filt):
        extended = torch.cat([x[..., :1], x, x[..., -1:]], -1)
        x = extended[..., 2:] - extended[..., :-2]
    energies = band_energies(x, window.sfreq, tuple(edges.values()), window.memory_mb)
    return Values(window.unless_flat(energies), list(edges))


def _bands(window: Window, wavelet: str, levels: int | None) -> tuple[WaveletBank, list[str]]:
    """The DWT, and the names of its bands, from the approximation to the finest detail."""
    wavelet = require_wavelet(wavelet)
    if levels is None:
        clear_of_edges = (window.length // (filter_length(wavelet) - 1)).bit_length() - 1
        levels = max(1, min(clear_of_edges, _MOST_LEVELS))
    bank = dwt_bank(window.length, wavelet, levels, "symmetric")
    return bank, [f"a{levels}", *(f"d{level}" for level in range(levels, 0, -1))]


def _energies(window: Window, bank: WaveletBank) -> Tensor:
    return _wavelet_energies(window.values, bank)


@operation
def _wavelet_energies(x: Tensor, bank: WaveletBank) -> Tensor:
    """(..., band, 3): Σc², and the mean and the SD of the Teager energy, which are 0 in too short a band."""
    columns = []
    for band in wavelet_bands(x, bank):
        teager = _teager_moments(band) if band.shape[-1] > 2 else band.new_zeros(*band.shape[:-1], 2)
        columns += [torch.linalg.vector_norm(band, dim=-1, keepdim=True).square(), teager]
    return torch.cat(columns, -1).unflatten(-1, (-1, 3))


@register_measure(
    "wavelet_coef_energy",
    formula="Σd² of each detail of a DWT, finest first; by default up to 6 levels, as the length allows",
    source="mne-features",
    flat=0,
)
def wavelet_coef_energy(window: Window, wavelet: str = "db4", levels: int | None = None) -> Values:
    bank, names = _bands(window, wavelet, levels)
    return Values(window.unless_flat(window.shared(_energies, bank)[..., 1:, 0].flip(-1)), names[:0:-1])


@register_measure(
    "teager_kaiser_energy",
    formula="the mean and std of c[i]² − c[i−1]·c[i+1] in each band of that DWT, approximation first",
    source="Kaiser 1990",
    flat=0,
)
def teager_kaiser_energy(window: Window, wavelet: str = "db4", levels: int | None = None) -> Values:
    bank, bands = _bands(window, wavelet, levels)
    require_samples(min(bank.lengths), 3, "Teager energy")
    values = window.shared(_energies, bank)[..., 1:].flatten(-2)
    names = [f"{band}_{statistic}" for band in bands for statistic in ("mean", "std")]
    return Values(window.unless_flat(values), names)


@operation
def _teager_moments(band: Tensor) -> Tensor:
    """(..., 2): the mean and the SD of the inner samples' Teager energy."""
    energy = teager_energy(band)[..., 1:-1]
    mean = energy.mean(-1)
    deviation = torch.linalg.vector_norm(energy - mean.unsqueeze(-1), dim=-1)
    return torch.stack([mean, deviation / max(energy.shape[-1] - 1, 1) ** 0.5], -1)
