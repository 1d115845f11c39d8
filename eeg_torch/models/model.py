"""A trained model: from signals to classes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn

from eeg_torch.data.epochs import Epoching
from eeg_torch.data.options import microvolts_per
from eeg_torch.data.sets import memory
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.filtered import Filters
from eeg_torch.extraction.options import CacheOptions, Job, WindowOptions
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.extractor import Extractor
from eeg_torch.functional.inputs import as_signal
from eeg_torch.models.alignment import Recentring
from eeg_torch.models.detector import Detection
from eeg_torch.models.inputs import (
    data_for,
    doubt_baseline,
    extraction_for,
    filter_notice,
    in_memory,
    with_epochs,
)
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.models.reading import unit_of_array

CUTTING = ("epochs", "filter", "align")  # the notes that say how a recording becomes rows


class Model(nn.Module):
    """An extractor and a fitted pipeline, with the rate, channels and window they were trained on.

    ``samples`` is the length of a training row, or None where lengths differed. ``extractor`` is None for
    a model trained on features from elsewhere. ``notes`` is JSON that says how it was trained.
    ``detection`` is set for a detector, whose ``columns`` are made from a whole recording's features.
    """

    _place: Tensor

    def __init__(
        self,
        extractor: Extractor | None,
        pipeline: Pipeline,
        classes: Sequence[str],
        sfreq: float,
        channels: Sequence[str],
        window: Mapping[str, Any],
        samples: int | None,
        columns: Sequence[str],
        notes: Mapping[str, Any],
        detection: Detection | None = None,
    ) -> None:
        super().__init__()
        self.extractor = extractor
        self.pipeline = pipeline
        self.classes = list(classes)
        self.sfreq = sfreq
        self.channels = list(channels)
        self.window = dict(window)
        self.samples = samples
        self.columns = list(columns)
        self.notes = dict(notes)
        self.detection = detection
        self.register_buffer("_place", torch.empty(0), persistent=False)

    @property
    def device(self) -> torch.device:
        return self._place.device

    @property
    def takes_any_channels(self) -> bool:
        return self.extractor is not None and self.extractor.pools_channels

    @property
    def filters(self) -> Filters:
        return Filters(**self.notes.get("filter", {}))

    def require_window_model(self) -> None:
        if self.detection is not None:
            raise EEGTorchError(
                "This model is a detector: it judges a window by the recording around it, and cannot "
                "classify rows alone. Run it with eeg-torch detect, et.detect or et.StreamingDetector."
            )

    def predict(self, x: Tensor | ArrayLike) -> NDArray[np.str_]:
        """The class name of each row that ``predict_proba`` finds in ``x``."""
        return np.array(self.classes)[self.predict_proba(x).argmax(1).cpu().numpy()]

    @torch.no_grad()
    def predict_proba(self, x: Tensor | ArrayLike) -> Tensor:
        """(batch, channel, time) in µV, at ``sfreq`` and in the order of ``channels``, to (batch, class).

        MNE Epochs, Raws and Recordings, or a list of them, are read as by ``et.predict``: in their own unit,
        by their channels' names, and at their rate. An epoch gives one row, the mean of its windows; a
        recording gives one for each of the model's windows or epochs.
        """
        self.require_window_model()
        if not memory.is_bare(x):
            return self._of_recordings(x)
        signal = as_signal(x)
        if signal.ndim == 2 and len(self.channels) == 1:
            signal = signal[:, None]
        if signal.ndim != 3 or (signal.shape[1] != len(self.channels) and not self.takes_any_channels):
            raise EEGTorchError(
                f"This model takes (batch, {len(self.channels)}, time), with the channels "
                f"{', '.join(self.channels)}; the input is {tuple(signal.shape)}."
            )
        # The extractor takes the signal to its own device a chunk at a time.
        return self._of_one_batch(self.extractor_for(signal.shape[-1])(self._prepared(signal))).to(
            signal.dtype
        )

    forward = predict_proba

    def _prepared(self, signal: Tensor) -> Tensor:
        rows = signal.float()
        if unit := unit_of_array(self.notes, rows):
            rows = rows * (microvolts_per(unit) or 1)
        doubt_baseline(self.notes)
        if notice := filter_notice(self):
            warn(notice)
        return self.referenced(rows)

    def _of_recordings(self, x: Any) -> Tensor:
        data_set = with_epochs(data_for(self, in_memory(x)), self, Epoching(), skips_unreadable=False)
        job = Job(self.device, None, CacheOptions(enabled=False), skips_unreadable=False)
        windowing = WindowOptions().windowing(self.window)
        table = FeatureStream(
            data_set, extraction_for(self, windowing, "error", job, data_set.epochs)
        ).table()
        self.extractor_for(table.meta["samples"])
        probabilities = self._of_one_batch(table.features)
        if not data_set.comes_cut:
            return probabilities
        windows = table.rows.groupby("recording", sort=False).size().tolist()
        return torch.stack([own.mean(0) for own in probabilities.split(windows)])

    def _of_one_batch(self, features: Tensor) -> Tensor:
        if unit := self.notes.get("align"):
            warn(f"The model was trained with align={unit}, so these rows are taken to be of one {unit}.")
            features = Recentring(self.columns)(features)
        return self.predict_features(features)

    def referenced(self, rows: Tensor) -> Tensor:
        """(batch, channel, time) in a window model's average reference, and through its filters."""
        if self.notes.get("montage") == "average" and self.detection is None:
            rows = rows - rows.mean(1, keepdim=True)
        return self.filters(rows, self.sfreq)

    @torch.no_grad()
    def predict_features(self, features: Tensor) -> Tensor:
        """Probabilities for (row, column) features in the order of ``columns``, and aligned if it aligns."""
        if features.ndim != 2 or features.shape[1] != len(self.columns):
            raise EEGTorchError(
                f"This model takes (row, {len(self.columns)}) features, not {tuple(features.shape)}."
            )
        return self.pipeline(features.float())

    def extractor_for(self, samples: int | None) -> Extractor:
        """The extractor, once it is known that rows of this length give the columns it was trained on."""
        if self.extractor is None:
            raise EEGTorchError(
                "This model was trained on features that name no extractor, so it cannot read signals. "
                "Give it features: data=features, or predict_features in Python."
            )
        if samples is None or samples == self.samples:
            return self.extractor
        trained_on = f"rows of {self.samples} samples" if self.samples else "rows of other lengths"
        way_out = f" Cut the signal with window.samples={self.samples}." if self.samples else ""
        if self.samples and samples < self.samples:
            way_out = f" Use window.samples={self.samples}, on recordings at least that long."
        if self.extractor.columns(self.channels, samples) != self.columns:
            raise EEGTorchError(
                f"The model was trained on {trained_on}, and {samples} samples give other features.{way_out}"
            )
        if self.samples is not None:
            warn(f"The model was trained on {trained_on}, not {samples}; some features will shift.{way_out}")
        return self.extractor
