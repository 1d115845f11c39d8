"""Every head on features, fit and prediction together, beside its counterpart in scikit-learn.

python -m benchmarks.heads FOLDER

The folder holds adhd.csv. The tables are standardised ``bank`` features of that study's windows of 1 s, and a
quarter of its children are held out. ``mdm`` and the networks on raw signals have no counterpart.

The features are of three channels. Both times and both accuracies are printed, and ``--only`` picks a head.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, RidgeClassifier, RidgeClassifierCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import eeg_torch as et
from benchmarks.timing import argument_parser, hardware, print_header, print_row, time_in_turn
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.models.scaling import mean_and_gain

# Training rows, and columns drawn from the 3618 of three channels.
TABLES = {"tall": (5400, 300), "wide": (600, 2000), "large": (5400, 3618)}
_CHANNELS = 3
_HELD_OUT_ROWS = 1800
_EPOCHS = 20


@dataclass(frozen=True)
class Table:
    rows: TrainingRows
    held_out: torch.Tensor
    truth: np.ndarray


class KernelRidgeClassifier(KernelRidge):
    """The sign of a regression on ±1."""

    def fit(self, x: np.ndarray, y: np.ndarray) -> "KernelRidgeClassifier":
        return super().fit(x, 2.0 * y - 1)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return super().predict(x) > 0


class ShrunkToIdentity(BaseEstimator):
    """The covariance of ``qda``. scikit-learn's own shrinkage has another target."""

    def fit(self, x: np.ndarray) -> "ShrunkToIdentity":
        self.covariance_ = 0.9 * np.cov(x.T, dtype=x.dtype) + 0.1 * np.eye(x.shape[1], dtype=x.dtype)
        return self


def pairs(n_rows: int, n_columns: int) -> list[tuple[dict[str, Any], BaseEstimator]]:
    """Each head's options, and the estimator that does the same job."""
    exact = {"max_rows": n_rows}
    return [
        # By default scikit-learn stops well short of the optimum, which the head reaches.
        ({"name": "logistic"}, LogisticRegression(max_iter=10_000)),
        ({"name": "logistic"}, LogisticRegression(max_iter=10_000, solver="newton-cg", tol=1e-7)),
        # The head's probabilities rest on leave-one-out scores, which only the second peer computes.
        ({"name": "ridge"}, RidgeClassifier()),
        ({"name": "ridge"}, RidgeClassifierCV([1.0])),
        ({"name": "lda"}, LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")),
        (
            {"name": "qda"},
            QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=ShrunkToIdentity()),
        ),
        ({"name": "naive_bayes"}, GaussianNB()),
        ({"name": "knn"}, KNeighborsClassifier(algorithm="brute")),
        ({"name": "c45"}, DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2, random_state=0)),
        # Fewer trees than the default keep the run short; both times grow in step with their number.
        ({"name": "forest", "trees": 30}, _forest(30, "sqrt")),
        ({"name": "bagged_trees", "trees": 2}, _forest(2, None)),
        # Neither side stops early, so both take the same number of steps.
        (
            {"name": "mlp", "max_epochs": _EPOCHS, "patience": _EPOCHS, "validation": 0, "dropout": 0},
            MLPClassifier(
                (30, 20, 20, 20),
                batch_size=64,
                learning_rate_init=0.003,
                max_iter=_EPOCHS,
                n_iter_no_change=_EPOCHS,
                random_state=0,
            ),
        ),
        # The head calibrates its probabilities on inner folds, and so must its peer.
        ({"name": "svm", **exact}, CalibratedClassifierCV(SVC(C=10), cv=3, ensemble=False)),
        ({"name": "lssvm", **exact}, KernelRidgeClassifier(alpha=0.1, kernel="rbf", gamma=1 / n_columns)),
        (
            {"name": "kernel_ridge", **exact},
            KernelRidgeClassifier(alpha=0.01, kernel="rbf", gamma=0.5 / n_columns),
        ),
    ]


def _forest(trees: int, max_features: str | None) -> RandomForestClassifier:
    threads = torch.get_num_threads()
    return RandomForestClassifier(trees, max_features=max_features, n_jobs=threads, random_state=0)


def tables(root: Path, names: list[str], device: torch.device) -> dict[str, Table]:
    data = {"name": "manifest", "root": root / "adhd.csv"}
    raw = et.extract(data=data, features="raw", window={"seconds": 1}, progress=False)
    signals = raw.features.view(len(raw), len(raw.meta["channels"]), -1)
    labels, people = (torch.tensor(raw.rows[key].factorize(sort=True)[0]) for key in ("label", "subject"))
    generator = torch.Generator().manual_seed(0)
    order = torch.randperm(len(raw), generator=generator)
    others, test = order[people[order] % 4 > 0], order[people[order] % 4 == 0][:_HELD_OUT_ROWS]
    chosen = torch.cat([test, others[: max(TABLES[name][0] for name in names)]])
    bank = et.extract(signals[chosen, :_CHANNELS], sfreq=128, features="bank", progress=False).features
    columns = torch.randperm(bank.shape[1], generator=generator)
    labels, people, result = labels[chosen], people[chosen], {}
    for name in names:
        n_rows, n_columns = TABLES[name]
        features, train = bank[:, columns[:n_columns]], slice(len(test), len(test) + n_rows)
        mean, gain = mean_and_gain(features[train])
        features = ((features - mean) * gain).float().to(device)
        rows = TrainingRows(features[train], labels[train].to(device), people[train].to(device), 2)
        result[name] = Table(rows, features[: len(test)], labels[: len(test)].numpy())
    return result


def compare(
    work: str, head: dict[str, Any], estimator: BaseEstimator, table: Table, options: argparse.Namespace
) -> None:
    x, y, new = (own.numpy(force=True) for own in (table.rows.features, table.rows.labels, table.held_out))
    predicted = {}

    def ours() -> None:
        pipeline = Pipeline([], head)
        pipeline.fit(table.rows)
        predicted["ours"] = pipeline(table.held_out).argmax(1).numpy(force=True)

    def peer() -> None:
        predicted["peer"] = clone(estimator).fit(x, y).predict(new)

    own, other = time_in_turn([ours, peer], options.device, options.repeats, options.cold)
    scores = (f"{100 * np.mean(classes == table.truth):.1f}" for classes in predicted.values())
    name = type(estimator).__name__ + (", converged" if getattr(estimator, "tol", None) == 1e-7 else "")
    print_row(work, own, name, other, f"{other.median / own.median:.2f}x", *scores)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("root", type=Path, help="the folder that holds adhd.csv")
    parser.add_argument("--tables", nargs="+", choices=list(TABLES), default=["tall", "wide"])
    parser.set_defaults(repeats=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{hardware(options.device)}. Milliseconds, over {options.repeats} runs.\n")
    print_header("Work", "eeg_torch", "Peer", "Peer's time", "Ratio", "Our accuracy", "Peer's accuracy")
    for name, table in tables(options.root, options.tables, options.device).items():
        n_rows, n_columns = table.rows.features.shape
        for head, estimator in pairs(n_rows, n_columns):
            work = f"{head['name']}, {name}, {n_rows} × {n_columns}"
            if options.only.lower() in work:
                compare(work, head, estimator, table, options)


if __name__ == "__main__":
    main()
