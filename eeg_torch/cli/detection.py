"""What ``detect`` and the training of a detector print."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from eeg_torch.cli.display import print_table, score

_MOST_LINES = 40
_OF_A_DETECTOR = {"sensitivity": "Sensitivity", "precision": "Precision", "f1": "F1"}
_OF_A_FORECASTER = {
    "time_in_warning": "Time in warning",
    "sensitivity": "Sensitivity",
    "chance_sensitivity": "By chance",
    "p_value": "p",
}


def print_events(metrics: Mapping[str, Any]) -> None:
    events = metrics["events"]
    subjects = list(events["per_subject"].items()) if 1 < len(events["per_subject"]) <= _MOST_LINES else []
    title = "Events held out (synthetic data)" if metrics["synthetic"] else "Events held out"
    shown = _OF_A_FORECASTER if "time_in_warning" in events else _OF_A_DETECTOR
    print_table(
        (title, "Hours", "Found", "False alarms", *shown.values(), "False alarms per 24 h"),
        [
            (
                name or "(no subject)",
                f"{own['hours']:.2f}",
                f"{own['detected']} of {own['seizures']}",
                own["false_alarms"],
                *(score(own[key]) for key in shown),
                f"{own['false_alarms_per_24h']:.1f}" if own["hours"] else score(None),
            )
            for name, own in [*subjects, ("All", events)]
        ],
    )
    if events.get("p_value") is not None and events["p_value"] > 0.05:
        print("These forecasts are not clearly better than alarms at random times.")


def print_found(events: pd.DataFrame) -> None:
    def line(name: str, seconds: float) -> tuple[object, ...]:
        own = events[events["recording"] == name]
        times = [f"{one.onset:.0f} to {one.onset + one.duration:.0f}" for one in own[:3].itertuples()]
        return name, f"{seconds / 3600:.2f}", len(own), ", ".join(times) + ", ..." * (len(own) > 3)

    if len(searched := events.attrs["seconds"]) <= _MOST_LINES:
        print_table(("Recording", "Hours", "Events", "Times (s)"), map(line, searched, searched.values()))
