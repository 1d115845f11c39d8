"""Importing this package registers the built-in steps."""

from eeg_torch.models.steps import forward_selection, pca, relevance, standardize, univariate

__all__ = ["forward_selection", "pca", "relevance", "standardize", "univariate"]
