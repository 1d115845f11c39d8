"""Pure functions on ``(..., time)`` tensors. Results keep the device and float dtype of the input."""

from eeg_torch.functional.filters import butterworth, notch
from eeg_torch.functional.frequency_bands import fft_bands
from eeg_torch.functional.resampling import resample
from eeg_torch.functional.statistics import window_stats
from eeg_torch.functional.tunable_q import itqwt, tqwt, tqwt_frequencies, tqwt_max_levels
from eeg_torch.functional.wavelet_transform import dwt, dwt_bands, dwt_max_levels, idwt

__all__ = [
    "butterworth",
    "dwt",
    "dwt_bands",
    "dwt_max_levels",
    "fft_bands",
    "idwt",
    "itqwt",
    "notch",
    "resample",
    "tqwt",
    "tqwt_frequencies",
    "tqwt_max_levels",
    "window_stats",
]
