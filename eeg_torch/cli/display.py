"""Results as tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from eeg_torch.evaluation.metrics import SCORE_NAMES
from eeg_torch.report.leak_checks import shortcut_check

_MOST_PEOPLE = 40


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
    def interval(name: str, scores: Mapping[str, Any] = metrics) -> str:
        bounds = scores["interval"].get(name)
        return " to ".join(map(score, bounds)) if bounds else ""

    names = dict(SCORE_NAMES)
    if metrics["positive_class"] is not None:
        names["sensitivity"] += f" (positive: {metrics['positive_class']})"
    title = "Score (synthetic data)" if metrics["synthetic"] else "Score"
    rows = [(label, score(metrics[name]), interval(name)) for name, label in names.items()]
    print_table((title, "Mean over people" if "within" in metrics else "Held out", "95% interval"), rows)
    if verdicts := metrics.get("by_subject"):
        rows = [(label, score(verdicts[name]), interval(name, verdicts)) for name, label in names.items()]
        print_table((f"By person ({verdicts['subjects']})", "Held out", "95% interval"), rows)
    elif (people := metrics.get("per_subject")) and "auroc" in people[0] and len(people) <= _MOST_PEOPLE:
        rows = [(own["subject"], score(own["balanced_accuracy"]), score(own["auroc"])) for own in people]
        print_table(("Person", "Balanced accuracy", "AUROC"), rows)
    if test := metrics.get("permutation_test"):
        print(
            f"p = {test['p_value']:.2g}, against {test['permutations']} runs on shuffled labels; "
            f"the least that they allow is {test['floor']:.2g}: {test['verdict']}\n"
        )
    check = shortcut_check(metrics)
    print(f"Shortcuts: {check.state}. {check.banner} {check.finding}\n".replace("  ", " "))
    classes = metrics["classes"]
    print_table(
        ("True class", "Sensitivity", *(f"as {name}" for name in classes)),
        [
            (name, score(metrics["per_class"][name]["sensitivity"]), *counts)
            for name, counts in zip(classes, metrics["confusion_matrix"], strict=True)
        ],
    )
