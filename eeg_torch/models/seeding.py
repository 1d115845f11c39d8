"""Random draws that depend on a seed alone."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

# Dropout, the initialisers and users' parts draw from generators that belong to the whole process.
_turn = threading.RLock()


def _free_the_turn() -> None:
    """A forked child lacks the thread whose turn it was."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_the_turn)


def seed_generators(seed: int, device: torch.device) -> None:
    """Those of the CPU and of ``device``, and of no other GPU."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        with torch.cuda.device(device):
            torch.cuda.manual_seed(seed)


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Seed the generators, and give the caller's states back afterwards. Threads take turns."""
    with _turn, torch.random.fork_rng(devices=[device] if device.type == "cuda" else []):
        seed_generators(seed, device)
        yield
