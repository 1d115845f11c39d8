"""The package's error and warning, and the checks whose messages are shared."""

import errno
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from numbers import Integral, Real

_MOST_NAMES_LISTED = 24
# How torch's allocator, C++, the loader of libraries and Python's threads say that memory has run out.
_NO_HOST_MEMORY = re.compile(
    r"DefaultCPUAllocator|bad_alloc|bad allocation|Cannot allocate memory|failed to map segment"
    r"|can't start new thread"
)
LESS_DATA = "Use fewer rows or features (window.overlap, features.pool)"


class EEGTorchError(ValueError):
    """Bad input. The message names the cause and, where there is one, the way out."""


class NotFiniteError(EEGTorchError):
    """A computation on finite input gave NaN or infinity."""


class HostMemoryError(EEGTorchError, MemoryError):
    """The host's memory ran out. The message names the way out."""


class EEGTorchWarning(UserWarning):
    """Something the user should know about a result that was still produced."""


_recorded: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Lists the warnings that this thread gives, without holding them back."""
    messages: list[str] = []
    token = _recorded.set(messages)
    try:
        yield messages
    finally:
        _recorded.reset(token)


def warn(message: str) -> None:
    if (messages := _recorded.get()) is not None:
        messages.append(message)
    warnings.warn(message, EEGTorchWarning, stacklevel=3)


@contextmanager
def library_faults(failure: str) -> Iterator[None]:
    """Libraries meet a damaged file with errors of every class. ``failure`` goes before their message."""
    try:
        yield
    except EEGTorchError:
        raise
    except Exception as error:
        if lacks_host_memory(error):  # the file is sound, and must not be skipped as unreadable
            raise
        raise EEGTorchError(f"{failure}: {error}") from error


def lacks_host_memory(error: BaseException | None) -> bool:
    """Whether the error, or one that it was raised from, comes from a failed allocation on the host."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)  # NumPy's and Arrow's too
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (isinstance(error, RuntimeError | ImportError) and bool(_NO_HOST_MEMORY.search(str(error))))
        or lacks_host_memory(error.__cause__)
    )


@contextmanager
def within_host_memory(way_out: str = LESS_DATA) -> Iterator[None]:
    """If the host's memory runs out in the block, the error names ``way_out``."""
    try:
        yield
    except Exception as error:
        if isinstance(error, HostMemoryError) or not lacks_host_memory(error):
            raise
        raise HostMemoryError(
            f"This computer ran out of memory. {way_out}, lower memory_mb, or run fewer jobs at once."
        ) from error


def first_repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> EEGTorchError:
    """The error for a mistyped name, with the nearest match and the choices."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    message = f"Unknown {kind} '{name}'."
    if nearest := get_close_matches(str(name).lower(), by_lower_case, n=1):
        message += f" Did you mean '{by_lower_case[nearest[0]]}'?"
    if 0 < len(names) <= _MOST_NAMES_LISTED:
        message += f" Choose from: {', '.join(names)}."
    return EEGTorchError(message)


def require_choice(option: str, value: object, choices: Iterable[str]) -> str:
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise unknown_name(option, value, names)
    return value


def require_int(option: str, value: object, at_least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise EEGTorchError(f"{option} must be a whole number of at least {at_least}, not {value!r}.")
    if int(value) >= 2**63:  # torch holds none larger
        raise EEGTorchError(f"{option} must be below 2**63, not {value}.")
    return int(value)


def require_number(
    option: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if (
        math.isfinite(number)
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        return number
    bounds = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
    wanted = " and".join(f" {words} {bound:g}" for words, bound in bounds.items() if bound is not None)
    raise EEGTorchError(f"{option} must be a number{wanted}, not {value!r}.")


def require_flag(option: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise EEGTorchError(f"{option} must be true or false, not {value!r}.")
    return value
