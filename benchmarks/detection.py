"""A day of 18-channel EDF at 256 Hz to a list of events and its picture: speed and peak memory.

python -m benchmarks.detection [--hours 24] [--device cuda]
"""

import shutil
import tempfile
from pathlib import Path

from benchmarks.jobs import run_job, write_edf
from benchmarks.timing import argument_parser, hardware, print_header, print_row

_SMALL_DEMO = "experiment=detection", "data.subjects=2", "data.minutes=3", "cv.folds=2", "report=false"


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.set_defaults(repeats=2)
    options = parser.parse_args()
    print(f"{hardware(options.device)}. Best of {options.repeats}, start-up aside, with an empty cache.\n")
    print_header("Hours", "Time", "Times real time", "Peak memory")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        shared = f"device={options.device}", f"cache.dir={scratch / 'cache'}", "overwrite=true"
        run_job("train", *_SMALL_DEMO, *shared, f"out={scratch / 'run'}")
        places = f"model={scratch / 'run'}", f"data.root={scratch / 'day.edf'}", f"out={scratch / 'events'}"
        for hours in (options.hours / 10, options.hours):
            write_edf(scratch / "day.edf", round(3600 * hours), 18, seed=0)
            runs = []
            for _ in range(options.repeats):
                shutil.rmtree(scratch / "cache")
                runs.append(run_job("detect", "data=folder", *places, *shared))
            seconds, peak_mb = min(run.seconds for run in runs), max(run.peak_mb for run in runs)
            print_row(f"{hours:g}", f"{seconds:.1f} s", f"{3600 * hours / seconds:.0f}x", f"{peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
