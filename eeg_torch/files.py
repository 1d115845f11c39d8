"""What all kinds of output share: they appear whole or not at all, and replace nothing unasked."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eeg_torch.errors import EEGTorchError, require_flag


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a hidden neighbour of ``path`` to write to, which replaces ``path`` if the block ends well."""
    target = Path(path).expanduser()
    draft = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise EEGTorchError(f"Cannot write {target}: {error.strerror or error}.") from error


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
