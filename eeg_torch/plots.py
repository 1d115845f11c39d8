"""The report's plots, as matplotlib figures. A ``run`` is a ``Run``, or the folder of one."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int, unknown_name
from eeg_torch.extraction.stored import stored_labels
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.table import FeatureTable
from eeg_torch.functional.inputs import as_signal
from eeg_torch.report import event_charts, feature_charts, score_charts, signal_charts
from eeg_torch.report.figures import figure_of
from eeg_torch.report.results import Results, results_of
from eeg_torch.spreadsheet import unguard

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "confusion_matrix",
    "features",
    "folds",
    "leaderboard",
    "learning_curves",
    "roc",
    "subbands",
    "timeline",
]

_Run = Results | str | os.PathLike[str]


def confusion_matrix(run: _Run) -> "Figure":
    """The held-out counts, shaded by their share of the true class."""
    return figure_of([score_charts.confusion_chart(results_of(run))])


def roc(run: _Run) -> "Figure":
    """The held-out ROC curve of each class against the rest; of two classes, the positive one."""
    return figure_of([score_charts.roc_chart(results_of(run))])


def folds(run: _Run) -> "Figure":
    """Each fold's scores, beside those of all held-out rows and their intervals."""
    return figure_of([score_charts.folds_chart(results_of(run))])


def learning_curves(run: _Run) -> "Figure":
    """A network's loss and accuracy by epoch, with a line for each fold."""
    if not (charts := score_charts.learning_charts(results_of(run))):
        raise EEGTorchError("This run has no learning curves. Only networks have them, such as head=mlp.")
    return figure_of(charts)


def timeline(run: _Run, recording: str) -> "Figure":
    """A detector's probability over a held-out recording, with the annotated and the detected events."""
    saved = results_of(run)
    return figure_of(event_charts.timeline_charts([saved.timeline(recording)], saved.synthetic))


def leaderboard(sweep: str | os.PathLike[str]) -> "Figure":
    """The best jobs of a folder that ``eeg-torch rank`` ranked, by the score that it went by."""
    folder = Path(sweep).expanduser()
    try:
        lines = pd.read_csv(folder / "leaderboard.csv", dtype=str, keep_default_na=False).map(unguard)
        lines = lines.astype(dict.fromkeys(("balanced_accuracy", "low", "high"), float))
    except (OSError, ValueError, KeyError) as error:
        raise EEGTorchError(f"Cannot read a leaderboard: {error}. Run eeg-torch rank {folder}.") from error
    return figure_of([score_charts.leaderboard_chart(lines, [folder / job for job in lines["job"]])])


def features(table: FeatureTable, columns: int | str | Sequence[str] = 6) -> "Figure":
    """Box plots by label, of the named ``columns`` or of that many with the highest ANOVA F.

    The ranking sees every row. To choose features for a classifier, use a step, which is fitted in each fold.
    """
    if not isinstance(table, FeatureTable):
        raise EEGTorchError("plots.features takes a FeatureTable, as eeg_torch.load_features(FILE) gives.")
    if not (labels := stored_labels(table)):
        raise EEGTorchError("This table has no labels to compare. Extract it from labelled recordings.")
    table = table.take(table.rows["label"] != "")
    if isinstance(columns, Sequence) and len(columns):
        names = [columns] if isinstance(columns, str) else columns
        if unknown := [name for name in names if name not in table.columns]:
            raise unknown_name("column", unknown[0], table.columns)
        places = [table.columns.index(name) for name in names]
    else:
        places = feature_charts.telling_columns(table, labels, require_int("columns", columns))
    if not table.features[:, places].isfinite().all():
        raise EEGTorchError("These features hold NaN or inf. Leave those rows out with table.take.")
    return figure_of(feature_charts.box_charts(table, labels, places))


def subbands(signal: Tensor | ArrayLike, extractor: Extractor, channel: int = 0) -> "Figure":
    """A (time,) signal, or one ``channel`` of (channel, time), above the bands of ``extractor``."""
    x = as_signal(signal).detach().cpu().float()
    if x.ndim not in (1, 2) or not x.numel():
        raise EEGTorchError(f"plots.subbands takes (time,) or (channel, time), not {tuple(x.shape)}.")
    x = x.reshape(-1, x.shape[-1])
    if require_int("channel", channel, at_least=0) >= len(x):
        raise EEGTorchError(f"The signal has {len(x)} channel(s), so channel is 0 to {len(x) - 1}.")
    if not x.isfinite().all():
        raise EEGTorchError("The signal holds NaN or inf. Plot a stretch without them.")
    bands = signal_charts.bands_of(x, channel, extractor)
    samples = x[channel].double().numpy()
    return figure_of([signal_charts.subband_chart("Sub-bands", samples, bands, extractor.sfreq)])
