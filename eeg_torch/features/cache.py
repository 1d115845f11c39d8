"""A store of arrays under content keys. An entry is whole or absent, so parallel jobs can share it."""

import hashlib
import json
import os
import secrets
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from eeg_torch.data.cache_folder import cache_folder
from eeg_torch.errors import require_flag, warn

Arrays = Mapping[str, NDArray[Any]]

_ENDING = ".entry"
_WORD = 4  # bytes in the checksum, and in the header's length
_ALIGNMENT = 8


def content_key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


class Cache:
    """An entry is a CRC-32 of all that follows, a JSON header with its length, and the arrays' bytes."""

    def __init__(self, enabled: bool = True, dir: str | None = None) -> None:
        self.enabled = require_flag("cache.enabled", enabled)
        self.folder = (cache_folder() if dir is None else Path(str(dir)).expanduser()) / "features"
        self._writable = self.enabled
        self._subfolders: set[str] = set()  # those known to exist

    def get(self, key: str) -> tuple[dict[str, Any], Arrays] | None:
        """The facts and arrays stored under ``key``; None if they are missing or damaged."""
        if not self.enabled:
            return None
        try:
            content = np.fromfile(self._file(key), np.uint8)
        except OSError:
            return None
        checksum, length = (int.from_bytes(content[at : at + _WORD].data) for at in (0, _WORD))
        if not length or checksum != zlib.crc32(content[_WORD:].data, zlib.crc32(key.encode())):
            return None
        offset = 2 * _WORD + length
        facts, layout = json.loads(content[2 * _WORD : offset].tobytes())
        arrays = {}
        for name, dtype, shape in layout:
            arrays[name] = np.ndarray(shape, dtype, content.data, offset)
            offset += arrays[name].nbytes
        return facts, arrays

    def put(self, key: str, facts: Mapping[str, Any], arrays: Arrays) -> None:
        if not self._writable:
            return
        # The widest type first keeps every array aligned.
        ordered = sorted(arrays.items(), key=lambda item: -item[1].itemsize)
        header = json.dumps([facts, [(name, array.dtype.str, array.shape) for name, array in ordered]])
        header += " " * (-len(header) % _ALIGNMENT)
        chunks: list[Any] = [len(header).to_bytes(_WORD), header.encode()]
        chunks += [np.ascontiguousarray(array).reshape(-1).data for _, array in ordered]
        checksum = zlib.crc32(key.encode())
        for chunk in chunks:
            checksum = zlib.crc32(chunk, checksum)
        path = self._file(key)
        draft = f"{path}.{secrets.token_hex(4)}"
        try:
            if key[:2] not in self._subfolders:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._subfolders.add(key[:2])
            # As files.whole_file, without its cost for each of many small entries.
            with open(draft, "wb") as file:  # noqa: PTH123
                file.writelines([checksum.to_bytes(_WORD), *chunks])
            os.replace(draft, path)  # noqa: PTH105
        except OSError as error:
            self._writable = False
            with suppress(OSError):
                Path(draft).unlink()
            warn(
                f"Cannot write {path}: {error.strerror or error}. "
                "The job goes on without adding to the cache; cache.dir=DIR moves it."
            )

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
        hexadecimal = "[0-9a-f]"
        patterns = (f"{hexadecimal * 2}/*{_ENDING}*", f"{hexadecimal * 64}.lock")
        return [file for pattern in patterns for file in self.folder.glob(pattern)]

    def clear(self) -> None:
        for file in self.files():
            file.unlink(missing_ok=True)

    def _file(self, key: str) -> Path:
        return self.folder.joinpath(key[:2], f"{key[2:]}{_ENDING}")
