"""The ``predict`` verb: a saved model on new recordings."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from eeg_torch.data.sets import DataChoice
from eeg_torch.data.sets.memory import is_bare
from eeg_torch.data.task import class_of_label
from eeg_torch.devices import choose_device
from eeg_torch.errors import EEGTorchError, warn, within_host_memory
from eeg_torch.extraction.options import Progress, no_progress
from eeg_torch.extraction.stored import StoredRows
from eeg_torch.extraction.stream import FeatureStream, joined
from eeg_torch.features.table import FeatureTable
from eeg_torch.files import claimed, refuse_overwrite, whole_file
from eeg_torch.models.alignment import UNITS, aligned
from eeg_torch.models.inputs import data_for, extraction_for, with_epochs
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import load_model
from eeg_torch.models.overflow import naming_overflow
from eeg_torch.models.reading import unit_of_array
from eeg_torch.plugins import import_plugins
from eeg_torch.spreadsheet import write_csv
from eeg_torch.workflows.budget import keeps_to_its_budget
from eeg_torch.workflows.keywords import settings_of
from eeg_torch.workflows.progress import progress_bars
from eeg_torch.workflows.run import Run
from eeg_torch.workflows.settings import PredictSettings, SavedModelSettings

Trained = Model | Run | str | os.PathLike[str]
Made = TypeVar("Made", bound=SavedModelSettings)


def predict(model: Trained, x: Any = None, *, progress: bool = True, **keys: Any) -> pd.DataFrame:
    """A line for each row: its origin, the predicted class and the probabilities.

    >>> lines = et.predict(run, x, sfreq=256)

    ``model`` is a Run, a Model or the path of either. ``x`` is as for ``et.train``, and ``keys`` are those of
    ``eeg-torch predict``. An array's channels are the model's, unless ``channels`` names them.
    """
    settings, ready = with_model(PredictSettings, "predict", model, x, keys)
    with progress_bars(progress) as bars:
        return run_predict(settings, ready, bars)


@keeps_to_its_budget
def run_predict(settings: PredictSettings, model: Model, progress: Progress = no_progress) -> pd.DataFrame:
    with claimed(settings.out):
        return _predict(settings, model, progress)


def _predict(settings: PredictSettings, model: Model, progress: Progress) -> pd.DataFrame:
    if (out := settings.out) is not None:
        if out.suffix.lower() != ".csv":
            raise EEGTorchError(
                f"Predictions are written as CSV, so out= must end in .csv, and {out} does not."
            )
        refuse_overwrite([out], settings.overwrite)
    model.require_window_model()
    parts: Iterable[FeatureTable]
    if isinstance(settings.data, StoredRows):
        parts = [_with_columns_of(model, settings.data.open())]
    else:
        window, skips = settings.window, settings.unreadable == "skip"
        data_set = with_epochs(data_for(model, settings.data), model, settings.epochs, skips)
        extraction = extraction_for(
            model, window.windowing(model.window), window.nonfinite, settings.job(progress), data_set.epochs
        )
        parts = FeatureStream(data_set, extraction)
    # Closing it frees the cache's lock at once, also while a traceback holds this frame.
    with closing(part for part in parts) as stream:
        unit = model.notes.get("align")
        tables = [_aligned(joined(stream), unit, model)] if unit else stream
        predictions = pd.concat([_classify(model, table) for table in tables], ignore_index=True)
    if out is not None:
        with whole_file(out) as draft:
            write_csv(predictions, draft)
    return predictions


def saved_model(settings: SavedModelSettings) -> Model:
    if settings.model is None:
        raise EEGTorchError("Name the model to use: model=RUN/model.safetensors.")
    return load_model(str(settings.model), settings.device)


@within_host_memory()
def with_model(
    kind: type[Made], verb: str, trained: Trained, x: Any, keys: Mapping[str, Any]
) -> tuple[Made, Model]:
    """The settings of a call from Python, and its model on their device. The caller's stays where it is."""
    if isinstance(trained, str | os.PathLike):
        import_plugins(keys.get("plugins", []))
        trained = load_model(trained)
    model = trained.model if isinstance(trained, Run) else trained
    if not isinstance(model, Model):
        raise EEGTorchError(f"et.{verb} takes a Run, a Model or a path first, not a {type(model).__name__}.")
    is_array = is_bare(x) and not isinstance(x, FeatureTable | str | os.PathLike | None)
    if is_array and keys.get("channels") is None and not model.takes_any_channels:
        keys = {**keys, "channels": model.channels}
        named = model.notes.get("reading", {}).get("channel_names", model.channels)
        if named != model.channels and sorted(named) == sorted(model.channels):
            warn(
                f"This array's channels are taken to be {', '.join(model.channels)}, the model's order, "
                "which is not that of its training data. Name them with channels=."
            )
    settings = settings_of(kind, verb, keys, x)
    if is_array and isinstance(data := settings.data, DataChoice) and data.options.unit is None:
        options = replace(data.options, unit=unit_of_array(model.notes, x))
        settings = replace(settings, data=replace(data, options=options))
    device = choose_device(settings.device)
    return settings, model if model.device == device else deepcopy(model).to(device)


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


def _aligned(table: FeatureTable, unit: str, model: Model) -> FeatureTable:
    for own in UNITS[UNITS.index(unit) :]:
        if own in table.rows and (table.rows[own] != "").all():
            break
    if own != unit:
        warn(f"The model was trained with align={unit}, and no {unit} is given. Each {own} is aligned alone.")
    if not table.rows.duplicated(["subject", own]).any():
        raise EEGTorchError(
            f"The model was trained with align={unit}, which needs several rows of each. Name the {unit}s, "
            "or in Python give one's rows to Model.predict_proba."
        )
    return aligned(table, own, model.device)


def _classify(model: Model, table: FeatureTable) -> pd.DataFrame:
    if model.extractor is not None:
        model.extractor_for(table.meta.get("samples"))
    with naming_overflow(table):
        probabilities = model.predict_features(table.features).numpy()
    class_of = class_of_label(model.notes.get("task", {}))
    return table.rows[["recording", "subject", "start_s"]].assign(
        label=[class_of.get(label, label) for label in table.rows["label"]],
        predicted=np.array(model.classes)[probabilities.argmax(1)],
        **{f"p_{name}": column for name, column in zip(model.classes, probabilities.T, strict=True)},
    )
