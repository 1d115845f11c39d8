"""The kernel heads. Importing this package registers ``svm``, ``lssvm`` and ``kernel_ridge``."""

from eeg_torch.models.kernel.heads import LSSVM, SVM
from eeg_torch.models.kernel.ridge import KernelRidge

__all__ = ["LSSVM", "SVM", "KernelRidge"]
