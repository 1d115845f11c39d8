"""Time and peak memory of a benchmark's rows that have a target, at their own size and at ten times that."""

import argparse
import multiprocessing
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, cast

import torch
from torch import Tensor

from benchmarks import timing
from benchmarks.timing import Comparison

_ROWS_SENT = 4


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = timing.argument_parser(description)
    parser.add_argument(
        "--scaling", action="store_true", help="time and peak memory, and both at ten times the rows"
    )
    return parser


def report(
    comparisons: Iterable[Comparison], check: Callable[[Comparison], Comparison], options: argparse.Namespace
) -> None:
    """The ratios of the rows that pass ``check``, or with ``--scaling`` their growth.

    Each row's ``ours`` is a `partial` whose tensors have the batch first.
    """
    chosen = (row for row in comparisons if options.only.lower() in row.work.lower())
    if not options.scaling:
        timing.report(map(check, chosen), options)
        return
    print(f"{timing.hardware(options.device)}. Milliseconds: best (median) of {options.repeats}.\n")
    timing.print_header("Work", "Size", "Input, MB", "Milliseconds", "Peak memory with the input, MB")
    for row in chosen:
        if row.target is not None:
            for times in (1, 10):
                _print_cost(row.work, cast("partial[object]", row.ours), times, options)


def _print_cost(work: str, job: "partial[object]", times: int, options: argparse.Namespace) -> None:
    function = partial(job.func, **job.keywords)
    rows = times * len(job.args[0])
    arguments = _repeated(job.args, rows, options.device)
    (taken,) = timing.time_in_turn([partial(function, *arguments)], options.device, options.repeats)
    megabytes = sum(value.nbytes for value in arguments if isinstance(value, Tensor)) / 1e6
    del arguments
    # A few rows are sent and repeated there: receiving all would raise the peak that is measured from.
    few = [value[:_ROWS_SENT].cpu().numpy() if isinstance(value, Tensor) else value for value in job.args]
    peak = timing.peak_memory_mb(_run_once, function, few, rows, options.device)
    timing.print_row(work, f"{times}x", f"{megabytes:.0f}", taken, f"{peak:.0f}")


def _repeated(arguments: Iterable[Any], rows: int, device: torch.device) -> list[Any]:
    return [
        torch.as_tensor(value, device=device)[torch.arange(rows) % len(value)]
        if hasattr(value, "shape")
        else value
        for value in arguments
    ]


def _run_once(function: Callable[..., object], arguments: list[Any], rows: int, device: torch.device) -> None:
    function(*_repeated(arguments, rows, device))


def report_growth(
    work: str, build: Callable[..., Comparison], rows: int, options: argparse.Namespace
) -> None:
    """For a row that ``build(rows, device)`` makes: one run of each size, in a fresh process."""
    timing.print_header("Work", "Rows", "Seconds", "Peak memory with the input, MB")
    for size in (rows, 10 * rows):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(_cost_once, build, size, options.device).result()
        timing.print_row(work, size, f"{seconds:.2f}", f"{peak / 1e6:.0f}")


def _cost_once(build: Callable[..., Comparison], rows: int, device: torch.device) -> tuple[float, int]:
    taken: list[timing.Timing] = []
    peak = timing.peak_of(
        lambda: taken.extend(timing.time_in_turn([build(rows, device).ours], device, 1, True))
    )
    return taken[0].best, peak
