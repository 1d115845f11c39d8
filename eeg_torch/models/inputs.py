"""Recordings, read and cut to suit a trained model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.epochs import Epoching, lies_within
from eeg_torch.data.labelling import cut_again
from eeg_torch.data.options import ReadOptions
from eeg_torch.data.recording import Source
from eeg_torch.data.sets import DataChoice, memory
from eeg_torch.data.windows import Windowing
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.filtered import Filters
from eeg_torch.extraction.options import Job
from eeg_torch.extraction.plan import Extraction
from eeg_torch.features.extractor import Extractor
from eeg_torch.models.detector import Detection
from eeg_torch.models.reading import opened_as_in_training
from eeg_torch.registry import given


class Model(Protocol):
    """What a ``model.Model``, which reads through this module, knows of its input."""

    extractor: Extractor | None
    sfreq: float
    channels: list[str]
    window: dict[str, Any]
    samples: int | None
    notes: dict[str, Any]
    detection: Detection | None

    @property
    def takes_any_channels(self) -> bool: ...
    @property
    def filters(self) -> Filters: ...
    def extractor_for(self, samples: int | None) -> Extractor: ...


def in_memory(x: Any) -> DataChoice:
    """Epochs, Raws or Recordings, which say all that is needed to read them."""
    return DataChoice(
        memory.NAME, partial(memory.open_memory, x, None, None), ReadOptions(), is_in_memory=True
    )


def data_for(model: Model, data: DataChoice) -> DataSet:
    """The recordings, read with the model's channels and reference unless ``data`` asks for others."""
    channels, montage, trained_with = data.options.channels, data.options.montage, model.notes.get("montage")
    # Picking as the file opens also passes over other channels whose rates differ.
    if channels is None and montage is None and not model.takes_any_channels:
        channels = model.channels
    # A detector measures each recording against itself, in whatever reference it has.
    if montage is None and trained_with == "average" and not model.detection:
        montage = "average"
    # A mean over more channels than in training would be another reference.
    has_fixed_mean = montage == trained_with == "average" and not model.takes_any_channels
    if has_fixed_mean and (channels is None or len(channels) > len(model.channels)):
        channels = model.channels
    data_set = opened_as_in_training(data, model.notes, model.channels, channels=channels, montage=montage)
    # Other models name their pairs among their channels.
    if trained_with == "bipolar" and channels is None and montage is None and not model.detection:
        data_set = _in_pairs(model, data) or data_set
    if model.notes.get("synthetic") and not data_set.synthetic:
        warn("This model was trained on synthetic data; its predictions on real EEG mean little.")
    return data_set


def _in_pairs(model: Model, data: DataChoice) -> DataSet | None:
    with suppress(EEGTorchError):
        data_set = opened_as_in_training(data, model.notes, model.channels, montage="bipolar")
        data_set.first_readable(skip=True)
        return data_set
    warn(
        "The model was trained with data.montage=bipolar. These channels give no pairs, and stay as they are."
    )
    return None


def with_epochs(data_set: DataSet, model: Model, asked: Epoching, skips_unreadable: bool) -> DataSet:
    """The model's own, with what is asked for. Trials that come cut, and carry no events, stay so."""
    own = model.notes.get("epochs")
    if not own and not asked.is_asked_for:
        return data_set
    if data_set.comes_cut:
        return _cut_as_in_training(data_set, own or {}, asked)
    if own and not asked.is_asked_for:
        has_events = bool(data_set.entries[0].events_of(data_set.first_readable(skips_unreadable)))
        if data_set.name in ("arrays", "table") and not has_events:
            doubt_baseline(model.notes)
            return data_set
        if own["events"] == "all" and own["stop"] is None and not has_events:
            return data_set  # the classes were a column, which new recordings lack
    keys: dict[str, Any] = {"events": "all"} | (own or {}) | given(vars(asked))
    return replace(data_set, epochs=Epoching(**keys), label_order=())


def _cut_as_in_training(data_set: DataSet, own: Mapping[str, Any], asked: Epoching) -> DataSet:
    """The caller has chosen these epochs, so the model gives their times, and leaves none out."""
    times = given({key: own.get(key) for key in ("start", "stop", "baseline")})
    keys: dict[str, Any] = {"events": "all"} | times | given(vars(asked))
    epochs = Epoching(**keys)
    if asked.is_asked_for:
        return cut_again(data_set, epochs)
    if not times:
        return data_set
    sfreq = data_set.first_readable(skip=False).sfreq
    if all(entry.epoch and lies_within(entry.epoch, epochs, sfreq) for entry in data_set.entries):
        # Every epoch counts, whatever its event is called.
        entries = [
            replace(one, epoch=one.epoch and replace(one.epoch, label="epoch")) for one in data_set.entries
        ]
        return replace(data_set, entries=entries, epochs=epochs)
    stated = " ".join(f"epochs.{key}={value}" for key, value in times.items())
    warn(f"The model was trained with {stated}. These epochs lack those times, and are taken as they come.")
    return data_set


def doubt_baseline(notes: Mapping[str, Any]) -> None:
    if baseline := (notes.get("epochs") or {}).get("baseline"):
        warn(
            f"The model was trained with epochs.baseline={list(baseline)}. These rows have no event to count "
            "from, and are taken to have had it taken off."
        )


def filter_notice(model: Model) -> str | None:
    """For rows that come cut, if the model's own were cut from recordings after those were filtered."""
    epochs = model.notes.get("epochs") or {}
    was_cut = any(model.window.get(key) for key in ("seconds", "samples")) or any(
        epochs.get(key) not in (None, "all") for key in ("events", "start", "stop")
    )
    if model.filters == Filters() or not was_cut:
        return None
    return (
        "In training, the filters ran before the rows were cut. These rows are filtered each alone, so their "
        "edges differ, and some may get another class. Give the uncut recording to avoid that."
    )


def extractor_of(model: Model, windowing: Windowing) -> Extractor:
    """The model's own, once it is known to suit these windows. A detector's windows are fixed."""
    if model.detection is not None or model.extractor is None:
        return model.extractor_for(None)
    return model.extractor_for(windowing.size(model.sfreq))


def extraction_for(
    model: Model, windowing: Windowing, nonfinite: str, job: Job, epochs: Epoching | None = None
) -> Extraction:
    extractor = Extractor(extractor_of(model, windowing).spec, model.sfreq, job.memory_mb).to(job.device)
    return _ForModel(
        extractor,
        job,
        model.channels,
        windowing,
        nonfinite,
        resamples=True,
        filters=model.filters,
        epochs=epochs,
        trained_on=model.samples or 0,
        notice=filter_notice(model),
    )


@dataclass(frozen=True)
class _ForModel(Extraction):
    """Refuses a recording that is too short for the model, where a shorter window would be no way out."""

    trained_on: int = 0  # samples in a row
    notice: str | None = None  # for a recording that is no longer than that

    def conform(self, source: Source, name: str) -> Source:
        source = super().conform(source, name)
        longest = max(stop - start for start, stop, _ in source.stretches)
        if 0 < longest < min(self.trained_on, self.windowing.size(source.sfreq) or 0):
            raise EEGTorchError(
                f"{name} is too short for this model, whose windows last {self.trained_on / source.sfreq:g} "
                f"s: it has {longest / source.sfreq:g} s in one piece. Give it a longer recording, or train "
                "a model on shorter windows."
            )
        if self.notice and longest <= self.trained_on:
            warn(self.notice)
        return source
