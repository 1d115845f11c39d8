"""A verb keeps to its ``memory_mb``, and names the way out if its device runs out all the same."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from eeg_torch.devices import choose_device
from eeg_torch.runtime.memory import within_memory

Verb = TypeVar("Verb", bound=Callable[..., Any])

LESS_DATA = "Use fewer rows or features (window.overlap, features.pool)"


def keeps_to_its_budget(verb: Verb) -> Verb:
    @wraps(verb)
    def run(settings: Any, *arguments: Any, **keywords: Any) -> Any:
        with within_memory(choose_device(settings.device), LESS_DATA, settings.memory_mb):
            return verb(settings, *arguments, **keywords)

    return cast(Verb, run)
