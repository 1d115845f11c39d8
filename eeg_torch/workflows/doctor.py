"""Holds every transform, preset, step and head on a device against the CPU."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import torch
from torch import Tensor

from eeg_torch import functional as EF
from eeg_torch.extraction.options import Progress
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.presets import preset_names
from eeg_torch.models.base import HEADS, STEPS, TrainingRows
from eeg_torch.models.networks.head import NetworkHead
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.registry import Spec
from eeg_torch.runtime.dispatch import portable_path

_SFREQ = 256.0
_CLASSES = 3
_EPOCHS = 10

_TRANSFORMS: dict[str, Callable[[Tensor], Tensor]] = {
    "fft_bands": lambda x: EF.fft_bands(x, _SFREQ, [(4, 8), (8, 13)]),
    "dwt": lambda x: torch.cat(EF.dwt(x, "db4", levels=5), -1),
    "idwt": lambda x: EF.idwt(EF.dwt(x, "db4", levels=5), "db4"),
    "dwt_bands": lambda x: EF.dwt_bands(x, "db4", levels=5),
    "tqwt": lambda x: torch.cat(EF.tqwt(x, q=14, redundancy=3, levels=5), -1),
    "itqwt": lambda x: EF.itqwt(
        EF.tqwt(x, q=1, redundancy=3, levels=5), q=1, redundancy=3, length=x.shape[-1]
    ),
    "butterworth": lambda x: EF.butterworth(x, _SFREQ, 0.5, 60),
    "notch": lambda x: EF.notch(x, _SFREQ, 50),
    "resample": lambda x: EF.resample(x, _SFREQ, 173.61),
    "welch": lambda x: EF.welch(x, _SFREQ),
    "emd": lambda x: EF.emd(x, 2, sifts=2),
    "window_stats": lambda x: EF.window_stats(x, windows=4, stats=["median", "q1", "mode", "std", "skew"]),
}


@dataclass(frozen=True)
class Check:
    name: str
    fault: str  # empty if the device agrees with the CPU
    difference: float = math.nan
    cpu_rate: float = math.nan  # rows a second
    device_rate: float = math.nan
    peak_mb: float = math.nan  # on the device


@dataclass(frozen=True)
class _Work:
    name: str
    run: Callable[[Tensor], Tensor]
    rows: Tensor
    # Rounding may flip a count, a rank or a training step, so more is allowed there than in a transform.
    tolerance: float


def compare_with_cpu(device: torch.device, progress: Progress, rows: int = 512) -> list[Check]:
    """The difference is the mean absolute one, as a share of the mean magnitude, in the worst column."""
    works = list(_works(rows))
    checks = []
    for done, work in enumerate(works, 1):
        checks.append(_check(work, device))
        progress("Checking", done, len(works))
    return checks


def as_markdown(checks: list[Check], facts: Mapping[str, str]) -> str:
    """A line for each preset and head. Transforms or steps that agree share one: their worst figures."""
    lines = [
        ", ".join(f"{name} {value}" for name, value in facts.items()),
        "",
        "| Work | Result | Difference | Speed, as times the CPU's | Peak MB |",
        "|---|---|---|---|---|",
    ]
    groups: dict[str, list[Check]] = {}
    for check in checks:
        shared = "steps" if check.name.startswith("step ") else "transforms"
        groups.setdefault(check.name if check.fault or "=" in check.name else shared, []).append(check)
    for name, own in groups.items():
        figures = (
            (max(check.difference for check in own), ".0e"),
            (min(check.device_rate / check.cpu_rate for check in own), ".3g"),
            (max(check.peak_mb for check in own), ".0f"),
        )
        cells = ["" if math.isnan(value) else format(value, form) for value, form in figures]
        lines.append(f"| {' | '.join([name, own[0].fault.replace('|', '/') or 'ok', *cells])} |")
    return "\n".join(lines) + "\n"


def _works(rows: int) -> Iterator[_Work]:
    generator = torch.Generator().manual_seed(0)
    noise = torch.randn(rows, 2, 2048, generator=generator)
    signals = 10 * noise + noise.cumsum(-1)
    classes = (torch.arange(rows) % _CLASSES)[:, None]
    features = torch.randn(rows, 128, generator=generator) + 3.0 * classes * torch.arange(128).remainder(2)
    for name, transform in _TRANSFORMS.items():
        yield _Work(name, transform, signals, 1e-3)
    for name in preset_names():
        yield _Work(f"features={name}", Extractor.from_preset(name, _SFREQ), signals, 0.05)
    trials = (1 + classes[..., None]) * (noise[..., :32] + torch.arange(64.0).view(2, 32).sin())
    tables: dict[str, tuple[Tensor, list[str]]] = {"features": (features, [])}
    for kind, preset in (("signals", "raw"), ("covariances", "covariances")):
        extractor = Extractor.from_preset(preset, 64)
        tables[kind] = extractor(trials), extractor.columns(["a", "b"], 32)
    for name in STEPS:
        table, columns = tables[STEPS[name].reads]
        yield _Work(f"step {name}", partial(_fit_and_predict, [name], "lssvm", columns), table, 0.05)
    for name in HEADS:
        table, columns = tables[HEADS[name].reads]
        steps: list[Spec] = [] if columns else ["standardize"]
        if issubclass(HEADS[name], NetworkHead):
            yield _Work(f"head={name}", _network_check(steps, name, columns), table, 0.05)
        else:
            yield _Work(f"head={name}", partial(_fit_and_predict, steps, name, columns), table, 0.2)


def _fitted(steps: list[Spec], head: Spec, columns: list[str], features: Tensor) -> Pipeline:
    index = torch.arange(len(features), device=features.device)
    rows = TrainingRows(features, index % _CLASSES, index, _CLASSES, columns=columns, sfreq=_SFREQ)
    pipeline = Pipeline(steps, head)
    pipeline.fit(rows.take(index[::2]))
    return pipeline


@torch.no_grad()
def _fit_and_predict(steps: list[Spec], head: str, columns: list[str], features: Tensor) -> Tensor:
    return _fitted(steps, head, columns, features)(features[1::2])


def _network_check(steps: list[Spec], head: str, columns: list[str]) -> Callable[[Tensor], Tensor]:
    """Each device draws its own random numbers. So each must learn, but the first network is compared."""
    first: list[Pipeline] = []

    @torch.no_grad()
    def run(features: Tensor) -> Tensor:
        pipeline = _fitted(steps, {"name": head, "max_epochs": _EPOCHS}, columns, features)
        first[:] = first or [pipeline]
        losses, expected = (own.history["train_loss"] for own in (pipeline, first[0]))
        if min(losses) > 1.5 * min(expected) + 0.1:
            raise RuntimeError(f"learns less: a loss of {min(losses):.2f}, not {min(expected):.2f}")
        return deepcopy(first[0]).to(features.device)(features[1::2])

    return run


def _check(work: _Work, device: torch.device) -> Check:
    expected, cpu_rate = timed(work.run, work.rows)
    try:
        if device.type == "cuda":
            with suppress(AttributeError, RuntimeError):  # not every allocator keeps statistics
                torch.cuda.reset_peak_memory_stats(device)
        with portable_path() if device.type == "cpu" else nullcontext():
            found, device_rate = timed(work.run, work.rows.to(device))
    except (RuntimeError, TypeError, ValueError, IndexError) as error:  # the report names it, and goes on
        return Check(work.name, str(error).partition("\n")[0], cpu_rate=cpu_rate)
    magnitude = expected.abs().mean(0)
    floor = 1e-3 * magnitude.median() + torch.finfo(magnitude.dtype).tiny
    difference = float(((found - expected).abs().mean(0) / (magnitude + floor)).max())
    peak_mb = torch.cuda.max_memory_allocated(device) / 2**20 if device.type == "cuda" else math.nan
    fault = "" if difference <= work.tolerance else "differs"
    return Check(work.name, fault, difference, cpu_rate, device_rate, peak_mb)


def timed(run: Callable[[Tensor], Tensor], rows: Tensor) -> tuple[Tensor, float]:
    """The result, and the rows a second."""
    run(rows)  # builds filters and plans
    if rows.is_cuda:
        torch.cuda.synchronize(rows.device)
    start = perf_counter()
    result = run(rows)
    if rows.is_cuda:
        torch.cuda.synchronize(rows.device)
    seconds = perf_counter() - start
    return result.cpu(), len(rows) / seconds
