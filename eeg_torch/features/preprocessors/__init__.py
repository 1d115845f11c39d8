"""The built-in preprocessors. Importing a module here registers its parts."""

from eeg_torch.features.preprocessors import (  # noqa: F401
    centring,
    filters,
    mains,
)
