"""All that is needed to add a part of your own, and to fit parts without a workflow."""

from eeg_torch.features.parts import (
    Band,
    Values,
    register_decomposition,
    register_measure,
    register_preprocessor,
)
from eeg_torch.functional.window import Window
from eeg_torch.models.base import HEADS, STEPS, Head, Step, TrainingRows
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.networks.options import Schedule, TrainerOptions, training_with
from eeg_torch.models.networks.signal_head import SignalHead
from eeg_torch.models.pipeline import Pipeline

__all__ = [
    "HEADS",
    "STEPS",
    "Band",
    "Head",
    "NetworkHead",
    "Pipeline",
    "Schedule",
    "SignalHead",
    "Step",
    "TrainerOptions",
    "TrainingRows",
    "Values",
    "Window",
    "register_decomposition",
    "register_measure",
    "register_preprocessor",
    "training_with",
]
