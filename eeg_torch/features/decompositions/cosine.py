"""The low coefficients of the discrete cosine transform."""

import math

from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.features.parts import Band, register_decomposition
from eeg_torch.functional.cosine import dct


@register_decomposition(
    "dct",
    formula="the orthonormal DCT-II coefficients below `high` Hz (null keeps all), as the band `dct`; "
    "its windows are ranges of frequency",
    source="scipy.fft.dct",
    growth=2,
)
def cosine_coefficients(x: Tensor, sfreq: float, high: float | None = None) -> list[Band]:
    kept = (
        None if high is None else math.ceil(require_number("high", high, above=0) * 2 * x.shape[-1] / sfreq)
    )
    return [Band("dct", dct(x)[..., :kept], sfreq)]
