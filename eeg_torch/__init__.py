"""Batched EEG feature extraction and leak-free training."""

__version__ = "0.1.0"
