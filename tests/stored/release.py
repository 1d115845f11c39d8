"""Stores the files that a release's own verbs write: ``python -m tests.stored.release NAME``.

Run it on the release's code. All data is synthetic, and a folder that exists is never written again.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import eeg_torch as et
from eeg_torch.features.formats import ENDINGS
from eeg_torch.models.model_file import save_model

SFREQ, CHANNELS = 64, ["C3", "Cz", "C4"]
_RECIPE = {"experiment": "recommended", "features": {"shapes": 1, "bands": [[4, 8], [8, 13]]}}
_BANDS = {"features": {"name": "dwt", "levels": 2, "windows": 1}}
_NETWORK = {"experiment": "deep", "head": {"filters": 2, "hidden": 4, "max_epochs": 3}}
MODELS = {
    "recommended": _RECIPE,
    "aligned": _RECIPE | {"align": "subject"},
    "evoked": {"experiment": "evoked"},
    "filtered": _BANDS | {"head": "logistic", "filter": {"highpass": 1.0}, "data": {"montage": "average"}},
    "approximate_ridge": _BANDS | {"head": {"name": "kernel_ridge", "max_rows": 12}},
    "approximate_svm": _BANDS | {"head": {"name": "svm", "max_rows": 12}},
    "ensemble": _NETWORK,
}


def study(seed, rows=24):
    """Rows of noise, half of them with a 10 Hz rhythm at C3; their classes; and their four subjects."""
    # RandomState gives the same numbers in every version of NumPy.
    x = 10 * np.random.RandomState(seed).standard_normal((rows, len(CHANNELS), 2 * SFREQ))
    x[1::2, 0] += 8 * np.sin(2 * np.pi * 10 * np.arange(2 * SFREQ) / SFREQ)
    return x.astype(np.float32), np.resize(["rest", "task"], rows), np.arange(rows) * 4 // rows


def main(folder):
    folder.mkdir()
    warnings.simplefilter("ignore")
    given = {"sfreq": SFREQ, "channels": CHANNELS, "progress": False}
    expected = {}
    for name, keys in MODELS.items():
        run = et.train(*study(0), **given, **keys, cv={"folds": 2}, report=False)
        save_model(run.model, folder / f"model-{name}.safetensors")
        expected[name] = run.model.predict_proba(study(1, 6)[0]).double().round(decimals=6).tolist()
    keys = {"features": {"name": "stats", "windows": 1, "stats": ["max", "std"]}, "window": {"seconds": 1}}
    table = et.extract(*study(0, 4), **given, **keys)
    table.rows["session"] = ["01", "02"] * 4
    for ending in ENDINGS:
        et.save_features(table, folder / f"features{ending}")
    (folder / "probabilities.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main(Path(__file__).with_name(sys.argv[1]))
