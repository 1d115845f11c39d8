"""The built-in measures. Importing a module here registers its parts.

On too few samples, ``hurst_exp`` takes spans from n / 4 to n, ``detrended_fluctuation`` from 4 to 8, and
``spect_slope`` the two nearest bins.
"""

from eeg_torch.features.measures import (  # noqa: F401
    allocated_spectra,
    amplitude_entropy,
    band_energy,
    band_envelopes,
    connectivity,
    covariance,
    fractal,
    poincare,
    regularity,
    responses,
    samples,
    shape_matches,
    simplified_curve,
    spectral,
    statistics,
    waveform,
)
