"""Importing this package registers the built-in heads."""

from eeg_torch.models import kernel, networks
from eeg_torch.models.heads import c45, forest, gaussian, knn, ridge

__all__ = ["c45", "forest", "gaussian", "kernel", "knn", "networks", "ridge"]
