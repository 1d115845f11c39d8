"""The ``eeg-torch`` command. Heavy imports wait until a verb needs them."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from eeg_torch.cli.help import OVERVIEW, VERBS
from eeg_torch.cli.plain_warnings import escape_what_cannot_be_printed, plain_warnings
from eeg_torch.cli.stopping import INTERRUPTED, end_soon_after_ctrl_c
from eeg_torch.errors import EEGTorchError, unknown_name, within_host_memory
from eeg_torch.interrupts import interruptible
from eeg_torch.versions import __version__

# Verbs without a config. Each module has ``run(arguments) -> exit code``.
_PLAIN_VERBS = {"list": "listing", "doctor": "doctor", "cache": "cache", "rank": "rank", "inspect": "inspect"}
_PASSES_BETWEEN_FULL_COLLECTIONS = 500  # Python's own is 10


def main(argv: Sequence[str] | None = None) -> int:
    if argv is not None:
        return _exit_code(argv)
    # The process is the command's own.
    _spare_the_imports_from_collection()
    end_soon_after_ctrl_c()
    code = _exit_code(sys.argv[1:])
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # A KeyboardInterrupt while the interpreter exits would only print a traceback.
        signal.signal(signal.SIGINT, signal.SIG_IGN if code == INTERRUPTED else signal.SIG_DFL)
    return code


def _exit_code(argv: Sequence[str]) -> int:
    escape_what_cannot_be_printed()
    verb, *arguments = list(argv) or ["--help"]
    try:
        with interruptible(), plain_warnings(), within_host_memory():
            return _run(verb, arguments)
    except (EEGTorchError, OSError) as error:
        if isinstance(error, BrokenPipeError):  # as in `eeg-torch list | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return INTERRUPTED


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
