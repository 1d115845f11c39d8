"""How a saved model searches a recording, be it a detector or an ordinary window model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eeg_torch.data.windows import Windowing
from eeg_torch.detection.annotated import means_seizure
from eeg_torch.detection.tracks import Detection
from eeg_torch.errors import EEGTorchError, require_choice, warn
from eeg_torch.extraction.job import from_section, given
from eeg_torch.models.inputs import Cutting, changed_window, states_length
from eeg_torch.models.model import Model

_OVERLAP = 0.5  # for a model that was trained on whole recordings


def detection_for(model: Model, options: Mapping[str, Any]) -> Detection:
    """The model's own settings, or the defaults for a window model, with what ``options`` changes."""

    def with_options(
        target: str | None = None,
        smoothing_s: float | None = None,
        threshold: float | None = None,
        least_s: float | None = None,
        merge_s: float | None = None,
    ) -> Detection:
        own = model.detection or Detection()
        if target is None:
            target = own.target if model.detection else _seizure_class(model)
        asked = {"smoothing_s": smoothing_s, "threshold": threshold, "least_s": least_s, "merge_s": merge_s}
        rule = replace(own.rule, **given(asked))
        return replace(own, target=require_choice("detection.target", str(target), model.classes), rule=rule)

    return from_section(with_options, "detection", options)


def cutting_for(model: Model, section: Mapping[str, Any]) -> Cutting:
    """The model's own, with what the ``window`` section changes."""
    own = model.window
    if not states_length(section) and not states_length(own):
        if model.extractor is not None and model.samples is None:
            raise EEGTorchError(
                "This model was trained on recordings of unequal length. Give window.seconds."
            )
        own = {"samples": model.samples or 1, "overlap": _OVERLAP}
    windowing, nonfinite = changed_window(own, section)
    if model.detection is None or model.extractor is None:
        samples = windowing.size(model.sfreq) if model.extractor else None
        return Cutting(model.extractor_for(samples), windowing, nonfinite)
    if windowing != Windowing(**model.window):
        raise EEGTorchError(
            "A detector's windows are fixed by its training. Of window.*, give only nonfinite."
        )
    return Cutting(model.extractor, windowing, nonfinite)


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
