"""The built-in decompositions. Importing a module here registers its parts."""

from eeg_torch.features.decompositions import (  # noqa: F401
    butterworth,
    cosine,
    fourier,
    intrinsic_modes,
    sampling,
    signal,
    wavelets,
)
