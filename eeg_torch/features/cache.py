"""A store of arrays under content keys. An entry is whole or absent, so parallel jobs can share it."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from filelock import FileLock
from numpy.typing import NDArray

from eeg_torch.errors import require_flag, warn
from eeg_torch.runtime.cache_folder import cache_folder

Stored = tuple[dict[str, Any], Mapping[str, NDArray[Any]]]  # facts as JSON, and arrays

_ENDING = ".entry"
_WORD = 4  # bytes in the checksum, and in the header's length
_ALIGNMENT = 8
# Creating a file takes longer than extracting a short recording. Fewer entries are not worth an index.
_FEWEST_IN_A_BUNDLE = 16


def content_key(*parts: object) -> str:
    return key_of_text(json.dumps(parts, sort_keys=True))


def key_of_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Cache:
    """An entry is a file of its own, or lies in a bundle: a file of many, after an entry that is their index.

    Bundles lie on a ``shelf``, a folder named by a key, so that a job reads only the indexes it may need.
    """

    def __init__(self, enabled: bool = True, dir: str | None = None, max_gb: float | None = None) -> None:
        self.max_gb = max_gb
        self.enabled = require_flag("cache.enabled", enabled)
        self.folder = (cache_folder() if dir is None else Path(str(dir)).expanduser()) / "features"
        self._writable = self.enabled
        self._used: set[str] = set()
        self._has_grown = False
        self._bundled: dict[str, list[tuple[str, int, int]]] = {}  # each key's (file, offset, size)

    def get(self, key: str) -> Stored | None:
        """What is stored under ``key``; None if it is missing or damaged."""
        if self.enabled:
            for place in self._bundled.get(key, ()):
                if found := _decoded(key, _read(*place)):
                    self._mark_used(place[0])
                    return found
            if os.access(file := self._file(key[:2], key[2:]), os.R_OK):  # quicker than failing to open it
                self._mark_used(file)
                return _decoded(key, _read(file, 0, None))
        return None

    def put(self, key: str, stored: Stored) -> None:
        if self._writable:
            self._write(self._file(key[:2], key[2:]), _encoded(key, stored))

    def put_all(self, shelf: str, entries: Mapping[str, Stored]) -> None:
        """``get`` may find these only after ``open_shelf``."""
        if len(entries) < _FEWEST_IN_A_BUNDLE or not self._writable:
            for key, stored in entries.items():
                self.put(key, stored)
            return
        contents = [b"".join(_encoded(key, stored)) for key, stored in entries.items()]
        spans = pairwise([0, *accumulate(map(len, contents))])
        index = _encoded(shelf, (dict(zip(entries, spans, strict=True)), {}))
        self._write(self._file(shelf, content_key(*entries)), [*index, *contents])

    def open_shelf(self, shelf: str) -> None:
        """Lets ``get`` find the entries of the bundles that are on this shelf by now."""
        self._bundled = {}
        with suppress(OSError):
            for file in map(str, (self.folder / shelf).glob(f"*{_ENDING}") if self.enabled else ()):
                size = 2 * _WORD + int.from_bytes(_read(file, _WORD, _WORD))
                spans, _ = _decoded(shelf, _read(file, 0, size)) or ({}, {})
                for key, (start, stop) in spans.items():
                    self._bundled.setdefault(key, []).append((file, size + start, stop - start))

    @contextmanager
    def alone(self, key: str) -> Iterator[None]:
        """Waits for other jobs with this key, so that their work is found and not done twice."""
        with ExitStack() as stack:
            # Where locks do not work, work may be repeated, but is still right.
            with suppress(OSError, NotImplementedError):
                if self.enabled:
                    self.folder.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(FileLock(self.folder / f"{key}.lock", thread_local=False))
            yield

    def files(self) -> list[Path]:
        """Only what a cache writes, since ``cache.dir`` may name a folder that holds other things."""
        digit = "[0-9a-f]"
        patterns = (f"{digit * 2}/*{_ENDING}*", f"{digit * 64}/*{_ENDING}*", f"{digit * 64}.lock")
        return [file for pattern in patterns for file in self.folder.glob(pattern)]

    def clear(self) -> None:
        for file in self.files():
            file.unlink(missing_ok=True)

    def shrink(self) -> None:
        """If this job added to it, drops the files that were used least recently, down to ``max_gb``."""
        if self.max_gb is None or not self._has_grown:
            return
        self._has_grown, listed = False, []
        for file in self.files():
            with suppress(OSError):  # another job may be dropping it too
                status = file.stat()
                listed += [(status.st_mtime_ns, status.st_size, file)] * (file.suffix != ".lock")
        excess = sum(size for _, size, _ in listed) - self.max_gb * 2**30
        for _, size, file in sorted(listed):
            if excess <= 0:
                break
            with suppress(OSError):
                file.unlink()
                excess -= size

    def _mark_used(self, file: str) -> None:
        if file not in self._used:
            self._used.add(file)
            with suppress(OSError):
                os.utime(file)

    def _file(self, subfolder: str, name: str) -> str:
        return f"{self.folder}{os.sep}{subfolder}{os.sep}{name}{_ENDING}"  # a Path costs more than a miss

    def _write(self, file: str, chunks: Sequence[Any]) -> None:
        draft = Path(f"{file}.{secrets.token_hex(4)}")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as stream:
                stream.writelines(chunks)
            draft.replace(file)
            self._has_grown = True
        except OSError as error:
            self._writable = False
            with suppress(OSError):
                draft.unlink()
            warn(
                f"Cannot write {file}: {error.strerror or error}. "
                "The job goes on without adding to the cache; cache.dir=DIR moves it."
            )


def _read(file: str, offset: int, size: int | None) -> memoryview:
    """As much of that as there is; by default, up to the end."""
    try:
        with open(file, "rb") as stream:  # noqa: PTH123
            rest = max(0, stream.seek(0, os.SEEK_END) - offset)
            content = np.empty(rest if size is None else min(size, rest), np.uint8).data
            stream.seek(offset)
            return content[: stream.readinto(content)]
    except OSError:
        return memoryview(b"")


def _encoded(key: str, stored: Stored) -> list[Any]:
    """A checksum of the key and all that follows, a JSON header after its length, and the arrays' bytes."""
    facts, arrays = stored
    # The widest type first keeps every array aligned.
    ordered = sorted(arrays.items(), key=lambda item: -item[1].itemsize)
    header = json.dumps([facts, [(name, array.dtype.str, array.shape) for name, array in ordered]])
    header += " " * (-len(header) % _ALIGNMENT)
    chunks: list[Any] = [len(header).to_bytes(_WORD) + header.encode()]
    chunks += [array.ravel().data for _, array in ordered]
    return [_checksum(key, chunks), *chunks]


def _checksum(key: str, chunks: Sequence[Any]) -> bytes:
    hasher = xxhash.xxh3_64(key.encode())
    for chunk in chunks:
        hasher.update(chunk)
    return hasher.digest()[:_WORD]


def _decoded(key: str, content: memoryview) -> Stored | None:
    length = int.from_bytes(content[_WORD : 2 * _WORD])
    if not length or content[:_WORD] != _checksum(key, [content[_WORD:]]):
        return None
    offset = 2 * _WORD + length
    facts, layout = json.loads(content[2 * _WORD : offset].tobytes())
    arrays = {}
    for name, dtype, shape in layout:
        arrays[name] = np.ndarray(shape, dtype, content, offset)
        offset += arrays[name].nbytes
    return facts, arrays
