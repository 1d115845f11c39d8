"""What ``predict`` and ``detect`` share: a saved model, and recordings read and cut to suit it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.options import listed_names
from eeg_torch.data.recording import Source
from eeg_torch.data.sets import open_data_set
from eeg_torch.data.windows import Windowing
from eeg_torch.errors import EEGTorchError, require_number, warn
from eeg_torch.extraction.job import Config, given
from eeg_torch.extraction.plan import Extraction, read_window
from eeg_torch.features.extractor import Extractor
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import load_model


class Cutting(NamedTuple):
    """The windows that a model is to see, what to do with NaN in them, and its extractor for their length."""

    extractor: Extractor
    windowing: Windowing
    nonfinite: str


def open_model(config: Config, device: torch.device) -> Model:
    if config["model"] is None:
        raise EEGTorchError("Name the model to use: model=RUN/model.safetensors.")
    return load_model(str(config["model"]), device)


def data_for(model: Model, config: Config) -> DataSet:
    """The config's data, read with the model's channels and reference unless it asks for others."""
    data = dict(config["data"])
    # Picking as the file opens also passes over other channels whose rates differ.
    if data.get("channels") is None and data.get("montage") is None and not model.takes_any_channels:
        data["channels"] = model.channels
    # A detector measures each recording against itself, in whatever reference it has.
    if data.get("montage") is None and model.notes.get("montage") == "average" and not model.detection:
        data["montage"] = "average"
    if data.get("montage") == model.notes.get("montage") == "average" and not model.takes_any_channels:
        # A mean over more channels than in training would be another reference.
        asked = data.get("channels")
        if asked is None or len(listed_names("channels", asked)) > len(model.channels):
            data["channels"] = model.channels
    data_set = open_data_set(data)
    if model.notes.get("synthetic") and not data_set.synthetic:
        warn("This model was trained on synthetic data; its predictions on real EEG mean little.")
    return data_set


def states_length(window: Mapping[str, Any]) -> bool:
    return bool({"seconds", "samples"} & set(given(window)))


def changed_window(own: Mapping[str, Any], section: Mapping[str, Any]) -> tuple[Windowing, str]:
    """A model's ``own`` window under the ``window`` section. Another length replaces all of it."""
    return read_window(({} if states_length(section) else given(own)) | given(section))


def extraction_for(model: Model, cutting: Cutting, config: Config, device: torch.device) -> Extraction:
    extractor, windowing, nonfinite = cutting
    extractor.memory_mb = require_number("memory_mb", config["memory_mb"], above=0)
    return _ForModel(
        extractor, device, model.channels, windowing, nonfinite, resamples=True, trained_on=model.samples or 0
    )


@dataclass(frozen=True)
class _ForModel(Extraction):
    """Refuses a recording that is too short for the model, where a shorter window would be no way out."""

    trained_on: int = 0  # samples in a row

    def conform(self, source: Source, name: str) -> Source:
        source = super().conform(source, name)
        longest = max(stop - start for start, stop, _ in source.stretches)
        if 0 < longest < min(self.trained_on, self.windowing.size(source.sfreq) or 0):
            raise EEGTorchError(
                f"{name} is too short for this model, whose windows last {self.trained_on / source.sfreq:g} "
                f"s: it has {longest / source.sfreq:g} s in one piece. Give it a longer recording, or train "
                "a model on shorter windows."
            )
        return source
