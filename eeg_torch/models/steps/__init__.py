"""Importing this package registers the built-in steps."""

from eeg_torch.models.steps import forward_selection, parts, pca, relevance, spatial, standardize, univariate

__all__ = ["forward_selection", "parts", "pca", "relevance", "spatial", "standardize", "univariate"]
