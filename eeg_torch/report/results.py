"""A run's results, as the charts take them."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from eeg_torch.data.recording import Event
from eeg_torch.detection.alarms import Alarm, Grid, smooth
from eeg_torch.detection.event_scores import Timeline
from eeg_torch.errors import EEGTorchError, require_choice
from eeg_torch.models.detector import AlarmRule
from eeg_torch.spreadsheet import unguard


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    metrics: dict[str, Any]
    predictions: pd.DataFrame

    @property
    def classes(self) -> list[str]:
        return list(self.metrics["classes"])

    @property
    def synthetic(self) -> bool:
        return bool(self.metrics["synthetic"])

    def timeline(self, recording: str) -> Timeline:
        """A held-out recording of a detector's run, from its saved files."""
        if not (events := self.metrics.get("events")):
            raise EEGTorchError("Only a detector's run has timelines. Train with experiment=detection.")
        held_out, target = events["per_recording"], self.metrics["detection"]["target"]
        facts = held_out[require_choice("held-out recording", recording, held_out)]
        lines = self.predictions[self.predictions["recording"] == recording].drop_duplicates("start_s")
        chosen = events["rule_per_fold"][lines["fold"].iloc[0]]
        rule = AlarmRule(chosen["smoothing_s"], chosen["threshold"], chosen["least_s"], chosen["merge_s"])
        grid = Grid(lines["start_s"].to_numpy(float), facts["window_s"], facts["hop_s"], facts.get("lag_s"))
        smoothed = smooth(rule, lines[f"p_{target}"].to_numpy(), grid)
        alarms = [Alarm(onset, duration, target, math.nan) for onset, duration in facts["detected"]]
        reference = [Event(onset, duration, target) for onset, duration in facts["annotated"]]
        subject = lines["subject"].iloc[0]
        return Timeline(recording, subject, grid, smoothed, rule.threshold, alarms, facts["end_s"], reference)


def results_of(run: Results | str | os.PathLike[str]) -> Results:
    """Those of a run or of its folder, if it has scores to draw."""
    if isinstance(run, Results):
        _require_scores(run.metrics, "The run")
        return run
    folder = Path(run).expanduser()
    metrics = load_metrics(folder)
    with reading_run(folder):
        return Results(metrics, read_predictions(folder))


def read_predictions(folder: Path) -> pd.DataFrame:
    # As text, so that a class named "01" or "NA" keeps its name.
    names = dict.fromkeys(("recording", "subject", "label", "predicted"), unguard)
    return pd.read_csv(folder / "predictions.csv", converters=names, keep_default_na=False)


def load_metrics(folder: Path) -> dict[str, Any]:
    with reading_run(folder):
        metrics = dict(json.loads((folder / "metrics.json").read_text("utf-8")))
    _require_scores(metrics, f"The run in {folder}")
    return metrics


def _require_scores(metrics: dict[str, Any], run: str) -> None:
    if "confusion_matrix" not in metrics:
        raise EEGTorchError(f"{run} has no held-out scores to draw.")


@contextmanager
def reading_run(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError) as error:
        raise EEGTorchError(
            f"Cannot read the run in {folder}: {error}. Give the folder that eeg-torch train filled, "
            "which holds metrics.json and predictions.csv."
        ) from error
