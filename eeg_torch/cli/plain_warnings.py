"""The package's warnings, and text that the terminal lacks, as the command shows them."""

import io
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from eeg_torch.errors import EEGTorchWarning

_MOST_FILES_NAMED = 5
# At the start of a warning. Files that were skipped are all named.
_FILE_NAME = re.compile(r"^(?!Skipped ).+?\.[A-Za-z]{3,4}(?=:? )")


def escape_what_cannot_be_printed() -> None:
    """A redirected stream on Windows has a code page such as cp1252, which lacks most characters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")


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
