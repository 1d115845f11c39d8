"""Batched EEG feature extraction and leak-free training, in PyTorch."""

import lazy_loader

from eeg_torch import errors as errors
from eeg_torch.moved import keep_old_imports
from eeg_torch.versions import __version__ as __version__

# The public names stand in __init__.pyi, and load on first use, so that the command's help needs no torch.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

keep_old_imports()
