"""What the workflows share: their config, their progress display and their start."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any, Protocol, TypeVar

import torch

from eeg_torch.devices import choose_device
from eeg_torch.errors import EEGTorchError, require_choice
from eeg_torch.features.spec import as_list
from eeg_torch.registry import complete_options

Config = Mapping[str, Any]  # a file of conf/, resolved to plain values
Built = TypeVar("Built")


class Progress(Protocol):
    def __call__(self, task: str, done: float, total: float) -> None: ...


def no_progress(task: str, done: float, total: float) -> None:
    """The default for callers that show none."""


def start_job(config: Config) -> torch.device:
    import_plugins(config["plugins"])
    return choose_device(config["device"])


def unless_skipped(fault: EEGTorchError, skips: bool) -> None:
    """Raises the fault of one recording, with its way out, unless the job goes on without such recordings."""
    if not skips:
        raise EEGTorchError(f"{fault} To go on without it, add unreadable=skip.") from fault


def skips_unreadable(config: Config) -> bool:
    return require_choice("unreadable", config["unreadable"], ("error", "skip")) == "skip"


def import_plugins(plugins: str | Iterable[str]) -> None:
    for plugin in as_list(plugins):
        file = Path(f"{str(plugin).removesuffix('.py')}.py").expanduser()
        if file.is_file() and (folder := str(file.resolve().parent)) not in sys.path:
            sys.path.append(folder)
        name = file.stem if file.is_file() else str(plugin)
        try:
            import_module(name)
        except ImportError as error:
            raise EEGTorchError(f"Cannot import the plugin {plugin}: {error}.") from error


def from_section(build: Callable[..., Built], name: str, section: object) -> Built:
    """Calls ``build`` with one section of the config, with a clear message for a key it does not take."""
    if not isinstance(section, Mapping):
        raise EEGTorchError(f"{name} has options of its own: write {name}.KEY=VALUE, not {name}={section}.")
    return build(**complete_options(name, build, section))


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not null."""
    return {key: value for key, value in options.items() if value is not None}


@contextmanager
def timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    start = perf_counter()
    yield
    timings[stage] = round(perf_counter() - start, 4)
