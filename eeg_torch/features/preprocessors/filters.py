"""Filters and resampling."""

from torch import Tensor

from eeg_torch.errors import require_number
from eeg_torch.features.parts import register_preprocessor
from eeg_torch.functional.filters import butterworth, notch
from eeg_torch.functional.resampling import resample

_EEG_BAND = (0.5, 60)


@register_preprocessor(
    "butterworth",
    formula="keeps `low` to `high` Hz (0.5 to 60 if neither is given); a `high` from Nyquist up removes "
    "nothing; without `zero_phase` it is causal, and starts settled on the first sample",
    source="scipy.signal.sosfiltfilt, sosfilt",
)
def band_limited(
    x: Tensor,
    sfreq: float,
    low: float | None = None,
    high: float | None = None,
    order: int = 4,
    zero_phase: bool = True,
) -> tuple[Tensor, float]:
    if low is None and high is None:
        low, high = _EEG_BAND
    if low is not None:
        low = require_number("The filter's low edge", low, at_least=0) or None
    if high is not None and require_number("The filter's high edge", high, above=low or 0) >= sfreq / 2:
        high = None
    if low is None and high is None:
        return x, sfreq
    return butterworth(x, sfreq, low, high, order=order, zero_phase=zero_phase, settled=True), sfreq


@register_preprocessor(
    "notch",
    formula="removes a band `frequency` / `quality` Hz wide, with zero phase",
    source="scipy.signal.iirnotch",
)
def notched(x: Tensor, sfreq: float, frequency: float = 50, quality: float = 30) -> tuple[Tensor, float]:
    return notch(x, sfreq, frequency, quality=quality), sfreq


@register_preprocessor(
    "resample", formula="polyphase resampling to `sfreq` Hz", source="scipy.signal.resample_poly", growth=2
)
def resampled(x: Tensor, old_sfreq: float, sfreq: float = 256) -> tuple[Tensor, float]:
    return resample(x, old_sfreq, sfreq), float(sfreq)
