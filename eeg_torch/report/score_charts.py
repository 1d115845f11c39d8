"""Charts of held-out scores, and of how networks learned."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eeg_torch.evaluation.metrics import SCORE_NAMES
from eeg_torch.report.chart import (
    GREY,
    INK,
    WHITE,
    Area,
    Chart,
    Dots,
    Line,
    Mark,
    Text,
    colour_of,
    name_axis,
    number_axis,
)
from eeg_torch.report.results import Results, load_metrics

_MOST_CLASSES_WITH_COUNTS = 12
_ROC_STEPS = 500
_MOST_FOLDS_DRAWN = 20
_MOST_JOBS_DRAWN = 30
# What a leaderboard adds when it is ranked by event F1, with each column's title and format.
EVENT_COLUMNS = {
    "event_f1": ("Event F1", ".3f"),
    "event_sensitivity": ("Event sensitivity", ".3f"),
    "false_alarms_per_24h": ("False alarms per 24 h", ".1f"),
}


def confusion_chart(run: Results) -> Chart:
    """Counts, shaded by their share of the true class."""
    counts = np.array(run.metrics["confusion_matrix"])
    shares = counts / counts.sum(1, keepdims=True).clip(min=1)
    marks: list[Mark] = []
    for (true, called), share in np.ndenumerate(shares):
        if share:
            marks.append(Area((called - 0.5, called + 0.5), (true - 0.5, true + 0.5), colour_of(0), share))
        if len(counts) <= _MOST_CLASSES_WITH_COUNTS:
            marks.append(Text(called, true, str(counts[true, called]), WHITE if share > 0.7 else INK))
    x, y = name_axis("Predicted", run.classes), name_axis("True", run.classes, downward=True)
    side = min(22 * len(counts), 500)
    size = (max(340, side + 150), max(290, side + 60))
    return Chart("Confusion matrix", x, y, marks, size=size, synthetic=run.synthetic)


def roc_chart(run: Results) -> Chart:
    """Each class against the rest; of two, the positive one."""
    marks, legend = [Line([0, 1], [0, 1], GREY, width=1, dashed=True)], []
    for index, name in enumerate(run.classes):
        area = run.metrics["per_class"][name]["auroc"]
        if area is None or run.metrics["positive_class"] not in (None, name):
            continue
        is_own, scores = (
            (run.predictions["label"] == name).to_numpy(),
            run.predictions[f"p_{name}"].to_numpy(),
        )
        if "within" in run.metrics:
            people = run.predictions.groupby("subject").indices.values()
            curves = [_roc(is_own[own], scores[own]) for own in people if 0 < is_own[own].sum() < len(own)]
            rates = np.linspace(0, 1, _ROC_STEPS + 1)
            mean = np.mean([np.interp(rates, *curve) for curve in curves], 0)
            false_positives, hits = np.r_[0, rates], np.r_[0, mean]
        else:
            false_positives, hits = _roc(is_own, scores)
        marks.append(Line(false_positives, hits, colour_of(index), width=2))
        legend.append((f"{name} (AUROC {area:.3f})", colour_of(index)))
    x, y = number_axis("False positive rate", 0, 1, 0.02), number_axis("Sensitivity", 0, 1, 0.02)
    return Chart("ROC", x, y, marks, legend, synthetic=run.synthetic)


def _roc(is_own: NDArray[np.bool_], scores: NDArray[np.floating]) -> NDArray[np.float64]:
    """(2, point), without the points that lie too near the one before to be seen."""
    order = np.argsort(-scores, kind="stable")
    last_of_ties = np.append(np.diff(scores[order]) != 0, True)
    counts = np.cumsum([~is_own[order], is_own[order]], axis=1)[:, last_of_ties]
    rates = np.pad(counts / counts[:, -1:], ((0, 0), (1, 0)))
    moves = np.diff(np.floor(rates.sum(0) * _ROC_STEPS)) > 0
    return rates[:, np.append(True, moves) | np.append(moves, True)]


def folds_chart(run: Results) -> Chart:
    """Each fold's scores, beside those of all held-out rows and their intervals."""
    metrics = run.metrics
    keys = [key for key in SCORE_NAMES if metrics[key] is not None]
    marks: list[Mark] = []
    drawn = []
    for place, key in enumerate(keys):
        scores = [fold[key] for fold in metrics["per_fold"] if fold[key] is not None]
        if bounds := metrics["interval"].get(key):
            marks.append(Area(tuple(bounds), (place - 0.36, place + 0.36), GREY, 0.3))
        # Spread in height, so that equal scores do not hide each other.
        heights = place + np.linspace(-0.3, 0.3, len(scores) + 2)[1:-1]
        marks.append(Dots(scores, heights, colour_of(0), opacity=0.6))
        marks.append(Line([metrics[key]] * 2, [place - 0.36, place + 0.36], width=2))
        drawn += [*scores, *(bounds or ()), metrics[key]]
    x = number_axis("Score", min(*drawn, 0.95), 1)
    y = name_axis("", [SCORE_NAMES[key] for key in keys], downward=True)
    legend = [
        ("A fold", colour_of(0)),
        ("Mean over people" if "within" in metrics else "All rows", INK),
        ("95% interval", GREY),
    ]
    return Chart("Spread over folds", x, y, marks, legend, synthetic=run.synthetic)


