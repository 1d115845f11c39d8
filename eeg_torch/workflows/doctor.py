"""Holds every transform, preset, step and head on a device against the CPU."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import torch
from torch import Tensor

from eeg_torch import functional as EF
from eeg_torch.extraction.options import Progress
from eeg_torch.features.extractor import Extractor
from eeg_torch.features.presets import preset_names
from eeg_torch.functional.dispatch import portable_path
from eeg_torch.models.base import HEADS, STEPS, TrainingRows
from eeg_torch.models.pipeline import Pipeline
from eeg_torch.registry import Spec

_SFREQ = 256.0
_CLASSES = 3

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
        yield _Work(f"head={name}", partial(_fit_and_predict, steps, name, columns), table, 0.2)


def _fit_and_predict(steps: list[Spec], head: str, columns: list[str], features: Tensor) -> Tensor:
    index = torch.arange(len(features), device=features.device)
    pipeline = Pipeline(steps, head)
    pipeline.fit(
        TrainingRows(features, index % _CLASSES, index, _CLASSES, columns=columns, sfreq=_SFREQ).take(
            index[::2]
        )
    )
    with torch.no_grad():
        return pipeline(features[1::2])


def _check(work: _Work, device: torch.device) -> Check:
    expected, cpu_rate = _timed(work.run, work.rows)
    try:
        with portable_path():
            found, device_rate = _timed(work.run, work.rows.to(device))
    except (RuntimeError, TypeError, ValueError, IndexError) as error:  # the report names it, and goes on
        return Check(work.name, str(error).partition("\n")[0], cpu_rate=cpu_rate)
    magnitude = expected.abs().mean(0)
    floor = 1e-3 * magnitude.median() + torch.finfo(magnitude.dtype).tiny
    difference = float(((found - expected).abs().mean(0) / (magnitude + floor)).max())
    return Check(
        work.name, "" if difference <= work.tolerance else "differs", difference, cpu_rate, device_rate
    )


def _timed(run: Callable[[Tensor], Tensor], rows: Tensor) -> tuple[Tensor, float]:
    run(rows)  # builds filters and plans
    if rows.is_cuda:
        torch.cuda.synchronize(rows.device)
    start = perf_counter()
    result = run(rows)
    if rows.is_cuda:
        torch.cuda.synchronize(rows.device)
    seconds = perf_counter() - start
    return result.cpu(), len(rows) / seconds
