"""The ``predict`` verb: a saved model on new recordings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from eeg_torch.data.task import class_of_label
from eeg_torch.errors import EEGTorchError, warn
from eeg_torch.extraction.job import Config, Progress, no_progress, start_job
from eeg_torch.extraction.stored import is_stored, stored_table
from eeg_torch.extraction.stream import FeatureStream
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import refuse_overwrite, whole_file
from eeg_torch.models.inputs import Cutting, changed_window, data_for, extraction_for, open_model
from eeg_torch.models.model import Model
from eeg_torch.spreadsheet import write_csv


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
        data_set = data_for(model, config)
        extraction = extraction_for(model, _cutting(model, config), config, device)
        parts = FeatureStream(data_set, extraction, config, progress)
    predictions = pd.concat([_classify(model, part) for part in parts], ignore_index=True)
    with whole_file(out) as draft:
        write_csv(predictions, draft)
    return predictions


def _cutting(model: Model, config: Config) -> Cutting:
    windowing, nonfinite = changed_window(model.window, config["window"])
    return Cutting(model.extractor_for(windowing.size(model.sfreq)), windowing, nonfinite)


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
    class_of = class_of_label(model.notes.get("task", {}))
    return table.rows[["recording", "subject", "start_s"]].assign(
        label=[class_of.get(label, label) for label in table.rows["label"]],
        predicted=np.array(model.classes)[probabilities.argmax(1)],
        **{f"p_{name}": column for name, column in zip(model.classes, probabilities.T, strict=True)},
    )
