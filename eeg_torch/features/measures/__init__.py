"""The built-in measures. Importing a module here registers its parts."""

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
