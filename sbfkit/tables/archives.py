"""Reads the files inside a tar or zip archive: one at a time, in memory, and within the size limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Self, cast

from sbfkit.core.errors import InputError, located
from sbfkit.tables.files import check_size, decode, refuse_pointer, unpacking_limit

MAX_MEMBERS = 50_000
MAX_DEPTH = 4
"""Layers of packing. A zip archive of `.tar.gz` archives of gzip files has four."""

_CHUNK = 2**20
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Between them, the standard library's readers raise all of these on damaged bytes.
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    ArithmeticError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class Member:
    """A file in an archive."""

    name: str
    """Its path in the archive, after the archive's own name."""
    content: bytes

    def text(self) -> str:
        """As `read_text` gives it. Raises `InputError`."""
        with located(self.name):
            refuse_pointer(self.content)
            return decode(self.content)


def is_archive(path: Path) -> bool:
    """Whether a file is for `read_archive`. A gzip file that holds no archive is not, since `read_text` reads it."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            start = _start(file)
            if start.startswith(b"\x1f\x8b"):
                start = gzip.GzipFile(fileobj=file).read(tarfile.BLOCKSIZE)
    except _DAMAGE:
        return False
    return start.startswith((*_ZIP, *_DECOMPRESSORS)) or _is_tar(start)


def read_archive(path: Path) -> Iterator[Member]:
    """The files in a tar or zip archive, and in the archives within it. Hidden files are left out.

    Nothing is written to disk, and no link is followed: one reads as an empty file. Raises `InputError` if the
    archive is damaged or too large, which may show only after its last file.
    """
    with located(path.name), _damage_refused(), path.open("rb") as file:
        check_size(0, 0, size := path.stat().st_size)
        yield from _Unpacking(unpacking_limit(size)).members(PurePosixPath(path.name), file, depth=0)


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or cut short ({error}). Download it again.") from None


def _start(file: IO[bytes]) -> bytes:
    start = file.read(tarfile.BLOCKSIZE)
    file.seek(0)
    return start


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


class _StrictHeader(tarfile.TarInfo):
    """`tarfile` takes a damaged or missing header for the end of the archive, and would lose the files after it."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.EOFHeaderError:  # type: ignore[attr-defined]
            raise
        except tarfile.HeaderError as error:
            raise tarfile.ReadError(error) from None


class _Metered:
    """A decompressor whose output is counted as it is read, since the sizes that a file states can be wrong."""

    def __init__(self, stream: IO[bytes], check: Callable[[int], None]) -> None:
        self.stream, self.check = stream, check

    def read(self, size: int) -> bytes:
        chunk = self.stream.read(size)
        self.check(len(chunk))
        return chunk


class _Unpacking:
    """One archive on its way to its files. The limits hold for all of its layers together."""

    def __init__(self, limit: int) -> None:
        self.limit, self.unpacked, self.entries = limit, 0, 0

    def members(self, name: PurePosixPath, file: IO[bytes], depth: int) -> Iterator[Member]:
        start = _start(file)
        decompressor = next((each for mark, each in _DECOMPRESSORS.items() if start.startswith(mark)), None)
        if not (decompressor or start.startswith(_ZIP) or _is_tar(start)):
            yield Member(name.as_posix(), file.read())
        elif depth >= MAX_DEPTH:
            raise InputError(f"it is packed more than {MAX_DEPTH} times over. Unpack it, and name the folder.")
        elif decompressor:
            yield from self._decompressed(name, decompressor(file), depth)
        else:
            yield from self._within(name, self._tar(file) if _is_tar(start) else self._zip(file), depth)

    def _decompressed(self, name: PurePosixPath, stream: IO[bytes], depth: int) -> Iterator[Member]:
        holds_tar, metered = _is_tar(_start(stream)), _Metered(stream, self._count_bytes)
        if holds_tar:
            yield from self._within(name, self._tar(cast(IO[bytes], metered)), depth + 1)
            return
        # Measure it first, and keep nothing until its size is known.
        while metered.read(_CHUNK):
            pass
        stream.seek(0)
        yield from self.members(name, io.BytesIO(stream.read()), depth + 1)

    def _within(self, archive: PurePosixPath, entries: Iterator[tuple[str, bytes]], depth: int) -> Iterator[Member]:
        for name, content in entries:
            parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
            if not any(part.startswith(".") or part == "__MACOSX" for part in parts):
                shown = ("".join(letter if letter.isprintable() else "?" for letter in part) for part in parts)
                yield from self.members(archive.joinpath(*shown), io.BytesIO(content), depth + 1)

    def _tar(self, stream: IO[bytes]) -> Iterator[tuple[str, bytes]]:
        with tarfile.open(fileobj=stream, mode="r|", bufsize=2**16, tarinfo=_StrictHeader) as archive:
            for entry in archive:
                self._count_entries(1)
                if entry.size < 0 or entry.issparse():
                    raise tarfile.ReadError(f"{entry.name!r} is not stored whole")
                self._refuse_beyond(entry.offset_data + entry.size)
                if not entry.isdir():
                    file = archive.extractfile(entry) if entry.isreg() else None
                    yield entry.name, file.read() if file else b""
            # Only at the very end does a decompressor test its checksum.
            while rest := cast(IO[bytes], archive.fileobj).read(_CHUNK):
                if rest.count(0) < len(rest):
                    raise tarfile.ReadError("more follows the mark of its end")

    def _zip(self, file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(file) as archive:
            self._count_entries(len(archive.infolist()))
            self._count_bytes(sum(entry.file_size for entry in archive.infolist()))
            for entry in archive.infolist():
                # With any other method, `zipfile` puts no bound on what one read unpacks to.
                if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("it is encrypted, or packed by a rare method. Unpack it, and name the folder.")
                with archive.open(entry) as member:
                    content = member.read(entry.file_size + 1)
                if not entry.filename.endswith("/"):
                    yield entry.filename, content

    def _count_entries(self, count: int) -> None:
        self.entries += count
        if self.entries > MAX_MEMBERS:
            raise InputError(f"it holds over {MAX_MEMBERS:,} files, the limit. Keep only those that the fit needs.")

    def _count_bytes(self, count: int) -> None:
        self.unpacked += count
        self._refuse_beyond(self.unpacked)

    def _refuse_beyond(self, size: int) -> None:
        if size > self.limit:
            raise InputError(
                f"it unpacks to more than {self.limit:,} bytes, the limit for its size. "
                "If it is sound, unpack it, and name a folder with the files that the fit needs."
            )
