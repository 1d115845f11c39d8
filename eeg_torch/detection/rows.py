"""The windows that a detector learns from, with the recordings that they lie in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from eeg_torch.data.channels import listed
from eeg_torch.data.dataset import DataSet
from eeg_torch.detection.alarms import Grid
from eeg_torch.detection.annotated import Truth, annotated_part, by_recording
from eeg_torch.detection.background import LEVEL_MEASURE, UNTRUSTED_S, Background, level_columns
from eeg_torch.detection.labels import ICTAL, INTERICTAL, PREICTAL, Labelling
from eeg_torch.detection.options import DetectorOptions
from eeg_torch.detection.tracks import Track
from eeg_torch.detection.training import CANDIDATES, Annotated, DetectorTraining
from eeg_torch.detection.validation import cross_validate_detector, describe_rule
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.cross_validate import Evaluation
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.grouping import choose_groups
from eeg_torch.evaluation.labelled import Labelled, twin_search
from eeg_torch.extraction.options import Job, Method
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.disk_rows import is_on_disk
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.detector import Detection
from eeg_torch.models.model import Model
from eeg_torch.models.pipeline import Pipeline

_HOW_TO_GET = {
    INTERICTAL: "Add recordings with time between seizures, or shorten the spans in detection.labels.",
    PREICTAL: "The recordings begin too shortly before their seizures: lower detection.labels.gap_s.",
    ICTAL: "Add recordings with seizures, or name their annotations with data.seizure_labels.",
}


@dataclass(frozen=True)
class LabelledWindows(Labelled):
    """The table holds the windows that have a class."""

    recordings: list[Annotated]
    options: DetectorOptions
    detection: Detection  # yet to be fitted
    rates: list[float]
    unannotated: list[str]

    def cross_validate(
        self, make_pipeline: Callable[[], Pipeline], cv: CrossValidation, seed: int
    ) -> Evaluation:
        rows, on_fold = (
            (self.table, self.grouping, self.recordings),
            partial(self.job.progress, "Cross-validating"),
        )
        return cross_validate_detector(*rows, self._training(make_pipeline), cv, seed, on_fold)

    def fit(self, make_pipeline: Callable[[], Pipeline], seed: int) -> tuple[Model, dict[str, Any]]:
        detector = self._training(make_pipeline).fit(self.recordings, seed)
        model = self.model(detector.pipeline)
        model.detection, model.columns = detector.detection, detector.detection.columns(model.columns)
        labels = asdict(self.options.labels) | {"gap_s": self.options.labels.lead_s}
        model.notes |= {"recorded_sfreq": self.rates, "labels": labels}
        facts = {"target": detector.detection.target, "rule": describe_rule(detector), "labels": labels}
        return model, {"detection": facts | {"unannotated": self.unannotated}}

    def _training(self, make_pipeline: Callable[[], Pipeline]) -> DetectorTraining:
        options = self.options
        return DetectorTraining(
            self.detection,
            [key for key in CANDIDATES if key not in options.of_rule],
            list(self.task),
            make_pipeline,
            options.ratio,
            options.max_rows,
            self.job.device,
            len(self.table.meta["channels"]),
            self.table.meta["sfreq"],
        )


def labelled_windows(
    data_set: DataSet,
    task: str | None,
    method: Method,
    group: str,
    job: Job,
    options: DetectorOptions,
    join: Callable[[FeatureStream], FeatureTable] = FeatureStream.table,
    reads_signal: bool = False,
) -> LabelledWindows:
    labelling = options.labels
    data_set, truths, unknown = annotated_part(data_set, task, labelling, job)
    extraction = replace(Extraction.of(data_set, method, job), skips_bad=False)
    extraction = extraction if reads_signal else _with_level(extraction)
    stream = FeatureStream(data_set, extraction, has_working_rate=True)
    table = join(stream)
    detection = replace(options.unfitted(), level_columns=level_columns(table.columns))
    recordings = _recordings(table, truths, extraction, detection, labelling)

    labels = np.concatenate([one.labels for one in recordings] or [np.empty(0, np.int64)])
    for label, name in enumerate(labelling.labels):
        if not (labels == label).any():
            raise EEGTorchError(f"No window is {name}, so there is nothing to learn. {_HOW_TO_GET[name]}")
    table = table.take(labels >= 0)
    table.rows["label"] = np.array(labelling.labels, object)[labels[labels >= 0]]
    grouping = choose_groups(table.rows, group, *twin_search(stream, group))
    group_of = {name: int(grouping.ids[rows.start]) for name, rows in by_recording(table)}
    recordings = [replace(one, group=group_of[one.name]) for one in recordings if one.name in group_of]
    rates = sorted({truth.sfreq for truth in truths.values()})
    classes = {name: [name] for name in labelling.labels}
    return LabelledWindows(
        table, classes, grouping, job, stream, recordings, options, detection, rates, unknown
    )


def _with_level(extraction: Extraction) -> Extraction:
    """With the measure that finds the background, where the features lack it."""
    extractor = extraction.extractor
    if level_columns(extractor.columns(extraction.channels, extraction.windowing.size(extractor.sfreq))):
        return extraction
    spec = extractor.spec
    return extraction.with_spec(spec | {"branches": [*spec["branches"], {"measures": [LEVEL_MEASURE]}]})


def _recordings(
    table: FeatureTable,
    truths: Mapping[str, Truth],
    extraction: Extraction,
    detection: Detection,
    labelling: Labelling,
) -> list[Annotated]:
    features: Any = table.features if is_on_disk(table.features) else table.features.numpy()
    start_s = table.rows["start_s"].to_numpy()
    cut_short = {skipped["recording"] for skipped in table.meta["skipped"]}
    recordings = []
    for name, rows in by_recording(table):
        truth = truths[name]
        grid = Grid.of(start_s[rows], extraction, detection, truth.sfreq)
        # A recording that broke off would count its later seizures as missed.
        labels = np.full(len(grid.start_s), -1) if name in cut_short else truth.labels(grid, labelling)
        background, at_rest = Background.of(detection, grid.hop_s), features[rows][labels == 0]
        resting = background.estimate(at_rest) if background and len(at_rest) else None
        track, reference = Track.of(features[rows], grid, detection), truth.reference(grid, labelling)
        subject = table.rows["subject"].iloc[rows.start]
        known = labels, reference, truth.end_s, resting, truth.horizon(labelling)
        recordings.append(Annotated(name, subject, 0, track, *known))
    if detection.background_s is not None:
        _warn_of_no_background(recordings, labelling.labels.index(ICTAL))
    return recordings


def _warn_of_no_background(recordings: Sequence[Annotated], ictal: int) -> None:
    names = [
        one.name
        for one in recordings
        if len(one.labels) * one.track.grid.hop_s > 1.5 * UNTRUSTED_S and (one.labels == ictal).mean() > 0.75
    ]
    if names:
        warn(
            "These recordings are nearly all seizure, and so long that it is taken for their background: "
            f"{listed(names)}. Cut them to {UNTRUSTED_S} s or less, or set detection.background_s=null."
        )
