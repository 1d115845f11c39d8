"""Our networks beside braindecode's on studies of many people, on the same five folds by subject.

python -m venv peer && peer/bin/pip install braindecode
python -m benchmarks.networks --root FOLDER --peer-python peer/bin/python

On some CPUs oneDNN gives braindecode's ShallowFBCSPNet wrong gradients. The benchmark checks them against
float64, and then turns oneDNN off.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import torch
from sklearn.metrics import balanced_accuracy_score

import eeg_torch as et
from benchmarks.people import ONGOING, SFREQ, windows
from benchmarks.timing import print_header, print_row
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline

OURS = {"deep": {"experiment": "deep"}, "cnn": {"features": "raw", "head": "cnn"}}
PEERS = ["EEGNet", "ShallowFBCSPNet"]
TIMED_EPOCHS = 5


def our_predictions(study, seed, **keys):
    x, y, rows = study
    keys |= {"sfreq": SFREQ, "cv": {"folds": 5}, "seed": seed, "report": False, "progress": False}
    return et.train(x, y.astype(int), rows["subject"], **keys).predictions


def peer_result(name, study, folds, epochs, options):
    x, y, rows = study
    recordings = rows["recording"].factorize()[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.npz")
        np.savez(path, x=x, y=y, recordings=recordings, folds=folds, sfreq=SFREQ, seed=options.seed)
        command = [
            options.peer_python,
            Path(__file__).with_name("braindecode_peer.py"),
            name,
            path,
            str(epochs),
        ]
        return json.loads(subprocess.check_output(command).splitlines()[-1])


def score(method, study, options):
    if method in OURS:
        predicted = our_predictions(study, options.seed, **OURS[method])["predicted"].astype(int)
    else:  # folds rest on labels, people and the seed alone, so the quickest head gives them
        folds = our_predictions(study, options.seed, features="dwt", head="ridge")["fold"].to_numpy()
        predicted = peer_result(method, study, folds, options.epochs, options)["predicted"]
    return 100 * balanced_accuracy_score(study[1], predicted)


def epoch_seconds(study, options):
    """Ours and braindecode's EEGNet, on all rows but one."""
    x, y = torch.tensor(study[0][1:]).float(), torch.tensor(study[1][1:]).long()
    rows = TrainingRows(x.flatten(1), y, torch.arange(len(y)), 2, n_channels=x.shape[1], sfreq=SFREQ)
    for epochs in (1, TIMED_EPOCHS):  # the first fit imports Lightning
        start = time.perf_counter()
        Pipeline([], {"name": "eegnet", "max_epochs": epochs, "validation": 0}).fit(rows)
    ours = (time.perf_counter() - start) / TIMED_EPOCHS
    return ours, peer_result("EEGNet", study, -np.arange(len(y) + 1), TIMED_EPOCHS, options)["epoch_s"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--root", type=Path, required=True)
    parser.add_argument(
        "--peer-python", help="an interpreter that has braindecode; else only ours are scored"
    )
    parser.add_argument("--methods", nargs="*", choices=[*OURS, *PEERS])
    parser.add_argument("--sets", nargs="+", default=list(ONGOING), choices=list(ONGOING))
    parser.add_argument("--epochs", type=int, default=30, help="of braindecode's networks")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    methods = [*OURS, *(PEERS if options.peer_python else [])] if options.methods is None else options.methods
    if set(methods) & set(PEERS) and not options.peer_python:
        parser.error("braindecode's networks need --peer-python.")
    warnings.simplefilter("ignore")
    studies = [windows(name, options.root) for name in options.sets]
    print_header("Balanced accuracy, %", *options.sets, "Mean")
    for method in methods:
        scores = [score(method, study, options) for study in studies]
        print_row(method, *(f"{value:.1f}" for value in (*scores, np.mean(scores))))
    if options.peer_python:
        ours, theirs = epoch_seconds(studies[0], options)
        print(f"\nAn epoch of EEGNet: {ours:.2f} s, of the peer {theirs:.2f} s ({theirs / ours:.1f}x).")


if __name__ == "__main__":
    main()
