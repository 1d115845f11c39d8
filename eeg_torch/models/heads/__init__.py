"""Importing this package registers the built-in heads."""

from eeg_torch.models import kernel, networks
from eeg_torch.models.heads import c45, forest, gaussian, knn, linear, mdm, ridge

__all__ = ["c45", "forest", "gaussian", "kernel", "knn", "linear", "mdm", "networks", "ridge"]
