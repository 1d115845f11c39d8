"""Importing this package registers the built-in steps."""

from eeg_torch.models.steps import standardize

__all__ = ["standardize"]
