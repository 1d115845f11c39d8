"""Frequency bands cut out of the FFT."""

import math
from collections.abc import Callable, Mapping, Sized
from typing import Any

from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_number
from eeg_torch.features.parts import FilteredBands, register_decomposition
from eeg_torch.functional.frequency_bands import mask_bank

RHYTHMS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 60)}


def named_bands(bands: Any, sfreq: float, samples: int) -> dict[str, tuple[float, float]]:
    """The edges in Hz, by name, of a ``bands`` option: null, a list of [low, high], or a mapping to them.

    Null gives the rhythms, clipped at Nyquist, without those that hold no FFT bin at this length.
    """
    if bands is None:
        return _rhythms(sfreq, samples)
    if isinstance(bands, Mapping) and bands:
        # Sorted, since a mapping's order does not survive every file format.
        return dict(
            sorted(((name, _edges(band)) for name, band in bands.items()), key=lambda item: item[::-1])
        )
    if not isinstance(bands, list) or not bands:
        raise EEGTorchError(f"bands is a list such as [[4, 8], [8, 13]], or null, not {bands!r}.")
    edges = {f"{low:g}-{high:g}Hz": (low, high) for low, high in map(_edges, bands)}
    if len(edges) < len(bands):
        raise EEGTorchError(f"A band is listed twice in {bands}. Remove one.")
    return edges


def band_count(default: Sized) -> Callable[[Any], int]:
    """The growth of a decomposition that gives a whole signal for each of its ``bands``."""
    return lambda options: len(options["bands"] if isinstance(options["bands"], list | dict) else default)


def _edges(band: Any) -> tuple[float, float]:
    if not isinstance(band, list) or len(band) != 2:
        raise EEGTorchError(f"Each band is [low, high] in Hz, as in [[4, 8], [8, 13]], not {band!r}.")
    low = require_number("A band's low edge", band[0], at_least=0)
    return low, require_number("A band's high edge", band[1], above=low)


def _rhythms(sfreq: float, samples: int) -> dict[str, tuple[float, float]]:
    clipped = {name: (low, min(high, sfreq / 2)) for name, (low, high) in RHYTHMS.items()}
    resolved = {
        name: (low, high)
        for name, (low, high) in clipped.items()
        if math.ceil(low * samples / sfreq) * sfreq / samples < high
    }
    if not resolved:
        raise EEGTorchError(
            f"A signal of {samples} samples at {sfreq:g} Hz is too short to resolve any rhythm. "
            "Use a longer signal, and check sfreq."
        )
    return resolved


@register_decomposition(
    "fft_bands",
    formula="the FFT masked to low ≤ f < high and inverted; by default `fft_delta` to `fft_gamma`, "
    "with edges at 0.5, 4, 8, 13, 30 and 60 Hz",
    source="Al Ghayab et al. 2018, Soft Computing",
    growth=band_count(RHYTHMS),
)
def fourier_bands(x: Tensor, sfreq: float, bands: Any = None) -> FilteredBands:
    edges = named_bands(bands, sfreq, x.shape[-1])
    bank = mask_bank(x.shape[-1], sfreq, list(edges.values()))
    return FilteredBands(x, bank, [f"fft_{name}" for name in edges], [sfreq] * len(edges))
