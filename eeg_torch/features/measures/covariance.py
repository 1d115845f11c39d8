"""The covariances of the channels, in bands."""

from typing import Any

import numpy as np
import torch

from eeg_torch.errors import require_number
from eeg_torch.features.decompositions.fourier import named_bands
from eeg_torch.features.parts import Values, register_measure
from eeg_torch.functional.detrending import tapered_spectrum
from eeg_torch.functional.matrices import entries, oas_share, shrunk
from eeg_torch.functional.window import Window


@register_measure(
    "covariance",
    formula="of each two channels, and each with itself: over the whole signal, or in `bands` of its "
    "detrended spectrum under a Tukey taper, as far as Nyquist; moved towards a multiple of the identity by "
    "the share `shrinkage`, or by `oas`",
    source="Barachant et al. 2012; Chen et al. 2010",
    flat=0,
    scope="entry",
)
def covariance(window: Window, bands: Any = None, shrinkage: float | str = 0.01) -> Values:
    if shrinkage != "oas":
        shrinkage = require_number(
            "The shrinkage of covariance, unless oas,", shrinkage, at_least=0, at_most=1
        )
    n = window.length
    if bands is None:
        parts = {"all": window.centred / n**0.5}
    else:
        spectrum = torch.view_as_real(tapered_spectrum(window.centred))
        parts = {}
        for name, (low, high) in named_bands(bands, window.sfreq, n).items():
            if low < window.sfreq / 2 or not parts:
                # Where the window is too short for a band to hold a frequency, the next one stands in.
                first, stop = np.ceil(np.array([low, high]) * n / window.sfreq - 1e-9).astype(int).tolist()
                first = min(first, n // 2)
                parts[name] = spectrum[..., first : max(stop, first + 1), :].flatten(-2)
    matrices = []
    for part in parts.values():
        matrix = part @ part.mT
        share = oas_share(matrix, part.shape[-1]) if isinstance(shrinkage, str) else shrinkage
        matrices.append(entries(shrunk(matrix, share)))
    return Values(torch.stack(matrices, -1), list(parts))
