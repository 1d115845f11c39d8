"""Exact k-NN, fit and prediction together, beside scikit-learn's brute force."""

from collections.abc import Iterator

import torch
from sklearn.neighbors import KNeighborsClassifier

from benchmarks.scaling import argument_parser, report_growth
from benchmarks.timing import Comparison, report
from eeg_torch.functional.products import matmul
from eeg_torch.models.base import TrainingRows
from eeg_torch.models.pipeline import Pipeline

_CLASSES = 3
_K = 5


def compare(n_rows: int, device: torch.device, n_columns: int = 200, n_queries: int = 2000) -> Comparison:
    generator = torch.Generator().manual_seed(0)
    features, queries = (torch.randn(n, n_columns, generator=generator) for n in (n_rows, n_queries))
    index = torch.arange(n_rows)
    labels = index % _CLASSES
    rows = TrainingRows(features.to(device), labels.to(device), index.to(device), _CLASSES)
    on_device = queries.to(device)

    def ours() -> torch.Tensor:
        pipeline = Pipeline([], {"name": "knn", "k": _K})
        pipeline.fit(rows)
        return pipeline(on_device)

    def peer() -> object:
        model = KNeighborsClassifier(_K, algorithm="brute").fit(features.numpy(), labels.numpy())
        return model.predict_proba(queries.numpy())

    def products() -> None:
        for chunk in on_device.split(256):
            matmul(chunk, rows.features.T)

    work = f"k-NN, {n_queries} queries among {n_rows} × {n_columns}"
    return Comparison(work, ours, "scikit-learn, brute force", peer, "float32 matrix products", products)


def comparisons(device: torch.device) -> Iterator[Comparison]:
    yield compare(20_000, device)
    yield compare(20_000, device, n_columns=20)


if __name__ == "__main__":
    options = argument_parser(__doc__).parse_args()
    if options.scaling:
        report_growth("k-NN, 2000 queries", compare, 20_000, options)
    else:
        report(comparisons(options.device), options)
