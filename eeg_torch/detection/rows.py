"""``train`` with a ``detection`` section: from the config to annotated recordings, and how to fit on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from eeg_torch.data.channels import listed
from eeg_torch.data.dataset import DataSet
from eeg_torch.data.sets import open_data_set
from eeg_torch.detection.alarms import AlarmRule
from eeg_torch.detection.annotated import Truth, annotated_part, by_recording, target_of
from eeg_torch.detection.background import LEVEL_MEASURE, UNTRUSTED_S, level_columns
from eeg_torch.detection.event_scores import LONGEST_EVENT_S
from eeg_torch.detection.labels import ICTAL, INTERICTAL, PREICTAL, Labelling
from eeg_torch.detection.tracks import Detection
from eeg_torch.detection.training import CANDIDATES, Annotated, DetectorTraining
from eeg_torch.detection.validation import cross_validate_detector, describe_rule
from eeg_torch.errors import EEGTorchError, require_int, require_number, warn
from eeg_torch.evaluation.cross_validate import Evaluation
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.labelled import Labelled, groups_in
from eeg_torch.extraction.job import Config, Progress, from_section, given
from eeg_torch.extraction.plan import Extraction
from eeg_torch.extraction.stored import is_stored
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.inputs import states_length
from eeg_torch.models.model import Model
from eeg_torch.models.networks.signal_head import SignalHead
from eeg_torch.models.pipeline import Pipeline

_HOW_TO_GET = {
    INTERICTAL: "Add recordings with time between seizures, or shorten the spans in detection.labels.",
    PREICTAL: "The recordings begin too shortly before their seizures: lower detection.labels.gap_s.",
    ICTAL: "Add recordings with seizures, or name their annotations with data.seizure_labels.",
}


@dataclass(frozen=True)
class DetectorData:
    labelled: Labelled  # the windows that have a class
    recordings: list[Annotated]
    training: DetectorTraining
    notes: dict[str, Any]  # JSON
    unannotated: list[str]

    def cross_validate(
        self, cv: CrossValidation, seed: int, on_fold: Callable[[int, int], None]
    ) -> Evaluation:
        table, grouping = self.labelled.table, self.labelled.grouping
        return cross_validate_detector(table, grouping, self.recordings, self.training, cv, seed, on_fold)

    def fit(self, seed: int) -> tuple[Model, dict[str, Any]]:
        """The detector fitted on all recordings, and what metrics.json says of it."""
        detector = self.training.fit(self.recordings, seed)
        model = self.labelled.model(detector.pipeline)
        model.detection, model.columns = detector.detection, detector.detection.columns(model.columns)
        model.notes |= self.notes
        facts = {"target": detector.detection.target, "rule": describe_rule(detector)}
        return model, {"detection": facts | {"unannotated": self.unannotated}}


def detector_data(
    config: Config,
    group: str,
    make_pipeline: Callable[[], Pipeline],
    device: torch.device,
    progress: Progress,
) -> DetectorData:
    build = partial(_read_section, make_pipeline, device)
    labelling, training = from_section(build, "detection", config["detection"])
    _require_long_recordings(config, group, make_pipeline())
    data_set, truths, unknown = annotated_part(open_data_set(config["data"]), config, labelling, progress)
    extraction = _extraction(config, data_set, device)
    stream = FeatureStream(data_set, extraction, config, progress, has_working_rate=True)
    table = stream.table()
    detection = replace(training.detection, level_columns=level_columns(table.columns))
    recordings = _recordings(table, truths, extraction, detection, labelling)

    labels = np.concatenate([one.labels for one in recordings] or [np.empty(0, np.int64)])
    for label, name in enumerate(labelling.labels):
        if not (labels == label).any():
            raise EEGTorchError(f"No window is {name}, so there is nothing to learn. {_HOW_TO_GET[name]}")
    table = table.take(labels >= 0)
    table.rows["label"] = np.array(labelling.labels, object)[labels[labels >= 0]]
    grouping = groups_in(table, group, stream)
    group_of = {name: int(grouping.ids[rows.start]) for name, rows in by_recording(table)}
    recordings = [replace(one, group=group_of[one.name]) for one in recordings if one.name in group_of]
    rates = sorted({truth.sfreq for truth in truths.values()})
    notes = {"recorded_sfreq": rates, "labels": config["detection"]["labels"]}
    labelled = Labelled(table, {name: [name] for name in labelling.labels}, grouping, stream)
    return DetectorData(labelled, recordings, replace(training, detection=detection), notes, unknown)


def _read_section(
    make_pipeline: Callable[[], Pipeline],
    device: torch.device,
    labels: Mapping[str, Any],
    background_s: float | None,
    causal: bool,
    context_s: float,
    ratio: float,
    max_rows: int,
    smoothing_s: float | None,
    threshold: float | None,
    least_s: float | None,
    merge_s: float,
) -> tuple[Labelling, DetectorTraining]:
    labelling = from_section(Labelling, "detection.labels", labels)
    asked = given({"smoothing_s": smoothing_s, "threshold": threshold, "least_s": least_s})
    rule = AlarmRule(**asked, merge_s=merge_s)
    return labelling, DetectorTraining(
        Detection(target_of(labelling), rule, context_s, background_s, causal),
        [key for key in CANDIDATES if key not in asked],
        labelling.labels,
        make_pipeline,
        require_number("detection.ratio", ratio, above=0),
        require_int("detection.max_rows", max_rows, at_least=10),
        device,
        max(LONGEST_EVENT_S, labelling.preictal_s or 0),
    )


def _require_long_recordings(config: Config, group: str, pipeline: Pipeline) -> None:
    if is_stored(config):
        raise EEGTorchError("A feature file holds no annotations. Train a detector on the recordings.")
    if config["data"]["name"] == "table":
        raise EEGTorchError("A table's epochs have no order in time. Train a detector on the recordings.")
    if group == "none":
        raise EEGTorchError("Events are scored on whole recordings, so cv.group=none cannot be used.")
    if not states_length(config["window"]):
        raise EEGTorchError("A detector needs windows. Give window.seconds.")
    if isinstance(pipeline.head, SignalHead):
        raise EEGTorchError(
            "A detector scales features against the background, so its head cannot read the signal itself. "
            "Choose head=mlp; or train this head without experiment=detection, and give that model to detect."
        )


def _extraction(config: Config, data_set: DataSet, device: torch.device) -> Extraction:
    """The config's own, with the measure that finds the background added where the features lack it."""
    extraction = Extraction.from_config(config, data_set.entries, device)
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
    features, start_s = table.features.numpy(), table.rows["start_s"].to_numpy()
    cut_short = {skipped["recording"] for skipped in table.meta["skipped"]}
    recordings = []
    for name, rows in by_recording(table):
        truth, grid = truths[name], extraction.grid(start_s[rows])
        # A recording that broke off would count its later seizures as missed.
        labels = np.full(len(grid.start_s), -1) if name in cut_short else truth.labels(grid, labelling)
        background, at_rest = detection.background(grid.hop_s), features[rows][labels == 0]
        resting = background.estimate(at_rest) if background and len(at_rest) else None
        track, reference = detection.track(features[rows], grid), truth.reference(grid, labelling)
        subject = table.rows["subject"].iloc[rows.start]
        recordings.append(Annotated(name, subject, 0, track, labels, reference, truth.end_s, resting))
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
