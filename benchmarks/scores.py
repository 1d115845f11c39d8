"""Accuracy on Bonn, on the same folds: the recipe, aeon's MiniRocket and MultiRocket, and the networks.

The rockets are followed by the scaling and the ``RidgeClassifierCV`` of aeon's classifiers. Their kernels'
biases are drawn once a seed from all recordings, without labels; ``--biases-in-folds`` draws them from each
fold's training rows, at 30 times the work. aeon pins older versions of pandas and numba, so install it with
``pip install --no-deps aeon==1.6.0`` beside ``numba`` and ``Deprecated``.
"""

import argparse
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch

import eeg_torch as et
from benchmarks import timing
from eeg_torch.configs import compose
from eeg_torch.evaluation.cross_validate import training_rows
from eeg_torch.evaluation.folds import make_splits
from eeg_torch.workflows.settings import TrainSettings
from eeg_torch.workflows.train import labelled_rows

TASKS: dict[str, dict[str, Any]] = {
    "Five classes, by recording": {"cv.group": "recording"},
    "Five classes, twins together": {"cv.group": "twins"},
    "AB-CD-E, by recording": {"task": "AB-CD-E", "cv.group": "recording"},
}
OURS = {
    "recommended": {"experiment": "recommended"},
    "mlp": {"features": "bank", "head": "mlp"},
    "deep": {"experiment": "deep"},
    "cnn": {"features": "raw", "head": "cnn"},
    "lstm": {"features": "raw", "head": "lstm"},
}
PEERS = {"minirocket": "MiniRocket", "multirocket": "MultiRocket"}
ALPHAS = np.logspace(-3, 3, 10)  # those of aeon's classifiers


def keys_of(options: argparse.Namespace) -> dict[str, Any]:
    return {
        "data": {"name": "bonn", "root": options.root},
        "device": options.device,
        "cache": {"enabled": True},
    }


def our_accuracies(name: str, seed: int, options: argparse.Namespace) -> list[float]:
    keys = keys_of(options) | OURS[name] | {"seed": seed, "report": False, "progress": False}
    return [et.train(**keys, **task).metrics["accuracy"] for task in TASKS.values()]


def rocket_features(name: str, seed: int, signals: np.ndarray, fitted_on: np.ndarray) -> np.ndarray:
    from aeon.transformations.collection import convolution_based

    rocket = getattr(convolution_based, PEERS[name])(random_state=seed, n_jobs=torch.get_num_threads())
    return rocket.fit(signals[fitted_on]).transform(signals).astype(np.float32)


def ridge_predictions(features: np.ndarray, labels: np.ndarray, training: np.ndarray) -> np.ndarray:
    """Every row's class, by a scaler and a ridge classifier that are fitted on the ``training`` rows."""
    from sklearn.linear_model import RidgeClassifierCV

    seen = torch.from_numpy(features[training])
    spread = seen.std(0, correction=0)
    scaled = (torch.from_numpy(features) - seen.mean(0)).div_(torch.where(spread > 0, spread, 1))
    # Ridge depends on inner products alone, and these 500 columns have the same ones as the 50,000.
    values, vectors = torch.linalg.eigh((scaled @ scaled.T).double())
    rotated = (vectors * values.clamp(min=0).sqrt()).numpy()
    return RidgeClassifierCV(ALPHAS).fit(rotated[training], labels[training]).predict(rotated)


def peer_accuracies(name: str, seed: int, options: argparse.Namespace) -> list[float]:
    accuracies, features = [], None
    for task in TASKS.values():
        settings = TrainSettings.of(compose("train", keys_of(options) | task | {"features": "raw"}))
        cv, data = settings.cv, labelled_rows(settings)
        labels = training_rows(data.table, list(data.task), data.grouping).labels.numpy()
        transform = partial(rocket_features, name, seed, data.table.features.numpy()[:, None])
        correct = 0
        for split in make_splits(labels, list(data.task), data.grouping, cv, seed):
            if options.biases_in_folds or features is None:
                features = transform(split.train if options.biases_in_folds else np.arange(len(labels)))
            correct += (ridge_predictions(features, labels, split.train) == labels)[split.held_out].sum()
        accuracies.append(correct / len(labels))
    return accuracies


def cell(accuracies: Sequence[float]) -> str:
    return f"{100 * statistics.mean(accuracies):.2f} ({', '.join(f'{100 * a:.1f}' for a in accuracies)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", help="the folder of the Bonn files; by default they are downloaded")
    parser.add_argument("--methods", nargs="+", choices=[*OURS, *PEERS], default=["recommended", *PEERS])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--device", default="cpu", help="where eeg_torch runs: cpu, cuda, cuda:N")
    parser.add_argument(
        "--biases-in-folds",
        action="store_true",
        help="draw aeon's biases from each fold's training rows, not once a seed from all; 30 times the work",
    )
    options = parser.parse_args()
    if PEERS.keys() & options.methods and find_spec("aeon") is None:
        parser.error("MiniRocket and MultiRocket need aeon. Install it, or leave them out of --methods.")

    print("Accuracy in percent: the mean, and each seed's.\n")
    timing.print_header("Method", *TASKS)
    for name in options.methods:
        measure: Callable[..., list[float]] = our_accuracies if name in OURS else peer_accuracies
        by_seed = [measure(name, seed, options) for seed in options.seeds]
        timing.print_row(PEERS.get(name, name), *map(cell, zip(*by_seed, strict=True)))


if __name__ == "__main__":
    main()
