"""Times `eeg-torch reproduce` on the Bonn set, in a new process. paper=all should take under 15 minutes."""

import argparse
import tempfile
from pathlib import Path

import torch

from benchmarks.jobs import run_job


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", help="the folder of the Bonn set")
    parser.add_argument("--papers", nargs="+", default=["all"], help="each is timed as a job of its own")
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    options = parser.parse_args()
    print(f"{options.device}, {torch.get_num_threads()} threads")
    for paper in options.papers:
        with tempfile.TemporaryDirectory() as out:
            job = run_job(
                "reproduce",
                f"paper={paper}",
                f"data.root={options.root}",
                f"device={options.device}",
                f"out={out}",
            )
            lines = len(Path(out, "reproduction.csv").read_text("utf-8").splitlines()) - 1
        print(f"paper={paper}: {lines} lines in {job.seconds:.0f} s")


if __name__ == "__main__":
    main()
