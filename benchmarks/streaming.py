"""A day of 23-channel EDF to Parquet: peak memory, growth with the data, and a second run from the cache.

python -m benchmarks.streaming [--hours 24] [--device cuda]
"""

import shutil
import tempfile
from pathlib import Path

from benchmarks.jobs import Measured, run_job, write_edf
from benchmarks.timing import argument_parser, hardware, print_header, print_row

_RUNS = (("tenth", False), ("all", False), ("all", True))  # the folder, and whether the cache is kept


def extract(scratch: Path, folder: str, device: object, cached: bool) -> Measured:
    if not cached:
        shutil.rmtree(scratch / "cache", ignore_errors=True)
    (scratch / "features.parquet").unlink(missing_ok=True)
    data = scratch / folder
    options = "features=dwt", "window.seconds=4", f"device={device}", f"cache.dir={scratch / 'cache'}"
    return run_job("extract", "data=folder", f"data.root={data}", *options, f"out={scratch}/features.parquet")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.set_defaults(repeats=2)
    options = parser.parse_args()
    print(f"{hardware(options.device)}. Best of {options.repeats}, start-up aside.\n")
    print_header("Files", "A tenth", "All", "Growth", "From the cache", "Gain", "Peak, a tenth", "Peak, all")
    for files in (24, 1):
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            for folder, hours in (("all", options.hours), ("tenth", options.hours / 10)):
                for number in range(files):
                    write_edf(scratch / folder / f"{number:02d}.edf", round(3600 * hours / files), 23, number)
            runs = [
                [extract(scratch, folder, options.device, cached) for folder, cached in _RUNS]
                for _ in range(options.repeats)
            ]
        tenth, whole, again = (min(run.seconds for run in same) for same in zip(*runs, strict=True))
        peaks = [f"{max(run[place].peak_mb for run in runs):.0f} MB" for place in (0, 1)]
        growth, gain = f"{whole / tenth:.1f}x", f"{whole / again:.1f}x"
        print_row(files, f"{tenth:.2f} s", f"{whole:.2f} s", growth, f"{again:.2f} s", gain, *peaks)


if __name__ == "__main__":
    main()
