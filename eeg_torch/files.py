"""What all kinds of output share: one job writes them, they appear whole, and replace nothing unasked."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from inspect import signature
from itertools import takewhile
from pathlib import Path
from typing import Any

from eeg_torch.errors import EEGTorchError, require_flag

_FOLDER_LOCK = ".eeg-torch.lock"
_LOCK_TRIES = 5

# What this process would delete later, and must delete now if it has to end at once.
temporary_files: set[Path] = set()


def remove_temporary(path: Path) -> None:
    temporary_files.discard(path)
    path.unlink(missing_ok=True)


def remove_temporary_files() -> None:
    for path in list(temporary_files):
        with suppress(OSError):
            remove_temporary(path)


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a hidden neighbour of ``path`` to write to, which replaces ``path`` if the block ends well."""
    target = Path(path).expanduser()
    draft = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary_files.add(draft)
            yield draft
            draft.replace(target)
        finally:
            remove_temporary(draft)
    except OSError as error:
        raise EEGTorchError(f"Cannot write {target}: {error.strerror or error}.") from error


@contextmanager
def claimed(out: Path | None, *, is_folder: bool = False) -> Iterator[None]:
    """Keeps other jobs from ``out`` during the block, or refuses if one is there. Look for results inside it.

    The lock is the operating system's and ends with its process, so a killed job's lock file stops nobody.
    """
    with ExitStack() as stack:
        if out is not None:
            lock_file = (out / _FOLDER_LOCK if is_folder else out.parent / f".{out.name}.lock").absolute()
            # Where nothing can be written, refuse_overwrite says why. Where locks do not work, none is held.
            with suppress(OSError, NotImplementedError):
                new_folders = list(takewhile(lambda folder: not folder.exists(), lock_file.parents))
                stack.callback(_remove_empty, new_folders)
                if not _lock(lock_file, stack):
                    raise EEGTorchError(
                        f"Another job is writing {out} right now. Wait for it to end, or choose another out=."
                    )
        yield


def _lock(lock_file: Path, stack: ExitStack) -> bool:
    """Whether the lock was free. ``stack`` then holds it, and deletes its file before letting go."""
    from filelock import FileLock, Timeout

    # Where the system has no locks, newer releases would take the mere file for one, which outlives a kill.
    options: dict[str, Any] = {"timeout": 0, "thread_local": False}
    if "fallback_to_soft" in signature(FileLock.__init__).parameters:
        options["fallback_to_soft"] = False
    # A job that is just ending may delete the file, or its empty folder, between any two of these steps.
    for _ in range(_LOCK_TRIES):
        with ExitStack() as attempt, suppress(FileNotFoundError):
            lock_file.parent.mkdir(parents=True, exist_ok=True)
            with lock_file.open("ab") as opened:
                try:
                    attempt.enter_context(FileLock(lock_file, **options))
                except Timeout:
                    return False
                except (OSError, NotImplementedError):
                    _remove_lock_file(lock_file)
                    raise
                if not os.path.samestat(os.fstat(opened.fileno()), lock_file.stat()):
                    continue
            stack.push(attempt.pop_all())
            temporary_files.add(lock_file)
            stack.callback(_remove_lock_file, lock_file)
            return True
    raise FileNotFoundError(lock_file)


def _remove_lock_file(lock_file: Path) -> None:
    with suppress(OSError):  # Windows deletes no open file, and there filelock does it afterwards
        remove_temporary(lock_file)


def _remove_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def refuse_overwrite(paths: Iterable[Path], overwrite: object) -> None:
    """Called before the work starts, so that a long job does not end in a refusal."""
    replace = require_flag("overwrite", overwrite)
    for path in paths:
        if path.is_dir():
            raise EEGTorchError(f"{path} is a folder, where a file should go. Choose another out=.")
        if path.exists() and not replace:
            raise EEGTorchError(f"{path} already exists. Choose another out=, or add overwrite=true.")
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise EEGTorchError(f"Cannot write {path}: {nearest} is not a writable folder.")


def refuse_newer_format(path: Path, version: int, newest_known: int) -> None:
    if version > newest_known:
        raise EEGTorchError(
            f"{path} has format version {version}, and this release reads up to {newest_known}. "
            "Upgrade eeg-torch."
        )
