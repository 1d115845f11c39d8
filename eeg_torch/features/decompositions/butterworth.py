"""Rhythms cut out by Butterworth filters."""

from typing import Any

from torch import Tensor

from eeg_torch.features.decompositions.fourier import band_count, named_bands
from eeg_torch.features.decompositions.wavelets import discrete_wavelet_bands
from eeg_torch.features.parts import Band, register_decomposition
from eeg_torch.functional.filters import butterworth

_LOW_EDGES = {"delta": 0, "theta": 4, "alpha": 8, "beta": 16, "gamma": 32}
_SOURCE = "Falkoun and Ouakouak 2020"


@register_decomposition(
    "butterworth_bands",
    formula="a Butterworth filter for each band; by default `butter_delta` to `butter_gamma`, with edges at "
    "0, 4, 8, 16 and 32 Hz and Nyquist",
    source=_SOURCE,
    growth=band_count(_LOW_EDGES),
)
def butterworth_bands(
    x: Tensor, sfreq: float, bands: Any = None, order: int = 2, zero_phase: bool = True
) -> list[Band]:
    def kept(low: float, high: float) -> Tensor:
        edges = (low or None, None if high == sfreq / 2 else high)
        return (
            butterworth(x, sfreq, *edges, order=order, zero_phase=zero_phase, settled=True)
            if any(edges)
            else x
        )

    edges = _octaves(sfreq) if bands is None else named_bands(bands, sfreq, x.shape[-1])
    return [Band(f"butter_{name}", kept(*band), sfreq) for name, band in edges.items()]


@register_decomposition(
    "butterworth_dwt",
    formula="the last approximation and detail of a DWT of each of the `butterworth_bands`: "
    "`butter_delta_dwt_aJ`, `butter_delta_dwt_dJ` and so on",
    source=_SOURCE,
    growth=band_count(_LOW_EDGES),
)
def butterworth_wavelet_bands(
    x: Tensor,
    sfreq: float,
    bands: Any = None,
    order: int = 2,
    zero_phase: bool = True,
    wavelet: str = "db7",
    levels: int = 3,
) -> list[Band]:
    return [
        band._replace(name=f"{rhythm.name}_{band.name}")
        for rhythm in butterworth_bands(x, sfreq, bands, order, zero_phase)
        for band in discrete_wavelet_bands(rhythm.signal, sfreq, wavelet, levels)[:2]
    ]


def _octaves(sfreq: float) -> dict[str, tuple[float, float]]:
    lows = {name: low for name, low in _LOW_EDGES.items() if low < sfreq / 2}
    highs = [*list(lows.values())[1:], sfreq / 2]
    return {name: (low, high) for (name, low), high in zip(lows.items(), highs, strict=True)}
