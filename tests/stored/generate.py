"""Adds the stored files that are missing: ``python -m tests.stored.generate``. All data is synthetic.

A file that exists is never written again, since it stands for the files that users already have.
"""

import inspect
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from eeg_torch.detection.alarms import AlarmRule, Grid
from eeg_torch.detection.tracks import Detection, Track
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.formats import ENDINGS, save_features
from eeg_torch.features.table import FeatureTable
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import save_model
from eeg_torch.models.pipeline import Pipeline

FOLDER = Path(__file__).parent / "v1"
SECOND_FOLDER = FOLDER.with_name("v2")
FIELDS = {"session": ["01", "", "=2"], "âge (y)": ["7", "7", "NA"]}
CUTTING = {"epochs": {"events": ["a", "b"], "stop": 1.0}, "filter": {"highpass": 1.0}}
CHANNELS = ["C3", "C4"]
SFREQ, SAMPLES = 32.0, 32
CLASSES = ["quiet", "medium", "loud"]
# Options that keep a file small, for the heads that take them.
SMALL = {"trees": 3, "max_epochs": 30, "learning_rate": 0.03}
SMALL_BY_HEAD = {"mlp": {"hidden": [6]}, "cnn": {"width": 3, "layers": 2}, "lstm": {"width": 4, "frame": 4}}
SMALL_BY_HEAD |= {
    "eegnet": {"filters": 2},
    "shallow": {"filters": 3},
    "multiscale": {"filters": 2, "hidden": 4},
}
ON_THE_SIGNAL = ("cnn", "lstm", "eegnet", "shallow", "multiscale")


def signals(amplitudes):
    """(row, channel, time): a sine for each amplitude, with no random numbers, which a release may change."""
    cycles = 3 + torch.arange(len(amplitudes) * 2).reshape(-1, 2, 1) * 0.618 % 1
    return torch.tensor(amplitudes)[:, None, None] * torch.sin(cycles * torch.arange(SAMPLES) / 5)


def trial_signals():
    return signals([10.0, 16.0, 22.0, 28.0, 34.0])


def feature_table():
    rows = {
        "recording": ["a.edf", "a.edf", 'nuit "é", 2.edf'],
        "subject": ["007", "007", ""],
        "label": ["=1+1", "NA", "?"],
        "start_s": [0.0, 0.1, 86400.5],
    }
    features = torch.tensor([[0.1, -2.5, 3, 4], [1e-30, 6, 7, 8], [9, 10, 11, 16777216]])
    columns = [f"{channel}/signal/w1/{name}" for channel in CHANNELS for name in ("mean", "std")]
    return FeatureTable(features, columns, pd.DataFrame(rows), {"sfreq": SFREQ, "channels": CHANNELS})


def model_with(head):
    if head in ON_THE_SIGNAL:
        extractor, steps = Extractor.from_preset("raw", SFREQ), []
    elif HEADS[head].reads == "covariances":
        extractor, steps = Extractor.from_preset("covariances", SFREQ, bands=None, shrinkage=0.5), []
    else:
        extractor = Extractor.from_preset("dwt", SFREQ, levels=1, windows=1, stats=["std"])
        steps = ["standardize"]
    taken = inspect.signature(HEADS[head]).parameters
    options = {name: value for name, value in SMALL.items() if name in taken} | SMALL_BY_HEAD.get(head, {})
    labels = torch.arange(30) % 3
    features = extractor(signals([10.0 + 10 * (row % 3) + row / 6 for row in range(30)]))
    pipeline = Pipeline(steps, {"name": head, **options})
    columns = extractor.columns(CHANNELS, SAMPLES)
    pipeline.fit(
        TrainingRows(features, labels, torch.arange(30), 3, n_channels=2, columns=columns, sfreq=SFREQ)
    )
    return Model(extractor, pipeline, CLASSES, SFREQ, CHANNELS, {}, SAMPLES, columns, {}).eval()


def trial_recording():
    """Four minutes that swell and fade, with a louder rhythm from 150 to 180 s."""
    amplitudes = [10 + 2 * (second * 0.382 % 1) + 30 * (150 <= second < 180) for second in range(240)]
    return signals(amplitudes).transpose(0, 1).flatten(1)


def detector():
    spec = {"pool": ["mean"], "branches": [{"measures": ["line_length", "std"]}]}
    extractor, window = Extractor(spec, SFREQ), {"seconds": 2, "samples": None, "overlap": 0.0}
    features = extractor(trial_recording().unflatten(1, (-1, 64)).transpose(0, 1)).numpy()
    detection = Detection("ictal", AlarmRule(6, 0.5, 4, 10), 2, 120, True, [0], [[7, 8], [1, 1]])
    windows = np.arange(len(features))
    inputs = Track.of(features, Grid(2.0 * windows, 2, 2), detection).inputs(detection, windows)
    pipeline = Pipeline(["standardize"], "ridge")
    labels = torch.from_numpy((windows >= 75) & (windows < 90)).long()
    pipeline.fit(TrainingRows(inputs, labels, torch.from_numpy(windows), 2))
    columns = detection.columns(extractor.columns(CHANNELS, 64))
    classes = ["interictal", "ictal"]
    return Model(extractor, pipeline, classes, SFREQ, CHANNELS, window, 64, columns, {}, detection).eval()


def second_version():
    SECOND_FOLDER.mkdir(exist_ok=True)
    table = feature_table()
    for path in (SECOND_FOLDER / f"features{ending}" for ending in ENDINGS):
        if not path.exists():
            save_features(replace(table, rows=table.rows.assign(**FIELDS)), path)
    if not (path := SECOND_FOLDER / "model.safetensors").exists():
        model = model_with("ridge")
        model.notes.update(CUTTING)
        save_model(model, path)


def main():
    second_version()
    if not (FOLDER / "detector.safetensors").exists():
        save_model(detector(), FOLDER / "detector.safetensors")
    for name in [*(f"features{ending}" for ending in ENDINGS), "features-axes.npz"]:
        if not (FOLDER / name).exists():
            save_features(feature_table(), FOLDER / name, keep_axes="axes" in name)
    for head in HEADS:
        path = FOLDER / f"model-{head}.safetensors"
        if not path.exists():
            model = model_with(head)
            probabilities = model.predict_proba(trial_signals()).double().round(decimals=6).tolist()
            save_model(model, path)
            path.with_suffix(".json").write_text(json.dumps({"probabilities": probabilities}) + "\n")


if __name__ == "__main__":
    main()
