"""The harness of every benchmark: our code, a peer and a floor, timed in turn in one run."""

import argparse
import multiprocessing
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import torch

Job = Callable[[], object]

# Idle OpenMP and BLAS threads spin for a while, and would slow whoever is timed next.
_SETTLE_SECONDS = 0.03


@dataclass(frozen=True)
class Timing:
    """Seconds."""

    best: float
    median: float

    def __str__(self) -> str:
        return f"{1e3 * self.median:.1f} ({1e3 * self.best:.1f})"


@dataclass(frozen=True)
class Comparison:
    """One row of the table. The floor is the least that the work could cost, such as its bare FFTs."""

    work: str
    ours: Job
    peer_name: str
    peer: Job
    floor_name: str = ""
    floor: Job | None = None


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """The options that all benchmarks share. Add your own before parsing."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--device", type=_device, default="cpu", help="where eeg_torch runs: cpu, cuda, cuda:N"
    )
    parser.add_argument("--repeats", type=_count, default=5, help="timed runs of each job")
    parser.add_argument(
        "--cold", action="store_true", help="leave out the warm-up, for rows that take minutes"
    )
    parser.add_argument("--only", default="", help="time only the rows whose name contains this")
    return parser


def _device(name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError) as error:
        raise argparse.ArgumentTypeError(f"'{name}' is not available here; use cpu") from error


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("must be a whole number of at least 1")
    return int(text)


def time_in_turn(
    jobs: Sequence[Job], device: torch.device, repeats: int = 5, cold: bool = False
) -> list[Timing]:
    """Time each job after one warm-up. They take turns, so that a busy moment hits all alike."""
    rounds = [[_seconds(job, device) for job in jobs] for _ in range(repeats + (not cold))]
    return [Timing(min(runs), statistics.median(runs)) for runs in zip(*rounds[-repeats:], strict=True)]


def _seconds(job: Job, device: torch.device) -> float:
    _synchronise(device)
    time.sleep(_SETTLE_SECONDS)
    start = time.perf_counter()
    job()
    _synchronise(device)
    return time.perf_counter() - start


def _synchronise(device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.synchronize(device)


def report(comparisons: Iterable[Comparison], options: argparse.Namespace) -> None:
    """Time the comparisons and print a Markdown table, a row at a time."""
    print(f"{hardware(options.device)}. Milliseconds: median (best) of {options.repeats}.\n")
    print_header("Work", "eeg_torch", "Peer", "Peer's time", "Ratio", "Floor", "Floor's time")
    for row in comparisons:
        if options.only.lower() not in row.work.lower():
            continue
        jobs = [row.ours, row.peer, *([row.floor] if row.floor else [])]
        ours, peer, *floor = time_in_turn(jobs, options.device, options.repeats, options.cold)
        ratio = f"{peer.median / ours.median:.2f}x"
        print_row(row.work, ours, row.peer_name, peer, ratio, row.floor_name, floor[0] if floor else "")


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def hardware(device: torch.device) -> str:
    processor = _system_fact("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()
    gpu = f"{torch.cuda.get_device_name(device)}; " if device.type == "cuda" else ""
    return f"{gpu}{processor}, {torch.get_num_threads()} threads; torch {torch.__version__}"


def _system_fact(file: str, key: str) -> str | None:
    lines = Path(file).read_text().splitlines() if Path(file).exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(key)), None)


def peak_memory_mb(function: Callable[..., object], *arguments: object) -> float:
    """How far a module-level function raises a fresh process's peak memory above that of its imports.

    If it uses CUDA, this is the peak of torch's allocations on the GPU instead.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(peak_of, function, *arguments).result() / 1e6


def peak_of(function: Callable[..., object], *arguments: object) -> int:
    before = _peak_resident_bytes()
    function(*arguments)
    if torch.cuda.is_initialized():
        return max(map(torch.cuda.max_memory_allocated, range(torch.cuda.device_count())))
    return _peak_resident_bytes() - before


def _peak_resident_bytes() -> int:
    # On Linux, getrusage would report the parent's peak if that is higher.
    if kilobytes := _system_fact("/proc/self/status", "VmHWM"):
        return 1024 * int(kilobytes.split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
