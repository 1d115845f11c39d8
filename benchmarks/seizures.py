"""The default detector, trained on the synthetic demo alone, on real seizures and real seizure-free EEG.

python -m benchmarks.seizures DATA [--seed 0]

DATA holds continuous/ (clips of CHB-MIT's chb01, and Siena's PN00-1) and people/.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import eeg_torch as et
from benchmarks.timing import print_header, print_row

Case = tuple[str, dict[str, Any], tuple[float, float] | None]  # with the span of each recording's seizure


def with_seizures(data: Path) -> Iterator[Case]:
    siena = {"name": "folder", "root": data / "continuous/siena_PN00-1_F8.csv", "sfreq": 64}
    yield "Siena PN00-1, channel F8", siena, (1143, 1213)
    for clip in sorted((data / "continuous").glob("chb01_*.edf")):
        yield clip.stem, {"name": "folder", "root": clip}, None if "NonSeizure" in clip.name else (0, 60)


def without_seizures(data: Path) -> Iterator[Case]:
    for name in ("adhd", "arithmetic"):
        yield name, {"name": "manifest", "root": data / f"people/{name}.csv"}, None
    yield "epilepsy-bids", {"name": "bids", "root": data / "people/epilepsy-bids"}, None


def outcome(
    run: et.Run, data: dict[str, Any], seizure: tuple[float, float] | None
) -> tuple[float, bool, int]:
    """Hours, whether the seizure was found, and the false alarms, by SzCORE's margins."""
    events = et.detect(run, data=data, progress=False)
    onset, end = events["onset"], events["onset"] + events["duration"]
    true = ((end > seizure[0] - 30) & (onset < seizure[1] + 60)).sum() if seizure else 0
    return sum(events.attrs["seconds"].values()) / 3600, bool(true), len(events) - true


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the demo")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    run = et.train(experiment="detection", data={"seed": options.seed}, report=False, progress=False)
    held_out = run.metrics["events"]
    print_header("Run on", "Hours", "Seizures found", "False alarms")
    found = f"{held_out['detected']} of {held_out['seizures']} (event F1 {held_out['f1']:.2f})"
    print_row(
        "The demo's held-out subjects (synthetic)",
        f"{held_out['hours']:.2f}",
        found,
        held_out["false_alarms"],
    )
    for title, data, seizure in [*with_seizures(options.data), *without_seizures(options.data)]:
        hours, is_found, false_alarms = outcome(run, data, seizure)
        print_row(title, f"{hours:.2f}", f"{is_found:d} of 1" if seizure else "", false_alarms)


if __name__ == "__main__":
    main()
