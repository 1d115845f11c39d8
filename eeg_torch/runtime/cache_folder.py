"""Where downloads, cached features and the verdicts on GPU kernels are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """``EEG_TORCH_CACHE``, or else the user's cache folder. It need not exist yet."""
    chosen = os.environ.get("EEG_TORCH_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("eeg_torch", appauthor=False)
