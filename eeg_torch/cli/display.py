"""Progress bars and tables."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import rich.progress
from rich import box
from rich.console import Console
from rich.table import Table

from eeg_torch.evaluation.metrics import SCORE_NAMES
from eeg_torch.extraction.job import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on standard error. In a log, each task is one line, written when it ends."""
    console = Console(stderr=True)
    columns = (*rich.progress.Progress.get_default_columns(), rich.progress.TimeElapsedColumn())
    bars = rich.progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, rich.progress.TaskID] = {}

    def draw(task: str, done: float, total: float) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        bars.update(tasks[task], completed=done, total=total)

    def log(task: str, done: float, total: float) -> None:
        if done >= total:
            print(f"{task}: {done:.0f}/{total:.0f}", file=sys.stderr)

    if console.is_terminal:
        with bars:
            yield draw
    else:
        yield log


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*map(str, row))
    # Markup is off, so that a class named "[bold]" or ":smile:" stays as it is.
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 160
    console.print(table)
    console.print()


def score(fraction: float | None) -> str:
    return "-" if fraction is None else f"{fraction:.3f}"


def print_scores(metrics: Mapping[str, Any]) -> None:
    def interval(name: str) -> str:
        bounds = metrics["interval"].get(name)
        return " to ".join(map(score, bounds)) if bounds else ""

    title = "Score (synthetic data)" if metrics["synthetic"] else "Score"
    rows = [(label, score(metrics[name]), interval(name)) for name, label in SCORE_NAMES.items()]
    print_table((title, "Held out", "95% interval"), rows)
    classes = metrics["classes"]
    print_table(
        ("True class", "Sensitivity", *(f"as {name}" for name in classes)),
        [
            (name, score(metrics["per_class"][name]["sensitivity"]), *counts)
            for name, counts in zip(classes, metrics["confusion_matrix"], strict=True)
        ],
    )
