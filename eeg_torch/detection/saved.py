"""How a saved model searches a recording, be it a detector or an ordinary window model."""

from dataclasses import replace

from eeg_torch.data.windows import Windowing
from eeg_torch.detection.annotated import means_seizure
from eeg_torch.detection.labels import PREICTAL
from eeg_torch.detection.options import AlarmOptions
from eeg_torch.errors import EEGTorchError, require_choice, warn
from eeg_torch.extraction.options import WindowOptions
from eeg_torch.models.detector import Detection
from eeg_torch.models.model import Model

_OVERLAP = 0.5  # for a model that was trained on whole recordings


def detection_for(model: Model, options: AlarmOptions) -> Detection:
    """The model's own settings, or the defaults for a window model, with what ``options`` changes."""
    own, target = model.detection or Detection(), options.target
    if target is None:
        target = own.target if model.detection else _seizure_class(model)
    target = require_choice("detection.target", str(target), model.classes)
    if target == PREICTAL and model.detection is None:
        own = replace(own, past_only=True)
    elif target == PREICTAL and not own.past_only:
        warn(
            "This forecaster is from release 0.1.0 and looks ahead of its alarms, so it may see the seizure "
            "that it warns of. Train it again."
        )
    return replace(own, target=target, rule=replace(own.rule, **options.of_rule))


def windowing_for(model: Model, window: WindowOptions) -> Windowing:
    """The model's own, with what ``window`` changes."""
    own = model.window
    if not window.states_length and not WindowOptions(**own).states_length:
        if model.extractor is not None and model.samples is None:
            raise EEGTorchError(
                "This model was trained on recordings of unequal length. Give window.seconds."
            )
        own = {"samples": model.samples or 1, "overlap": _OVERLAP}
    windowing = window.windowing(own)
    if model.detection is not None and windowing != Windowing(**model.window):
        raise EEGTorchError(
            "A detector's windows are fixed by its training. Of window.*, give only nonfinite."
        )
    return windowing


def _seizure_class(model: Model) -> str:
    task = model.notes.get("task") or {}
    named = [
        name
        for name in model.classes
        if any(means_seizure(label, model.notes.get("data")) for label in task.get(name, [name]))
    ]
    if len(named) == 1:
        return named[0]
    if len(model.classes) == 2:
        warn(
            f"No one class is named like a seizure, so the last, '{model.classes[1]}', is taken for it. "
            "detection.target names the class."
        )
        return model.classes[1]
    raise EEGTorchError(
        f"Which of the model's classes ({', '.join(model.classes)}) is a seizure? "
        "Name it with detection.target."
    )
