"""Time a cross-validated grid search of the SVM, and one fit, beside scikit-learn, on synthetic features."""

import numpy as np
import torch
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV, ParameterGrid, StratifiedKFold
from sklearn.svm import SVC

from benchmarks.scaling import argument_parser, report_growth
from benchmarks.timing import Comparison, report
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.kernel import SVM

COLUMNS = 200
GRID = {"C": [0.1, 1, 10, 100, 1000], "gamma": [scale / COLUMNS for scale in (0.01, 0.1, 1, 3, 10)]}


def synthetic_features(n_rows: int, n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Standardised columns that are strongly correlated, as EEG features are, in classes that overlap."""
    generator = np.random.default_rng(0)
    labels = generator.permutation(n_rows) % n_classes
    sources = generator.normal(size=(n_rows, 20)) + 0.7 * generator.normal(size=(n_classes, 20))[labels]
    mixing = generator.normal(size=(20, COLUMNS)) / np.arange(1, 21)[:, None] ** 0.5
    features = sources @ mixing + generator.normal(size=(n_rows, COLUMNS))
    return (features - features.mean(0)) / features.std(0), labels


def comparisons(
    features: np.ndarray, labels: np.ndarray, n_folds: int, device: torch.device, scores: dict
) -> list[Comparison]:
    """The two rows for one data set. Each side leaves its score for every candidate in ``scores``."""
    n_rows, n_classes = len(labels), int(labels.max()) + 1
    name = f"{n_rows} x {features.shape[1]}, {n_classes} classes"
    folds = list(StratifiedKFold(n_folds).split(features, labels))
    x, y = torch.tensor(features, device=device), torch.tensor(labels, device=device)
    rows = TrainingRows(x, y, torch.arange(n_rows, device=device), n_classes)
    candidates = [{"c": point["C"], "gamma": point["gamma"]} for point in ParameterGrid(GRID)]

    def ours() -> None:
        splits = [(rows.take(torch.tensor(train, device=device)), x[test]) for train, test in folds]
        predicted = SVM.predict_grid(candidates, splits)
        hits = [
            (found == y[test]).double().mean(1) for found, (_, test) in zip(predicted, folds, strict=True)
        ]
        scores.setdefault(name, {})["ours"] = torch.stack(hits).mean(0).cpu().numpy()

    def peer() -> None:
        search = GridSearchCV(SVC(), GRID, cv=folds, n_jobs=2, refit=False).fit(features, labels)
        scores.setdefault(name, {})["peer"] = search.cv_results_["mean_test_score"]

    def peer_fit() -> None:
        CalibratedClassifierCV(SVC(C=10), method="temperature", cv=3, ensemble=False).fit(features, labels)

    def kernels() -> None:
        for train, _ in folds:
            distances = torch.cdist(x[train], x[train]).square_()
            for gamma in GRID["gamma"]:
                (distances * -gamma).exp_()

    work = f"SVM grid, {n_folds} folds x 5 x 5, {name}"
    return [
        Comparison(work, ours, "GridSearchCV, 2 jobs", peer, "the kernel matrices", kernels),
        Comparison(
            f"SVM fit with probabilities, {name}", lambda: SVM().fit(rows), "calibrated SVC", peer_fit
        ),
    ]


def grid(n_rows: int, device: torch.device) -> Comparison:
    return comparisons(*synthetic_features(n_rows, 5), 10, device, {})[0]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 4000], help="sizes of the data set")
    parser.add_argument("--classes", type=int, default=5)
    parser.add_argument("--folds", type=int, default=10)
    parser.set_defaults(repeats=1)
    options = parser.parse_args()

    if options.scaling:
        report_growth("SVM grid, 10 folds x 5 x 5", grid, 400, options)
        return

    scores: dict[str, dict[str, np.ndarray]] = {}
    data_sets = [synthetic_features(n_rows, options.classes) for n_rows in options.rows]
    report(
        [row for data in data_sets for row in comparisons(*data, options.folds, options.device, scores)],
        options,
    )
    for name, found in scores.items():
        ours, peer = found["ours"], found["peer"]
        difference = np.abs(ours - peer).max()
        print(
            f"\n{name} (synthetic): best accuracy {ours.max():.4f}, scikit-learn's {peer.max():.4f}; "
            f"no candidate differs by more than {difference:.4f}."
        )
        if difference > 0.01:
            raise SystemExit("The scores differ from scikit-learn's.")


if __name__ == "__main__":
    main()
