"""A run's results, as the charts take them."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from eeg_torch.errors import EEGTorchError
from eeg_torch.evaluation.events import Timeline
from eeg_torch.spreadsheet import unguard


@dataclass(frozen=True)
class Run:
    metrics: dict[str, Any]
    predictions: pd.DataFrame
    timelines: Sequence[Timeline] = ()  # of a detector that has just been trained

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        path = Path(folder).expanduser()
        # As text, so that a class named "01" or "NA" keeps its name.
        names = dict.fromkeys(("recording", "subject", "label", "predicted"), unguard)
        metrics = load_metrics(path)
        with _reading(path):
            predictions = pd.read_csv(path / "predictions.csv", converters=names, keep_default_na=False)
        return cls(metrics, predictions)

    @property
    def classes(self) -> list[str]:
        return list(self.metrics["classes"])

    @property
    def synthetic(self) -> bool:
        return bool(self.metrics["synthetic"])


def load_metrics(folder: Path) -> dict[str, Any]:
    with _reading(folder):
        metrics = dict(json.loads((folder / "metrics.json").read_text("utf-8")))
    if "confusion_matrix" not in metrics:
        raise EEGTorchError(f"The run in {folder} has no held-out scores to draw.")
    return metrics


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError) as error:
        raise EEGTorchError(
            f"Cannot read the run in {folder}: {error}. Give the folder that eeg-torch train filled, "
            "which holds metrics.json and predictions.csv."
        ) from error
