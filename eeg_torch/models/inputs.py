"""Recordings, read and cut to suit a trained model."""

from dataclasses import dataclass

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.epochs import Epoching
from eeg_torch.data.recording import Source
from eeg_torch.data.sets import DataChoice
from eeg_torch.data.windows import Windowing
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.options import Job
from eeg_torch.extraction.plan import Extraction
from eeg_torch.features.extractor import Extractor
from eeg_torch.models.model import Model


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
    data_set = data.open(channels=channels, montage=montage)
    if model.notes.get("synthetic") and not data_set.synthetic:
        warn("This model was trained on synthetic data; its predictions on real EEG mean little.")
    return data_set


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
