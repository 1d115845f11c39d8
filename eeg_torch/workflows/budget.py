"""A verb keeps to its ``memory_mb`` and ``kernels``, stops at Ctrl-C, and explains a lack of memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

from eeg_torch.devices import choose_device
from eeg_torch.errors import LESS_DATA
from eeg_torch.interrupts import interruptible
from eeg_torch.runtime.dispatch import choosing_kernels
from eeg_torch.runtime.memory import within_memory

Verb = TypeVar("Verb", bound=Callable[..., Any])


@contextmanager
def running(settings: Any) -> Iterator[None]:
    device = choose_device(settings.device)
    with (
        interruptible(),
        within_memory(device, LESS_DATA, settings.memory_mb),
        choosing_kernels(settings.kernels),
    ):
        yield


def keeps_to_its_budget(verb: Verb) -> Verb:
    @wraps(verb)
    def run(settings: Any, *arguments: Any, **keywords: Any) -> Any:
        with running(settings):
            return verb(settings, *arguments, **keywords)

    return cast(Verb, run)
