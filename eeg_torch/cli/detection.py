"""What ``detect`` and the training of a detector print."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eeg_torch.cli.display import print_table, progress_bars, score
from eeg_torch.extraction.job import Config

_MOST_LINES = 40


def run_detect(config: Config, out: Path) -> None:
    from eeg_torch.workflows.detect import detect

    with progress_bars() as progress:
        found = detect(config, out, progress)
    rows = [
        (one.recording, f"{one.seconds / 3600:.2f}", len(one.alarms), _first_times(one.alarms))
        for one in found
    ]
    if len(rows) <= _MOST_LINES:
        print_table(("Recording", "Hours", "Events", "Times (s)"), rows)
    print(f"Saved {sum(len(one.alarms) for one in found)} event(s) of {len(found)} recording(s) in {out}")


def _first_times(alarms: Any) -> str:
    times = [f"{alarm.onset:.0f} to {alarm.onset + alarm.duration:.0f}" for alarm in alarms[:3]]
    return ", ".join(times) + ", ..." * (len(alarms) > 3)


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
