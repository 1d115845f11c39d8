"""Pure functions on ``(..., time)`` tensors. Results keep the device and float dtype of the input."""

from eeg_torch.functional.autoregression import burg, burg_order, burg_spectrum
from eeg_torch.functional.cosine import dct
from eeg_torch.functional.curves import curve_length, douglas_peucker
from eeg_torch.functional.empirical_modes import emd
from eeg_torch.functional.energy_separation import desa, teager_energy
from eeg_torch.functional.filters import butterworth, notch
from eeg_torch.functional.frequency_bands import fft_bands
from eeg_torch.functional.iterative_filter import iterative_filtering
from eeg_torch.functional.power_spectra import periodogram, welch
from eeg_torch.functional.resampling import resample
from eeg_torch.functional.sampling import optimum_allocation, random_sample, sample_size
from eeg_torch.functional.statistics import window_stats
from eeg_torch.functional.tunable_q import itqwt, tqwt, tqwt_frequencies, tqwt_max_levels
from eeg_torch.functional.wavelet_transform import dwt, dwt_bands, dwt_max_levels, idwt

__all__ = [
    "burg",
    "burg_order",
    "burg_spectrum",
    "butterworth",
    "curve_length",
    "dct",
    "desa",
    "douglas_peucker",
    "dwt",
    "dwt_bands",
    "dwt_max_levels",
    "emd",
    "fft_bands",
    "idwt",
    "iterative_filtering",
    "itqwt",
    "notch",
    "optimum_allocation",
    "periodogram",
    "random_sample",
    "resample",
    "sample_size",
    "teager_energy",
    "tqwt",
    "tqwt_frequencies",
    "tqwt_max_levels",
    "welch",
    "window_stats",
]
