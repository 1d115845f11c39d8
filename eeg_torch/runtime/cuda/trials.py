"""A kernel's trial on a card: it is used only if it compiles, agrees with the torch code and is faster."""

import json
import threading
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import torch

from eeg_torch.runtime.cache_folder import cache_folder
from eeg_torch.runtime.cuda.table import Kernel, Tile, awkward_signals
from eeg_torch.runtime.dispatch import portable_path
from eeg_torch.runtime.memory import as_current, is_out_of_memory, release
from eeg_torch.runtime.precision import full_precision

_AWKWARD_LENGTHS = (5, 53, 263)
_TIMED_SHAPE = (1024, 1024)
_TIMED_RUNS = 3
# As a share of the largest value along the last axis. Rounding stays below a tenth of it.
_TOLERANCE = 2e-3
_LOCK_SECONDS = 120

TorchCode = Callable[..., Any]


class Verdict(NamedTuple):
    tile: Tile | None  # None where the torch code runs
    reason: str


_CRASHED = Verdict(None, "its trial on this card never ended")
_verdicts: dict[tuple[str, torch.device], Verdict] = {}
_trying = threading.Lock()


def verdict_on(kernel: Kernel, torch_code: TorchCode, device: torch.device, anew: bool = False) -> Verdict:
    """From this process, from the cache on disk, or from a trial. ``anew`` holds a trial in any case."""
    if anew or (kernel.name, device) not in _verdicts:
        with _trying:
            if anew or (kernel.name, device) not in _verdicts:
                _verdicts[kernel.name, device] = _stored_or_tried(kernel, torch_code, device, anew)
    return _verdicts[kernel.name, device]


def withdraw(kernel: Kernel, device: torch.device, error: Exception) -> None:
    """For the rest of this process, after a launch has failed."""
    _verdicts[kernel.name, device] = Verdict(None, f"it failed to start ({_first_line(error)})")


def _stored_or_tried(kernel: Kernel, torch_code: TorchCode, device: torch.device, anew: bool) -> Verdict:
    try:
        file = _file_of(kernel, device, import_module("triton").__version__)
    except Exception as error:  # A broken install can raise anything.
        return Verdict(None, f"Triton cannot be imported ({_first_line(error)})")
    from filelock import FileLock

    with ExitStack() as stack:
        # Jobs on one card take turns, so that none disturbs another's timing or takes its trial for a crash.
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(file.with_name("trial.lock"), _LOCK_SECONDS))
        with suppress(OSError, ValueError, TypeError):
            stored = Verdict(*json.loads(file.read_text("utf-8")))
            if not anew and (stored.tile is None or stored.tile in kernel.tiles):
                return stored
        # A fault on the card spoils the whole process. This stays behind then, and spares the next one.
        _store(file, _CRASHED)
        try:
            with as_current(device):
                verdict = _trial(kernel, torch_code, device)
        except BaseException as error:
            if "CUDA" in str(error).partition(":")[0] and not is_out_of_memory(error):
                raise
            # What is missing now, be it memory or a compiler, may be there next time.
            _store(file, None)
            if not isinstance(error, Exception):
                raise
            verdict = Verdict(None, f"it cannot be compiled or tried ({_first_line(error)})")
        else:
            _store(file, verdict)
    release(device)
    return verdict


def _file_of(kernel: Kernel, device: torch.device, triton_version: str) -> Path:
    card = torch.cuda.get_device_properties(device)
    sources = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
    facts = card.name, card.major, card.minor, torch.__version__, torch.version.cuda, triton_version, sources
    return cache_folder() / "kernels" / f"{zlib.crc32(repr(facts).encode()):08x}" / f"{kernel.name}.json"


def _store(file: Path, verdict: Verdict | None) -> None:
    with suppress(OSError):
        if verdict is None:
            file.unlink()
        else:
            file.write_text(json.dumps(verdict), "utf-8")


@torch.no_grad()
@full_precision()
@portable_path()
def _trial(kernel: Kernel, torch_code: TorchCode, device: torch.device) -> Verdict:
    calls = [call for n in _AWKWARD_LENGTHS for call in kernel.calls(awkward_signals(n).to(device))]
    noise = 20 * torch.randn(_TIMED_SHAPE, generator=torch.Generator().manual_seed(0), device="cpu")
    timed = kernel.calls(noise.to(device, torch.float32))[0]
    for call in (*calls, timed):
        expected = torch_code(*call)
        # One wrong tile shows a fault of the compiler or the kernel, so the others are not trusted either.
        if not all(agree(kernel.run(tile, *call), expected) for tile in kernel.tiles):
            return Verdict(None, "its values differ from the torch code's")
    times = [_seconds(device, kernel.run, tile, *timed) for tile in kernel.tiles]
    gain = _seconds(device, torch_code, *timed) / min(times)
    if gain <= 1:
        return Verdict(None, "it is slower than the torch code")
    return Verdict(kernel.tiles[times.index(min(times))], f"{gain:.1f} times as fast as the torch code")


def agree(found: torch.Tensor, expected: torch.Tensor, tolerance: float = _TOLERANCE) -> bool:
    if found.shape != expected.shape or not expected.is_floating_point():
        return torch.equal(found, expected)
    allowed = tolerance * expected.abs().nan_to_num(0, 0).amax(-1, keepdim=True)
    return bool((((found - expected).abs() <= allowed) | (found.isnan() & expected.isnan())).all())


def _seconds(device: torch.device, work: Callable[..., object], *arguments: Any) -> float:
    """The best of a few runs, since other jobs may share the card."""
    times = []
    for _ in range(_TIMED_RUNS):
        torch.cuda.synchronize(device)
        start = perf_counter()
        work(*arguments)
        torch.cuda.synchronize(device)
        times.append(perf_counter() - start)
    return min(times)


def _first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]
