"""Importing this package registers the built-in heads."""

from eeg_torch.models import kernel
from eeg_torch.models.heads import knn, mlp

__all__ = ["kernel", "knn", "mlp"]
