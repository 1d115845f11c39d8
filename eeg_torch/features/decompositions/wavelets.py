"""The discrete and the tunable-Q wavelet transforms."""

import math
from collections.abc import Sequence

from torch import Tensor

from eeg_torch.errors import require_flag, require_int, require_number
from eeg_torch.features.parts import Band, FilteredBands, register_decomposition
from eeg_torch.functional.tunable_q import scalings, tqwt_bank, tqwt_max_levels
from eeg_torch.functional.wavelet_transform import dwt_bands, dwt_bank, dwt_max_levels

# Unless levels are given, they go on until only the delta rhythm is left, or a band would get too short.
_RESIDUE_HZ = 4
_FEWEST_BAND_SAMPLES = 16


def _default_levels(sfreq: float, samples: float, shrink: float, most: int) -> int:
    """Each level multiplies the residue's top frequency, and ``samples``, by ``shrink``."""
    by_rate = math.ceil(math.log(_RESIDUE_HZ / (sfreq / 2), shrink) - 1e-9)
    by_length = math.floor(math.log(_FEWEST_BAND_SAMPLES / samples, shrink) + 1e-9)
    return max(1, min(by_rate, by_length, most))


@register_decomposition(
    "dwt",
    formula="the approximation `dwt_aJ` and the details `dwt_dJ` to `dwt_d1`, as coefficients or, with "
    "`reconstruct`, as signals of the full length",
    source="pywt.wavedec",
    growth=lambda options: 10 if options["reconstruct"] else 2,
)
def discrete_wavelet_bands(
    x: Tensor,
    sfreq: float,
    wavelet: str = "db4",
    levels: int | None = None,
    mode: str = "symmetric",
    reconstruct: bool = False,
) -> Sequence[Band]:
    samples = x.shape[-1]
    most = dwt_max_levels(samples, wavelet)
    if levels is None:
        levels = _default_levels(sfreq, samples, 0.5, most)
    levels = require_int("levels", levels)
    bank, depths = dwt_bank(samples, wavelet, levels, mode), [levels, *range(levels, 0, -1)]
    names = [f"dwt_{'d' if place else 'a'}{level}" for place, level in enumerate(depths)]
    if require_flag("reconstruct", reconstruct):
        signals = dwt_bands(x, wavelet, levels, mode).unbind(-2)
        return [Band(name, signal, sfreq) for name, signal in zip(names, signals, strict=True)]
    return FilteredBands(x, bank, names, [sfreq / 2**level for level in depths])


@register_decomposition(
    "tqwt",
    formula="the sub-bands `tqwt_1` (highest) to `tqwt_J`, and the residue `tqwt_lowpass`",
    source="Selesnick 2011",
    growth=lambda options: (
        require_number("redundancy", options["redundancy"], above=1) * (4 if options["radix2"] else 1)
    ),
)
def tunable_q_bands(
    x: Tensor,
    sfreq: float,
    q: float = 1,
    redundancy: float = 3,
    levels: int | None = None,
    radix2: bool = False,
) -> Sequence[Band]:
    samples = x.shape[-1]
    if levels is None:
        most = tqwt_max_levels(samples, q, redundancy)
        alpha, beta = scalings(q, redundancy)
        levels = _default_levels(sfreq, samples * min(1, beta / alpha), alpha, most)
    bank = tqwt_bank(samples, q, redundancy, levels, radix2)
    names = [f"tqwt_{name}" for name in (*range(1, levels + 1), "lowpass")]
    return FilteredBands(x, bank, names, [sfreq * length / bank.size for length in bank.lengths])
