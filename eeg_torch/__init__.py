"""Batched EEG feature extraction and leak-free training, in PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eeg_torch.errors import EEGTorchError, EEGTorchWarning

if TYPE_CHECKING:
    from eeg_torch import functional, plots
    from eeg_torch.data.reading import read
    from eeg_torch.data.recording import Recording
    from eeg_torch.detection.streaming import StreamingDetector
    from eeg_torch.features.extractor import Extractor
    from eeg_torch.features.formats import load_features, save_features
    from eeg_torch.features.interop.dataset import FeatureDataset
    from eeg_torch.features.interop.transformer import FeatureTransformer
    from eeg_torch.features.table import FeatureTable
    from eeg_torch.models.model import Model
    from eeg_torch.models.model_file import load_model

__version__ = "0.1.0"

__all__ = [
    "EEGTorchError",
    "EEGTorchWarning",
    "Extractor",
    "FeatureDataset",
    "FeatureTable",
    "FeatureTransformer",
    "Model",
    "Recording",
    "StreamingDetector",
    "functional",
    "load_features",
    "load_model",
    "plots",
    "read",
    "save_features",
]

# Loaded on first use, so that the command's help does not wait for torch.
_HOMES = {
    "Extractor": "features.extractor",
    "FeatureDataset": "features.interop.dataset",
    "FeatureTable": "features.table",
    "FeatureTransformer": "features.interop.transformer",
    "Model": "models.model",
    "Recording": "data.recording",
    "StreamingDetector": "workflows.streaming_detector",
    "load_features": "features.formats",
    "load_model": "models.model_file",
    "read": "data.reading",
    "save_features": "features.formats",
}


def __getattr__(name: str) -> Any:
    if name in ("functional", "plots"):
        return import_module(f"eeg_torch.{name}")
    if name in _HOMES:
        return getattr(import_module(f"eeg_torch.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'eeg_torch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
