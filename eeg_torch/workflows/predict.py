"""The ``predict`` verb: a saved model on new recordings."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_torch.data.sets import open_data_set
from eeg_torch.errors import EEGTorchError, require_number, warn
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import load_model
from eeg_torch.spreadsheet import write_csv
from eeg_torch.workflows.extraction import Extraction, read_window, stream_features
from eeg_torch.workflows.job import Config, Progress, no_progress, start_job


def predict(config: Config, out: Path, progress: Progress = no_progress) -> pd.DataFrame:
    """Writes and returns a line for each row: its origin, the predicted class and the probabilities."""
    if out.suffix.lower() != ".csv":
        raise EEGTorchError(f"Predictions are written as CSV, so out= must end in .csv, and {out} does not.")
    refuse_overwrite([out], config["overwrite"])
    model = open_model(config)
    data_set = open_data_set(config["data"])
    if model.notes.get("synthetic") and not data_set.synthetic:
        warn("This model was trained on synthetic data; its predictions on real EEG mean little.")
    parts = stream_features(data_set, extraction_for(model, config), progress)
    predictions = pd.concat([_classify(model, part) for part in parts], ignore_index=True)
    with whole_file(out) as draft:
        write_csv(predictions, draft)
    return predictions


def open_model(config: Config) -> Model:
    device = start_job(config)
    if config["model"] is None:
        raise EEGTorchError("Name the model to use: model=RUN/model.safetensors.")
    return load_model(str(config["model"]), device)


def extraction_for(model: Model, config: Config) -> Extraction:
    """The model's own extraction, with what the config's ``window`` changes."""
    asked = {key: value for key, value in config["window"].items() if value is not None}
    own = {} if {"seconds", "samples"} & set(asked) else model.window
    windowing, nonfinite = read_window({**own, **asked})
    size = windowing.size(model.sfreq)
    extractor = model.extractor_for(None if asdict(windowing) == model.window else size)
    extractor.memory_mb = require_number("memory_mb", config["memory_mb"], above=0)
    return Extraction(extractor, model.channels, windowing, nonfinite)


def _classify(model: Model, table: FeatureTable) -> pd.DataFrame:
    model.extractor_for(table.meta["samples"])
    probabilities = model.predict_features(table.features).numpy()
    class_of = {label: name for name, labels in model.notes.get("task", {}).items() for label in labels}
    return table.rows[["recording", "subject", "start_s"]].assign(
        label=[class_of.get(label, label) for label in table.rows["label"]],
        predicted=np.array(model.classes)[probabilities.argmax(1)],
        **{f"p_{name}": column for name, column in zip(model.classes, probabilities.T, strict=True)},
    )
