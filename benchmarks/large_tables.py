"""Time and memory of the large cases, at a tenth of their size and in full. The tables are synthetic.

python -m benchmarks.large_tables [--only fit]
"""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import torch

from benchmarks import timing
from eeg_torch.evaluation.twins import find_twins
from eeg_torch.models.base import TrainingRows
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


def main() -> None:
    options = timing.argument_parser(__doc__).parse_args()
    timing.print_header("Work", "Rows", "Seconds", "Peak, with the input", "Model")
    for case, (_, full, _) in CASES.items():
        for rows in (full // 10, full) if options.only.lower() in case.lower() else ():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak, model = pool.submit(measured, case, rows).result()
            timing.print_row(case, rows, f"{seconds:.1f}", f"{peak / 1e9:.2f} GB", model)


if __name__ == "__main__":
    main()
