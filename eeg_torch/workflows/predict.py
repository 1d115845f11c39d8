"""The ``predict`` verb: a saved model on new recordings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from eeg_torch.data.dataset import DataSet
from eeg_torch.data.sets import open_data_set
from eeg_torch.errors import EEGTorchError, require_number, warn
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import load_model
from eeg_torch.spreadsheet import write_csv
from eeg_torch.workflows.extraction import Extraction, read_window
from eeg_torch.workflows.job import Config, Progress, no_progress, start_job
from eeg_torch.workflows.stored import is_stored, stored_table
from eeg_torch.workflows.stream import FeatureStream


def predict(config: Config, out: Path, progress: Progress = no_progress) -> pd.DataFrame:
    """Writes and returns a line for each row: its origin, the predicted class and the probabilities."""
    device = start_job(config)
    if out.suffix.lower() != ".csv":
        raise EEGTorchError(f"Predictions are written as CSV, so out= must end in .csv, and {out} does not.")
    refuse_overwrite([out], config["overwrite"])
    model = open_model(config, device)
    model.require_window_model()
    parts: Iterable[FeatureTable]
    if is_stored(config):
        parts = [_with_columns_of(model, stored_table(config))]
    else:
        parts = FeatureStream(
            data_for(model, config), extraction_for(model, config, device), config, progress
        )
    predictions = pd.concat([_classify(model, part) for part in parts], ignore_index=True)
    with whole_file(out) as draft:
        write_csv(predictions, draft)
    return predictions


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
    data_set = open_data_set(data)
    if model.notes.get("synthetic") and not data_set.synthetic:
        warn("This model was trained on synthetic data; its predictions on real EEG mean little.")
    return data_set


def extraction_for(model: Model, config: Config, device: torch.device) -> Extraction:
    """The model's own extraction, with what the config's ``window`` changes."""
    asked = {key: value for key, value in config["window"].items() if value is not None}
    own = {} if {"seconds", "samples"} & set(asked) else model.window
    windowing, nonfinite = read_window({**own, **asked})
    extractor = model.extractor_for(windowing.size(model.sfreq))
    extractor.memory_mb = require_number("memory_mb", config["memory_mb"], above=0)
    return Extraction(extractor, device, model.channels, windowing, nonfinite, resamples=True)


def _with_columns_of(model: Model, table: FeatureTable) -> FeatureTable:
    place = {name: index for index, name in enumerate(table.columns)}
    if missing := [name for name in model.columns if name not in place]:
        raise EEGTorchError(
            f"The file lacks {len(missing)} of the model's {len(model.columns)} features, such as "
            f"{missing[0]}. Extract with the options that the model was trained with."
        )
    made_by = table.meta.get("extractor"), table.meta.get("sfreq")
    if model.extractor is not None and made_by[0] and made_by != (model.extractor.spec, model.sfreq):
        warn("The file was extracted with other options, or at another rate, than the model's features.")
    features = table.features[:, [place[name] for name in model.columns]]
    return FeatureTable(features, model.columns, table.rows, table.meta)


def _classify(model: Model, table: FeatureTable) -> pd.DataFrame:
    if model.extractor is not None:
        model.extractor_for(table.meta.get("samples"))
    probabilities = model.predict_features(table.features).numpy()
    class_of = {label: name for name, labels in model.notes.get("task", {}).items() for label in labels}
    return table.rows[["recording", "subject", "start_s"]].assign(
        label=[class_of.get(label, label) for label in table.rows["label"]],
        predicted=np.array(model.classes)[probabilities.argmax(1)],
        **{f"p_{name}": column for name, column in zip(model.classes, probabilities.T, strict=True)},
    )
