"""Files on disk or inside zips. A zip is read in place and never unpacked."""

import gzip
import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath
from stat import S_ISREG
from typing import IO, cast

import xxhash

from eeg_torch.data import limits
from eeg_torch.errors import EEGTorchError

_FAULTS = (OSError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)
_MOST_BYTES_OF_A_SMALL_FILE = 2**20
_UNPACKED_AT_ONCE = 2**22


@dataclass(frozen=True)
class DataFile:
    path: Path
    members: tuple[str, ...] = ()  # the way down through the zips

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "DataFile":
        """The file at a path, which may lead into a zip: ``night.zip/part1.edf``."""
        whole = Path(path).expanduser().absolute()
        for parent in whole.parents:
            if parent.suffix.lower() == ".zip" and parent.is_file():
                return cls(parent, (whole.relative_to(parent).as_posix(),))
        return cls(whole)

    def __str__(self) -> str:
        return "/".join((str(self.path), *self.members))

    @property
    def name(self) -> str:
        return member_parts(self.members[-1])[-1] if self.members else self.path.name

    @cached_property
    def ending(self) -> str:
        """Of a gzipped file, that of what it holds."""
        name = self.name.lower().removesuffix(".gz")
        return name[dot:] if 0 < (dot := name.rfind(".")) < len(name) - 1 else ""

    @property
    def is_gzipped(self) -> bool:
        return self.name.lower().endswith(".gz")

    @property
    def is_packed(self) -> bool:
        """Whether it can be read only from its start."""
        return bool(self.members) or self.is_gzipped

    @cached_property
    def plain_size(self) -> int | None:
        """The bytes that a readable file outside any zip had when first asked; None for anything else."""
        with suppress(OSError, ValueError):
            if not self.members and S_ISREG((status := self.path.stat()).st_mode):
                return status.st_size if os.access(self.path, os.R_OK) else None
        return None

    @property
    def is_small(self) -> bool:
        return self.plain_size is not None and self.plain_size < _MOST_BYTES_OF_A_SMALL_FILE

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self._member() if self.members else self.path.open("rb") as stream:
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if self.is_gzipped else stream
        except _FAULTS as fault:
            raise self._named(fault) from fault

    def read_bytes(self) -> bytes:
        """A small file is hashed and then parsed, so the latest one read is kept."""
        global _latest
        file, content = _latest
        if file is self:
            return content
        with self.open() as stream:
            if not self.members:
                require_fits(self, self.plain_size or 0)
            content = self._unpacked(stream) if self.is_gzipped else stream.read()
        if self.is_small:
            _latest = self, content
        return content

    def _unpacked(self, stream: IO[bytes]) -> bytes:
        """A gzip does not state its size truly."""
        pieces, size = [], 0
        while piece := stream.read(_UNPACKED_AT_ONCE):
            require_fits(self, size := size + len(piece))
            pieces.append(piece)
        return b"".join(pieces)

    def listing(self) -> list[str]:
        """The members of this zip."""
        try:
            return self._archive().namelist()
        except _FAULTS as fault:
            raise self._named(fault) from fault

    def _archive(self) -> zipfile.ZipFile:
        status = self.path.stat()
        return _open_archive(self, (status.st_ino, status.st_mtime_ns, status.st_size, os.getpid()))

    def _member(self) -> IO[bytes]:
        archive = DataFile(self.path, self.members[:-1])._archive()
        try:
            member = archive.getinfo(self.members[-1])
        except KeyError:
            raise EEGTorchError(f"{self} does not exist.") from None
        if member.flag_bits & 1:
            raise EEGTorchError(f"{self} is protected by a password. Unpack it first.")
        require_fits(self, member.file_size)
        return archive.open(member)

    def _named(self, fault: Exception) -> EEGTorchError:
        if isinstance(fault, FileNotFoundError):
            return EEGTorchError(f"{self} does not exist.")
        if isinstance(fault, OSError):
            return EEGTorchError(f"Cannot read {self}: {fault.strerror or fault}.")
        return EEGTorchError(f"Cannot read {self}: the archive is damaged ({fault}).")


_latest: tuple[DataFile | None, bytes] = None, b""


def content_digest(file: DataFile) -> str:
    """Tells recordings apart in the cache. SHA-256 would take longer than decoding them."""
    if file.is_small or file.is_gzipped:
        return xxhash.xxh3_128_hexdigest(file.read_bytes())
    with file.open() as stream:
        return hashlib.file_digest(stream, xxhash.xxh3_128).hexdigest()  # type: ignore[call-overload]


def member_parts(member: str) -> tuple[str, ...]:
    # Some Windows tools write backslashes.
    return PurePosixPath(member.replace("\\", "/").lstrip("/")).parts


def require_fits(file: DataFile, size: int) -> None:
    if size > limits.MOST_BYTES_IN_MEMORY:
        raise EEGTorchError(
            f"{file} takes {size / 2**30:.1f} GiB, and the limit for a file that is read whole is "
            f"{limits.MOST_BYTES_IN_MEMORY / 2**30:g} GiB. Split it, or store it unzipped as EDF or .npy."
        )


@lru_cache(maxsize=4)
def _open_archive(file: DataFile, version: tuple[int, ...]) -> zipfile.ZipFile:
    """Kept open, or each member would cost a pass over the whole index. ``version`` is only a key."""
    archive = zipfile.ZipFile(io.BytesIO(file.read_bytes()) if file.members else file.path)
    if len(archive.infolist()) > limits.MOST_ARCHIVE_MEMBERS:
        raise EEGTorchError(f"{file} holds more than {limits.MOST_ARCHIVE_MEMBERS} files. Unpack it first.")
    return archive
