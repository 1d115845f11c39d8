"""The ``train`` verb: cross-validate, fit on all rows, and fill the run's folder."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
import yaml

from eeg_torch.detection.rows import detector_data
from eeg_torch.devices import describe_device
from eeg_torch.errors import require_flag, require_int
from eeg_torch.evaluation.cross_validate import Evaluation, cross_validate, training_rows
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.labelled import Labelled, labelled_features
from eeg_torch.extraction.job import Config, Progress, from_section, no_progress, start_job, timed
from eeg_torch.extraction.stored import copies_among
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import save_model
from eeg_torch.models.networks.options import in_subfolder
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.report.run import Run
from eeg_torch.report.training import REPORT, save_report
from eeg_torch.spreadsheet import write_csv
from eeg_torch.versions import versions
from eeg_torch.workflows.networks import trainer_options, training_in

# They appear in the reverse order, so a folder with metrics.json is complete.
RUN_FILES = ("metrics.json", "predictions.csv", "model.safetensors", "config.yaml")
_FACTS_OF_DATA = ("sfreq", "channels", "flat_windows", "dropped_windows", "skipped")


def train(config: Config, out: Path, progress: Progress = no_progress) -> dict[str, Any]:
    """Returns the content of metrics.json."""
    device = start_job(config)
    cv = from_section(CrossValidation, "cv", config["cv"])
    seed = require_int("seed", config["seed"], at_least=0)
    make_pipeline = partial(Pipeline, config["steps"], config["head"], config["tune"])
    blank = make_pipeline()  # built now, so that a bad option stops the job before it extracts
    trainer = trainer_options(config, blank, device)
    require_flag("report", config["report"])
    refuse_overwrite([out / name for name in (*RUN_FILES, REPORT)], config["overwrite"])

    timings: dict[str, float] = {}
    with timed(timings, "features_s"):
        prepare = _classifier_data if config["detection"] is None else detector_data
        data = prepare(config, cv.group, make_pipeline, device, progress)
    with training_in(out, trainer, blank, data.labelled.table):
        with timed(timings, "cross_validation_s"):
            evaluation = data.cross_validate(cv, seed, partial(progress, "Cross-validating"))
        with timed(timings, "final_fit_s"), in_subfolder("model"):
            model, of_model = data.fit(seed)

    metrics = (
        evaluation.metrics | _circumstances(data.labelled.table, device) | {"timings": timings} | of_model
    )
    if model.pipeline.chosen:
        metrics["tuning"] = {"per_fold": evaluation.chosen, "model": model.pipeline.chosen}
    if any(evaluation.histories):
        metrics["learning_curves"] = evaluation.histories
    _save_run(out, config, Run(metrics, evaluation.predictions, evaluation.timelines), model, data.labelled)
    return metrics


@dataclass(frozen=True)
class _ClassifierData:
    """Rows that are each classified alone. ``DetectorData`` is its counterpart for whole recordings."""

    labelled: Labelled
    make_pipeline: Callable[[], Pipeline]
    device: torch.device

    def cross_validate(
        self, cv: CrossValidation, seed: int, on_fold: Callable[[int, int], None]
    ) -> Evaluation:
        table, classes, grouping = self.labelled.table, list(self.labelled.task), self.labelled.grouping
        return cross_validate(table, classes, grouping, cv, self.make_pipeline, seed, self.device, on_fold)

    def fit(self, seed: int) -> tuple[Model, dict[str, Any]]:
        rows, pipeline = self.labelled, self.make_pipeline()
        pipeline.fit(training_rows(rows.table, list(rows.task), rows.grouping, seed, self.device))
        return rows.model(pipeline), {}


def _classifier_data(
    config: Config,
    group: str,
    make_pipeline: Callable[[], Pipeline],
    device: torch.device,
    progress: Progress,
) -> _ClassifierData:
    return _ClassifierData(labelled_features(config, group, device, progress), make_pipeline, device)


def _circumstances(table: FeatureTable, device: torch.device) -> dict[str, Any]:
    return {
        "synthetic": bool(table.meta.get("synthetic")),
        "data": {
            "name": table.meta.get("data", "features"),
            "rows": len(table),
            "columns": len(table.columns),
            **{key: table.meta.get(key) for key in _FACTS_OF_DATA},
            "copies": copies_among(table),
        },
        "device": describe_device(device),
        "versions": versions(),
    }


def _save_run(out: Path, config: Config, run: Run, model: Model, labelled: Labelled) -> None:
    with ExitStack() as stack:
        draft = {name: stack.enter_context(whole_file(out / name)) for name in RUN_FILES}
        draft["metrics.json"].write_text(json.dumps(run.metrics, indent=2, allow_nan=False) + "\n", "utf-8")
        write_csv(run.predictions, draft["predictions.csv"])
        save_model(model, draft["model.safetensors"])
        draft["config.yaml"].write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), "utf-8")
        save_report(out, config, run, labelled)
