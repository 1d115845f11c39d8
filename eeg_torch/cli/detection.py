"""What ``detect`` and the training of a detector print."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from eeg_torch.cli.display import print_table, score

_MOST_LINES = 40


def print_events(metrics: Mapping[str, Any]) -> None:
    events = metrics["events"]
    subjects = list(events["per_subject"].items()) if 1 < len(events["per_subject"]) <= _MOST_LINES else []
    title = "Events held out (synthetic data)" if metrics["synthetic"] else "Events held out"
    print_table(
        (title, "Hours", "Found", "False alarms", "Sensitivity", "Precision", "F1", "False alarms per 24 h"),
        [
            (
                name or "(no subject)",
                f"{own['hours']:.2f}",
                f"{own['detected']} of {own['seizures']}",
                own["false_alarms"],
                *(score(own[key]) for key in ("sensitivity", "precision", "f1")),
                f"{own['false_alarms_per_24h']:.1f}",
            )
            for name, own in [*subjects, ("All", events)]
        ],
    )


def print_found(events: pd.DataFrame) -> None:
    def line(name: str, seconds: float) -> tuple[object, ...]:
        own = events[events["recording"] == name]
        times = [f"{one.onset:.0f} to {one.onset + one.duration:.0f}" for one in own[:3].itertuples()]
        return name, f"{seconds / 3600:.2f}", len(own), ", ".join(times) + ", ..." * (len(own) > 3)

    if len(searched := events.attrs["seconds"]) <= _MOST_LINES:
        print_table(("Recording", "Hours", "Events", "Times (s)"), map(line, searched, searched.values()))
