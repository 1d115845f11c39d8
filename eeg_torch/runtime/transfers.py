"""Work on a GPU for data that stays on the host. Uploading, computing and downloading overlap."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import torch
from torch import Tensor

from eeg_torch.runtime.memory import as_current, budget_mb, retrying

Item = TypeVar("Item")
Pending = Callable[[], Tensor]
OnDevice = Callable[[Callable[[Tensor], Tensor], Tensor], Tensor]

_of_this_thread = threading.local()


def on_host(work: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return work(x)


def _stream(purpose: str, device: torch.device) -> torch.Stream:
    """This thread's own: torch 2.9 and 2.10 raise when two threads are inside one stream."""
    streams, key = vars(_of_this_thread), f"{purpose} {device}"
    if key not in streams:
        streams[key] = torch.Stream(device)
    return streams[key]


def started(work: Callable[[Tensor], Tensor], x: Tensor, device: torch.device) -> Pending:
    """Sets ``work`` going on ``device``. Calling what is returned gives its result where ``x`` is."""
    with as_current(device):
        if x.is_cuda or device.type != "cuda" or x.requires_grad:
            result = work(x.to(device)).to(x.device)
            return lambda: result
        return _overlapped(work, x, device)


def _overlapped(work: Callable[[Tensor], Tensor], x: Tensor, device: torch.device) -> Pending:
    uploading, computing = _stream("upload", device), torch.accelerator.current_stream(device)
    with uploading:
        uploaded = x.contiguous().pin_memory().to(device, non_blocking=True)
    computing.wait_stream(uploading)
    try:
        held = [work(uploaded), uploaded]  # or the next upload could take its memory while it is read
    except BaseException:
        computing.synchronize()
        raise
    done = computing.record_event()

    def finish() -> Tensor:
        # On a stream of its own, the host waits for this result alone, and not for work that came after.
        downloading = _stream("download", device)
        with as_current(device), downloading:
            downloading.wait_event(done)
            result = held[0].cpu()
        held.clear()
        return result

    return finish


def one_behind(items: Iterable[Item]) -> Iterator[Item]:
    """Each item once the next has been made, so that the device always has work."""
    held: list[Item] = []
    try:
        for item in items:
            held.append(item)
            if len(held) > 1:
                yield held.pop(0)
    except Exception:
        yield from held  # finished work is not lost to a later fault
        raise
    yield from held


def by_device(
    work: Callable[[Tensor], Tensor],
    x: Tensor,
    device: torch.device,
    copies: float,
    way_out: str,
    memory_mb: float | None = None,
) -> Tensor:
    """``work``, which needs so many ``copies`` of its rows, on ``device``. The result is where ``x`` is."""
    if device.type != "cuda":
        return work(x.to(device)).to(x.device)

    def attempt() -> Tensor:
        rows = int(budget_mb(device, memory_mb) * 2**20 / max(1, copies * x[:1].nbytes))
        pieces = (started(work, piece, device) for piece in x.split(max(1, rows)))
        results = [finish() for finish in one_behind(pieces)]
        return torch.cat(results) if len(results) > 1 else results[0]

    return retrying(attempt, device, way_out)
