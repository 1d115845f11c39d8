"""Cross-validates a detector: its windows as any other rows, and the events of each held-out recording."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from eeg_torch.detection.event_scores import detection_scores, score_timelines
from eeg_torch.detection.forecast_scores import scores_with_p_value
from eeg_torch.detection.training import Annotated, Detector, DetectorTraining
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.evaluation.cross_validate import Evaluation, evaluation_of
from eeg_torch.evaluation.folds import CrossValidation, make_splits
from eeg_torch.evaluation.grouping import Grouping
from eeg_torch.evaluation.metrics import SCORES
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.networks.options import in_subfolder


def cross_validate_detector(
    table: FeatureTable,
    grouping: Grouping,
    recordings: Sequence[Annotated],
    training: DetectorTraining,
    cv: CrossValidation,
    seed: int,
    on_fold: Callable[[int, int], None],
) -> Evaluation:
    """``table`` and ``grouping`` hold the labelled windows of ``recordings``, in order."""
    kept = [one.labels >= 0 for one in recordings]
    labels = np.concatenate([one.labels[own] for one, own in zip(recordings, kept, strict=True)])
    first_rows = np.cumsum([0, *(own.sum() for own in kept[:-1])])
    if isinstance(cv.folds, int):
        cv = replace(cv, folds=max(2, min(cv.folds, grouping.n_groups)))
    try:
        splits = make_splits(labels, training.classes, grouping, cv, seed)
    except EEGTorchError as fault:
        return _unscored(training.classes, grouping, str(fault))

    probabilities, timelines, detectors = [], [], []
    for done, split in enumerate(splits, start=1):
        is_held_out = split.fold_of_row[first_rows] == split.fold
        with in_subfolder(split.name):
            detector = training.fit(
                [recordings[i] for i in np.flatnonzero(~is_held_out).tolist()], seed + split.repeat
            )
        parts = []
        for place in np.flatnonzero(is_held_out).tolist():
            own = detector.probabilities(recordings[place])
            timelines.append(detector.timeline(recordings[place], own[:, training.target]))
            parts.append(own[kept[place]])
        probabilities.append(np.concatenate(parts))
        detectors.append((detector.pipeline.history, detector.pipeline.chosen, describe_rule(detector)))
        on_fold(done, len(splits))

    histories, chosen, rules = map(list, zip(*detectors, strict=True))
    metrics, predictions = evaluation_of(
        table, labels, training.classes, grouping, cv, seed, splits, probabilities
    )
    score = scores_with_p_value if training.detection.past_only else detection_scores
    metrics["events"] = score_timelines(timelines, score) | {"rule_per_fold": rules}
    return Evaluation(metrics, predictions, histories, chosen, timelines)


def describe_rule(detector: Detector) -> dict[str, float | bool]:
    return asdict(detector.detection.rule) | {"tuned": detector.is_tuned}


def _unscored(classes: Sequence[str], grouping: Grouping, reason: str) -> Evaluation:
    warn(f"Nothing was scored, since the data is too little to cross-validate. {reason}")
    metrics = dict.fromkeys([*SCORES, "events"]) | {"unscored": reason, "classes": list(classes)}
    columns = ["recording", "subject", "start_s", "fold", "label", "predicted", *(f"p_{c}" for c in classes)]
    return Evaluation(metrics | {"grouping": grouping.summary}, pd.DataFrame(columns=columns), [], [])
