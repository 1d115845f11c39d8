"""The ``train`` verb: cross-validate, fit on all rows, and fill the run's folder."""

import json
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import torch
import yaml

from eeg_torch.devices import describe_device
from eeg_torch.errors import require_flag, require_int
from eeg_torch.evaluation.cross_validate import cross_validate, training_rows
from eeg_torch.evaluation.folds import CrossValidation
from eeg_torch.evaluation.report.run import Run
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.models.heads.network_options import in_subfolder
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import save_model
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.spreadsheet import write_csv
from eeg_torch.versions import versions
from eeg_torch.workflows.job import Config, Progress, from_section, no_progress, start_job, timed
from eeg_torch.workflows.labelled import Labelled, labelled_features
from eeg_torch.workflows.networks import trainer_options, training_in
from eeg_torch.workflows.report import REPORT, save_report
from eeg_torch.workflows.stored import copies_among
from eeg_torch.workflows.train_detector import detector_data

# They appear in the reverse order, so a folder with metrics.json is complete.
RUN_FILES = ("metrics.json", "predictions.csv", "model.safetensors", "config.yaml")
_FACTS_OF_DATA = ("sfreq", "channels", "flat_windows", "dropped_windows", "skipped")


def train(config: Config, out: Path, progress: Progress = no_progress) -> dict[str, Any]:
    """Returns the content of metrics.json."""
    device = start_job(config)
    cv = from_section(CrossValidation, "cv", config["cv"])
    seed = require_int("seed", config["seed"], at_least=0)
    make_pipeline = partial(Pipeline, config["steps"], config["head"], config["tune"])
    final = make_pipeline()  # built now, so that a bad option stops the job before it extracts
    trainer = trainer_options(config, final, device)
    require_flag("report", config["report"])
    refuse_overwrite([out / name for name in (*RUN_FILES, REPORT)], config["overwrite"])

    timings: dict[str, float] = {}
    with timed(timings, "features_s"):
        data = None
        if config["detection"] is not None:
            data = detector_data(config, cv.group, make_pipeline, device, progress)
        labelled = data.labelled if data else labelled_features(config, cv.group, device, progress)
    table, classes, grouping = labelled.table, list(labelled.task), labelled.grouping
    with training_in(out, trainer, final, table):
        with timed(timings, "cross_validation_s"):
            on_fold = partial(progress, "Cross-validating")
            if data:
                evaluation = data.cross_validate(cv, seed, on_fold)
            else:
                evaluation = cross_validate(
                    table, classes, grouping, cv, make_pipeline, seed, device, on_fold
                )
        with timed(timings, "final_fit_s"), in_subfolder("model"):
            if data:
                detector = data.training.fit(data.recordings, seed)
                final = detector.pipeline
            else:
                final.fit(training_rows(table, classes, grouping, seed, device))

    metrics = evaluation.metrics | _circumstances(table, device) | {"timings": timings}
    if final.chosen:
        metrics["tuning"] = {"per_fold": evaluation.chosen, "model": final.chosen}
    if any(evaluation.histories):
        metrics["learning_curves"] = evaluation.histories
    model = _model(table, final, labelled.task)
    if data:
        metrics["detection"] = data.complete(model, detector)
    _save_run(out, config, Run(metrics, evaluation.predictions, evaluation.timelines), model, labelled)
    return metrics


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


def _model(table: FeatureTable, pipeline: Pipeline, task: dict[str, list[str]]) -> Model:
    meta = table.meta
    return Model(
        Extractor(meta["extractor"], meta["sfreq"]) if meta.get("extractor") else None,
        pipeline,
        classes=list(task),
        sfreq=meta.get("sfreq", 0.0),
        channels=meta.get("channels", []),
        window=meta.get("window", {}),
        samples=meta.get("samples"),
        columns=table.columns,
        notes={"task": task, **{key: meta.get(key) for key in ("data", "synthetic", "montage")}},
    )


def _save_run(out: Path, config: Config, run: Run, model: Model, labelled: Labelled) -> None:
    with ExitStack() as stack:
        draft = {name: stack.enter_context(whole_file(out / name)) for name in RUN_FILES}
        draft["metrics.json"].write_text(json.dumps(run.metrics, indent=2, allow_nan=False) + "\n", "utf-8")
        write_csv(run.predictions, draft["predictions.csv"])
        save_model(model, draft["model.safetensors"])
        draft["config.yaml"].write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), "utf-8")
        save_report(out, config, run, labelled)
