"""A day of 23-channel EDF to Parquet: time, its share outside the extractor, growth and peak memory.

python -m benchmarks.streaming [--hours 24] [--device cuda] [--beside CHECKOUT]

Each job runs in a process of its own, and the checkouts take turns. Outside the extractor means that the job
is not waiting for it, so work that overlaps it does not count.

While one batch is computed, a thread hashes, decodes and checks the next, and others write earlier ones to
the cache and to a Parquet or HDF5 file.
"""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

from benchmarks.jobs import Measured, run_job, write_edf
from benchmarks.timing import argument_parser, hardware, print_header, print_row

# Each job's folder of recordings, and the state of its cache. A warm job follows the one that fills it.
_JOBS = {
    "a tenth, cold cache": ("tenth", "cold"),
    "no cache": ("all", "off"),
    "cold cache": ("all", "cold"),
    "warm cache": ("all", "warm"),
}


def extract(scratch: Path, folder: str, cache: str, device: object, checkout: str | None) -> Measured:
    if cache != "warm":
        shutil.rmtree(scratch / "cache", ignore_errors=True)
    (out := scratch / "features.parquet").unlink(missing_ok=True)
    data = "data=folder", f"data.root={scratch / folder}", "features=dwt", "window.seconds=4"
    caching = "cache.enabled=false" if cache == "off" else f"cache.dir={scratch / 'cache'}"
    return run_job("extract", *data, caching, f"device={device}", f"out={out}", checkout=checkout)


def cells(run: Measured) -> list[str]:
    times = [f"{seconds:.2f} s" for seconds in (run.seconds, run.whole_seconds, run.cpu_seconds)]
    return [*times, f"{1 - run.extractor_seconds / run.seconds:.0%}", f"{run.peak_mb:.0f} MB"]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--beside", help="a checkout in which eeg_torch/conf is a link to conf")
    parser.set_defaults(repeats=3)
    options = parser.parse_args()
    if options.beside and not Path(options.beside, "eeg_torch", "conf").is_dir():
        parser.error(f"{options.beside} has no folder eeg_torch/conf")
    checkouts = [None, options.beside] if options.beside else [None]
    print(f"{hardware(options.device)}. Medians of {options.repeats}.\n")
    measures = "Time", "With start-up", "CPU time", "Outside the extractor", "Peak"
    print_header("Files", "Job", "Checkout", *measures, "Ratio (with start-up)")
    for files in (24, 1):
        runs: dict[tuple[str, str | None], list[Measured]] = defaultdict(list)
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            for folder, hours in (("all", options.hours), ("tenth", options.hours / 10)):
                for number in range(files):
                    write_edf(scratch / folder / f"{number:02d}.edf", round(3600 * hours / files), 23, number)
            for checkout in () if options.cold else checkouts:  # compiles the kernels
                extract(scratch, "tenth", "off", options.device, checkout)
            for checkout in checkouts * options.repeats:
                for job, (folder, cache) in _JOBS.items():
                    runs[job, checkout].append(extract(scratch, folder, cache, options.device, checkout))
        for job in _JOBS:
            ours, *others = (Measured(*map(median, zip(*runs[job, each], strict=True))) for each in checkouts)
            print_row(files, job, "this", *cells(ours), "")
            for other in others:
                ratios = other.seconds / ours.seconds, other.whole_seconds / ours.whole_seconds
                print_row(files, job, "the other", *cells(other), "{:.2f}x ({:.2f}x)".format(*ratios))


if __name__ == "__main__":
    main()