def learning_charts(run: Results) -> list[Chart]:
    """Loss and accuracy by epoch, with a line for each fold; none unless the head is a network."""
    folds = run.metrics.get("learning_curves", [])[:_MOST_FOLDS_DRAWN]
    charts = []
    for quantity in ("loss", "accuracy"):
        marks: list[Mark] = []
        legend, drawn = [], []
        for index, (stage, name) in enumerate((("train", "Training"), ("validation", "Validation"))):
            curves = [curve for fold in folds if (curve := fold.get(f"{stage}_{quantity}"))]
            for curve in curves:
                kind = Line if len(curve) > 1 else Dots
                marks.append(kind(np.arange(len(curve)) + 1, curve, colour_of(index), opacity=0.6))
            legend += [(name, colour_of(index))] * bool(curves)
            drawn += curves
        if drawn:
            x = number_axis("Epoch", 1, max(2, *map(len, drawn)), whole=True)
            y = number_axis(quantity.capitalize(), min(map(min, drawn)), max(map(max, drawn)))
            charts.append(Chart(f"{y.label} by epoch", x, y, marks, legend, (520, 260), run.synthetic))
    return charts


def options_of(leaderboard: pd.DataFrame) -> list[str]:
    """The columns that hold the options in which the jobs differed."""
    return list(leaderboard)[1 : list(leaderboard).index("balanced_accuracy")]


def leaderboard_chart(leaderboard: pd.DataFrame, runs: Sequence[Path]) -> Chart:
    """The best jobs' balanced accuracies, with their intervals; or their event F1, if ranked by that."""
    best = leaderboard.dropna(subset="balanced_accuracy").head(_MOST_JOBS_DRAWN)
    options = [[str(value) for value in own if value != ""] for own in best[options_of(best)].to_numpy()]
    names = [f"{job}: {', '.join(own)}".rstrip(": ") for job, own in zip(best["job"], options, strict=True)]
    marks: list[Mark] = []
    if "event_f1" in best:
        scores = best["event_f1"].astype(float)
        x = number_axis("Event F1", min(scores.min(), 0.95), 1)
    else:
        scores = best["balanced_accuracy"]
        x = number_axis("Balanced accuracy, with its 95% interval", best["low"].min(), best["high"].max())
        intervals = best[["low", "high"]].to_numpy()
        marks += [Line(bounds, [place, place], GREY, width=2) for place, bounds in enumerate(intervals)]
    marks.append(Dots(scores, np.arange(len(best)), colour_of(0), radius=4))
    title = (
        "Every job" if len(best) == len(leaderboard) else f"The best {len(best)} of {len(leaderboard)} jobs"
    )
    y = name_axis("", names, downward=True, longest=48)
    synthetic = any(load_metrics(run)["synthetic"] for run in runs[:_MOST_JOBS_DRAWN])
    return Chart(title, x, y, marks, size=(900, 70 + 20 * len(best)), synthetic=synthetic)
