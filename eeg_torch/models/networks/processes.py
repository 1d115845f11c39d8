"""The processes of a DDP training. Each runs one fit and nothing else of the caller's program."""

import multiprocessing
import os
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
import torch.distributed
import torch.multiprocessing

from eeg_torch.errors import EEGTorchError, within_host_memory
from eeg_torch.interrupts import shielding_children

_ON_LINUX = sys.platform == "linux"


def run_in_processes(work: Callable[[int], Any], count: int, device: torch.device) -> Any:
    """Calls a copy of ``work`` with each rank, in one process group, and returns the result of rank 0.

    Lightning's own launchers would run the whole command again, or import torch anew for every fold,
    and their rendezvous listens on all network interfaces.
    """
    if _ON_LINUX:
        multiprocessing.set_forkserver_preload([work.__module__])
    threads = max(1, torch.get_num_threads() // count)
    with TemporaryDirectory(prefix="eeg-torch-") as name:
        folder = Path(name)
        # As an argument, its tensors would be shared between the processes, the weights among them.
        torch.save(work, folder / "work")
        group = None
        try:
            with shielding_children():
                group = torch.multiprocessing.start_processes(
                    _run_rank,
                    (count, device, threads, folder),
                    count,
                    join=False,
                    start_method="forkserver" if _ON_LINUX else "spawn",
                )
            while not group.join():
                pass
        except torch.multiprocessing.ProcessExitedException as error:
            raise EEGTorchError(
                f"A training process ended early: {error}. If memory ran out, lower trainer.devices."
            ) from error
        except torch.multiprocessing.ProcessRaisedException as error:
            if (folder / "error").exists():
                raise EEGTorchError((folder / "error").read_text("utf-8")) from error
            raise
        finally:
            for process in group.processes if group else ():
                process.kill()
                process.join()
        return torch.load(folder / "result", map_location="cpu", weights_only=True)


def _run_rank(rank: int, count: int, device: torch.device, threads: int, folder: Path) -> None:
    # Without its folder, the store would wait for minutes, and let no other thread run.
    if not folder.exists():  # the parent was stopped while this process started
        return
    store = torch.distributed.FileStore(str(folder / "rendezvous"), count)
    threading.Thread(target=_end_with_parent, args=[folder], daemon=True).start()
    torch.set_num_threads(threads)
    loopback = "lo" if _ON_LINUX else "lo0"  # as macOS names it; Windows is refused earlier
    os.environ.update(
        LOCAL_RANK=str(rank), NODE_RANK="0", GLOO_SOCKET_IFNAME=loopback, NCCL_SOCKET_IFNAME=loopback
    )
    if device.type == "cuda":
        torch.cuda.set_device((device.index or 0) + rank)
    torch.distributed.init_process_group(
        "nccl" if device.type == "cuda" else "gloo",
        store=store,
        rank=rank,
        world_size=count,
    )
    # Written by the parent a moment ago, in a folder that only this user can open.
    work = torch.load(folder / "work", map_location="cpu", weights_only=False)
    try:
        with within_host_memory("Lower trainer.devices or head.batch_size"):
            result = work(rank)
    except (EEGTorchError, OSError) as error:
        (folder / "error").write_text(str(error), "utf-8")
        raise
    if rank == 0:
        torch.save(result, folder / "result")
    torch.distributed.destroy_process_group()


def _end_with_parent(folder: Path) -> None:
    """A process that outlived a killed run would write into the folder of the resumed one."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        shutil.rmtree(folder, ignore_errors=True)  # it holds a copy of the rows
        os._exit(1)
