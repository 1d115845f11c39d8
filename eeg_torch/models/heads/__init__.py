"""Importing this package registers the built-in heads."""

from eeg_torch.models import kernel
from eeg_torch.models.heads import c45, cnn, forest, gaussian, knn, lstm, mlp, ridge

__all__ = ["c45", "cnn", "forest", "gaussian", "kernel", "knn", "lstm", "mlp", "ridge"]
