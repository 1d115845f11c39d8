"""Large tables, all synthetic: the largest cases, the kernel heads at their limits, and beside scikit-learn.

python -m benchmarks.large_tables [--only fit|twins|limits|peers]

``fit`` measures the recipe and the SVM on 10,000 and 100,000 rows. ``limits`` gives the score and time on
both sides of each limit of the kernel heads, and ``peers`` times them beside scikit-learn on a tall table and
a wide one. The search for twins compares 512 bits for each pair of recordings, so its time grows with their
square in the end.
"""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import torch
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVC

from benchmarks import timing
from eeg_torch.evaluation.twins import find_twins
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.kernel.large import rows_within_budget
from eeg_torch.models.pipeline import Pipeline

RECIPE = [{"name": "anova_f", "k": 6000}, "standardize", "relevance"], "kernel_ridge"


def fit(rows: int, columns: int, steps: list[object], head: str) -> tuple[float, str]:
    x = torch.randn(rows, columns, generator=torch.Generator().manual_seed(0))
    labels = (x[:, :20].sum(1) + x[:, 20:24].square().sum(1) > 4).long()
    pipeline, start = Pipeline(steps, head), time.perf_counter()
    pipeline.fit(TrainingRows(x, labels, torch.arange(rows) // 100, 2))
    size = sum(tensor.nbytes for tensor in pipeline.state_dict().values())
    return time.perf_counter() - start, f"{size / 1e6:.0f} MB"


def twins(rows: int) -> tuple[float, str]:
    signals = np.random.default_rng(0).standard_normal((rows, 1, 1024), np.float32)
    find_twins(list(signals[:50]))
    start = time.perf_counter()
    find_twins(list(signals))
    return time.perf_counter() - start, ""


CASES: dict[str, tuple[Callable[..., tuple[float, str]], int, tuple[object, ...]]] = {
    "The recipe's fit, 6000 columns": (fit, 100_000, (6000, *RECIPE)),
    "The SVM's fit, 200 columns": (fit, 100_000, (200, ["standardize"], "svm")),
    "The search for twins, 1024 samples": (twins, 50_000, ()),
}


def measured(case: str, rows: int) -> tuple[float, float, str]:
    warnings.simplefilter("ignore")
    work, _, arguments = CASES[case]
    results = []
    peak = timing.peak_of(lambda: results.extend(work(rows, *arguments)))
    return results[0], peak, results[1]


def clusters(rows: int, columns: int) -> tuple[torch.Tensor, torch.Tensor]:
    """Five classes of 400 small clusters each, so that every row counts, as with many short recordings."""
    generator = torch.Generator().manual_seed(0)
    cluster = torch.randint(2000, (rows,), generator=generator)
    sources = torch.randn(2000, 40, generator=generator)[cluster]
    sources += 0.6 * torch.randn(rows, 40, generator=generator)
    x = sources @ torch.randn(40, columns, generator=generator) + torch.randn(
        rows, columns, generator=generator
    )
    return x / x.std(0), cluster % 5


def fitted(name: str, x: torch.Tensor, labels: torch.Tensor) -> torch.nn.Module:
    head = HEADS[name]()
    head.fit(TrainingRows(x, labels, torch.arange(len(x)), 5))
    return head


def limits() -> None:
    """The score and the time on both sides of each number of rows at which the solver changes."""
    exact = rows_within_budget(torch.device("cpu"))
    x, labels = clusters(2 * exact + 5000, 100)
    timing.print_header("Head", "Rows", "Accuracy", "Seconds")
    for name in ("kernel_ridge", "svm"):
        dense = HEADS[name].dense_rows
        for rows in (dense, dense + 1, exact, exact + 1, 2 * exact):
            start = time.perf_counter()
            head = fitted(name, x[:rows], labels[:rows])
            seconds = time.perf_counter() - start
            accuracy = (head(x[-5000:]).argmax(1) == labels[-5000:]).double().mean()
            timing.print_row(name, rows, f"{100 * accuracy:.1f}", f"{seconds:.1f}")


def beside_peers(rows: int, columns: int) -> list[timing.Comparison]:
    """A fit and 1000 predictions. Only our side also calibrates its probabilities."""
    x, labels = clusters(rows + 1000, columns)
    x, new, labels = x[:rows], x[rows:], labels[:rows]
    targets = (2 * torch.eye(5)[labels] - 1).numpy()
    ridge, svc = KernelRidge(alpha=0.01, kernel="rbf", gamma=0.5 / columns), SVC(C=10)
    return [
        timing.Comparison(
            f"kernel_ridge, {rows} x {columns}",
            lambda: fitted("kernel_ridge", x, labels)(new),
            "KernelRidge",
            lambda: ridge.fit(x.numpy(), targets).predict(new.numpy()),
        ),
        timing.Comparison(
            f"svm, {rows} x {columns}",
            lambda: fitted("svm", x, labels)(new),
            "SVC",
            lambda: svc.fit(x.numpy(), labels.numpy()).predict(new.numpy()),
        ),
    ]


def largest(only: str) -> None:
    timing.print_header("Work", "Rows", "Seconds", "Peak, with the input", "Model")
    for case, (_, full, _) in CASES.items():
        for rows in (full // 10, full) if only in case.lower() else ():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak, model = pool.submit(measured, case, rows).result()
            timing.print_row(case, rows, f"{seconds:.1f}", f"{peak / 1e9:.2f} GB", model)


def main() -> None:
    options = timing.argument_parser(__doc__).parse_args()
    only, options.only = options.only.lower(), ""
    warnings.simplefilter("ignore")
    if any(only in case.lower() for case in CASES):
        largest(only)
    if only in "limits":
        limits()
    if only in "peers":
        timing.report([*beside_peers(10_000, 100), *beside_peers(5400, 3654)], options)


if __name__ == "__main__":
    main()
