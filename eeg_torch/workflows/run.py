"""What training gives, and its folder."""

import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Self

import yaml

from eeg_torch.files import claimed, refuse_overwrite, whole_file
from eeg_torch.models.model import Model
from eeg_torch.models.model_file import load_model, save_model
from eeg_torch.report.results import Results, read_predictions, reading_run
from eeg_torch.report.training import REPORT
from eeg_torch.spreadsheet import write_csv

# They appear in the reverse order, so a folder with metrics.json is complete.
RUN_FILES = ("metrics.json", "predictions.csv", "model.safetensors", "config.yaml", REPORT)


@dataclass(frozen=True, eq=False, repr=False)
class Run(Results):
    """The held-out ``metrics`` and ``predictions``, and the ``model`` fitted on all rows.

    ``report`` is the text of report.html, if one was drawn. A notebook shows it.
    """

    model: Model
    config: Mapping[str, Any]
    report: str | None

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Writes the files that ``eeg-torch train`` does."""
        out = Path(folder).expanduser()
        with claimed(out, is_folder=True):
            refuse_overwrite([out / name for name in RUN_FILES], overwrite)
            self._write(out)

    def _write(self, out: Path) -> None:
        """Into a folder that the caller has claimed."""
        texts = {
            "metrics.json": json.dumps(self.metrics, indent=2, allow_nan=False) + "\n",
            "config.yaml": yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True),
            **({} if self.report is None else {REPORT: self.report}),
        }
        with ExitStack() as stack:
            names = [name for name in RUN_FILES if name != REPORT or name in texts]
            draft = {name: stack.enter_context(whole_file(out / name)) for name in names}
            for name, text in texts.items():
                draft[name].write_text(text, "utf-8")
            write_csv(self.predictions, draft["predictions.csv"])
            save_model(self.model, draft["model.safetensors"])
            (out / REPORT).unlink(missing_ok=True)  # an earlier run's

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """The run in a folder that ``save`` or the command filled."""
        path = Path(folder).expanduser()
        with reading_run(path):
            metrics, predictions = (
                json.loads((path / "metrics.json").read_text("utf-8")),
                read_predictions(path),
            )
            config = yaml.safe_load((path / "config.yaml").read_text("utf-8"))
            report = (path / REPORT).read_text("utf-8") if (path / REPORT).exists() else None
        return cls(metrics, predictions, load_model(path), config, report)

    def __repr__(self) -> str:
        metrics, scores = self.metrics, "nothing was scored"
        if "unscored" not in metrics:
            low, high = metrics["interval"]["balanced_accuracy"]
            scores = f"balanced accuracy {metrics['balanced_accuracy']:.3f} ({low:.3f} to {high:.3f})"
            scores += " within person" * ("within" in metrics)
        data = metrics["data"]["name"] + " (synthetic)" * self.synthetic
        return f"<Run of {self.config['head']['name']} on {data}: {scores}>"

    def _repr_html_(self) -> str | None:
        """In a frame of its own, so that the report's style stays out of the notebook."""
        if self.report is None:
            return None
        style = "width: 100%; height: 720px; border: 0; background: white"
        return f'<iframe title="Report" sandbox style="{style}" srcdoc="{escape(self.report)}"></iframe>'
