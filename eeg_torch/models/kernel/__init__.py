"""The kernel heads. Importing this package registers ``svm`` and ``lssvm``."""

from eeg_torch.models.kernel.heads import LSSVM, SVM

__all__ = ["LSSVM", "SVM"]
