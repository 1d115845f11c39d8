"""The ``eeg-torch`` command. Heavy imports wait until a verb needs them."""

import atexit
import gc
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from eeg_torch import __version__
from eeg_torch.cli.help import OVERVIEW, VERBS
from eeg_torch.errors import EEGTorchError, EEGTorchWarning, unknown_name

# Verbs without a config. Each module has ``run(arguments) -> exit code``.
_PLAIN_VERBS = {"list": "listing", "doctor": "doctor", "cache": "cache", "rank": "rank"}
_PASSES_BETWEEN_FULL_COLLECTIONS = 500  # Python's own is 10
_MOST_FILES_NAMED = 5
# At the start of a warning. Files that were skipped are all named.
_FILE_NAME = re.compile(r"^(?!Skipped ).+?\.[A-Za-z]{3,4}(?=:? )")


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is the command's own
        _spare_the_imports_from_collection()
    verb, *arguments = (sys.argv[1:] if argv is None else list(argv)) or ["--help"]
    try:
        with plain_warnings():
            return _run(verb, arguments)
    except (EEGTorchError, OSError) as error:
        if isinstance(error, BrokenPipeError):  # as in `eeg-torch list | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return 130


def _spare_the_imports_from_collection() -> None:
    """Torch and Lightning make a million lasting objects, and each full collection would visit them all."""
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, _PASSES_BETWEEN_FULL_COLLECTIONS)
    atexit.register(gc.freeze)  # or the interpreter collects several times more as it exits


def _run(verb: str, arguments: list[str]) -> int:
    if verb in ("-h", "--help", "help"):
        print(VERBS.get(arguments[0], OVERVIEW) if arguments else OVERVIEW, end="")
    elif verb == "--version":
        print(f"eeg-torch {__version__}")
    elif verb not in VERBS:
        raise unknown_name("command", verb, VERBS)
    elif {"-h", "--help"} & set(arguments):
        print(VERBS[verb], end="")
    elif verb in _PLAIN_VERBS:
        return int(import_module(f"eeg_torch.cli.{_PLAIN_VERBS[verb]}").run(arguments))
    else:
        from eeg_torch.cli.launch import launch

        return launch(verb, arguments)
    return 0


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Prints each of the package's warnings once, without a source line; for many files, as a count."""
    shown: set[str] = set()
    files: Counter[str] = Counter()
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, EEGTorchWarning):
            show_others(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            remark = _FILE_NAME.sub("FILE", str(message), count=1)
            files[remark] += 1
            if files[remark] <= _MOST_FILES_NAMED:
                print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", EEGTorchWarning)
        warnings.showwarning = show
        yield
    for remark, count in files.items():
        if count > _MOST_FILES_NAMED:
            print(f"warning: for {count - _MOST_FILES_NAMED} more file(s): {remark}", file=sys.stderr)
