"""A run's results, as the charts take them."""

import json
import os
from collections.abc import Sequence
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
        try:
            metrics = json.loads((path / "metrics.json").read_text("utf-8"))
            # As text, so that a class named "01" or "NA" keeps its name.
            names = dict.fromkeys(("recording", "subject", "label", "predicted"), unguard)
            return cls(
                metrics, pd.read_csv(path / "predictions.csv", converters=names, keep_default_na=False)
            )
        except (OSError, ValueError) as error:
            raise EEGTorchError(
                f"Cannot read the run in {path}: {error}. Give the folder that eeg-torch train filled, "
                "which holds metrics.json and predictions.csv."
            ) from error

    @property
    def classes(self) -> list[str]:
        return list(self.metrics["classes"])

    @property
    def synthetic(self) -> bool:
        return bool(self.metrics["synthetic"])
