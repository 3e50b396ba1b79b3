"""Reads a user's file as bytes or as text, within limits."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from sbfkit.core.errors import InputError, located, suggest

MAX_BYTES = 4 * 2**30
"""The largest file, on disk or unpacked."""
MAX_EXPANSION = 200
"""How many times its size a gzip file may unpack to."""
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000

_ANY_EXPANSION_BYTES = 64 * 2**20
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"\x1f\x8b": "packed with gzip twice",
}
_POINTERS = {
    rb"version https://(git-lfs|hawser)\.github\.com/spec/": ("Git LFS", "git lfs pull"),
    rb"(\.\./)*(\.git)?/annex/objects/": ("git-annex", "git annex get"),
}
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def check_size(rows: int, columns: int, unpacked_bytes: int = 0) -> None:
    """Raise `InputError` if a table of this size is too large. Call it before building the table."""
    limits = [
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
        (unpacked_bytes, MAX_BYTES, "bytes"),
    ]
    for count, limit, what in limits:
        if count > limit:
            raise InputError(
                f"the table has {count:,} {what}, and the limit is {limit:,}. "
                "Save only the rows and columns that the fit needs."
            )


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip. Raises `InputError` if it is absent or too large."""
    try:
        size = _size(path)
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        content = _unpack(path, size) if packed else path.read_bytes()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path.name}: the gzip file is damaged ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its owner.") from None
    for start, what in _OTHER_ARCHIVES.items():
        if content.startswith(start):
            raise InputError(f"{path.name}: this is {what}. Unpack it, or save the table as CSV.")
    with located(path.name):
        refuse_pointer(content)
    return content


def refuse_pointer(content: bytes) -> None:
    """Raise `InputError` for the few lines that a repository holds in place of a large file."""
    for start, (tool, command) in _POINTERS.items():
        if re.match(start, content[:200].removeprefix(codecs.BOM_UTF8)):
            raise InputError(
                f"this is a {tool} pointer, which only stands for the file. Run `{command}` in a clone of its "
                "repository, or download the file itself from the repository's page."
            )


def _size(path: Path) -> int:
    if not path.exists():
        beside = [other.name for other in path.parent.glob("*")]
        raise InputError(f"{path}: no such file. {suggest(path.name, beside) if beside else 'Check the path.'}")
    if not path.is_file():
        raise InputError(f"{path}: this is a folder or a device. Give the path of a file.")
    size = path.stat().st_size
    with located(path.name):
        check_size(0, 0, size)
    return size


def unpacking_limit(size: int) -> int:
    """The most bytes that a packed file of this size may unpack to."""
    return min(MAX_BYTES, max(_ANY_EXPANSION_BYTES, MAX_EXPANSION * size))


def _unpack(path: Path, size: int) -> bytes:
    limit = unpacking_limit(size)
    with gzip.open(path) as file:
        # The size that gzip records can be wrong, so measure it, and keep nothing until it is known.
        while file.read(2**20):
            if file.tell() > limit:
                raise InputError(
                    f"{path.name}: the file unpacks to more than {limit:,} bytes, the limit for its size. "
                    "If it is sound, unpack it, and keep only the rows and columns that the fit needs."
                )
        file.seek(0)
        return file.read()


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, which may be gzip, with "\\n" ending its lines and no byte-order mark.

    Without a mark or an `encoding`, it is UTF-8, UTF-16 or else Windows-1252. Raises `InputError`.
    """
    content = read_bytes(Path(path))
    with located(Path(path).name):
        return decode(content, encoding)


def read_spec_text(path: Path) -> str:
    """As `read_text`. A spec cannot name its encoding, so one that would be misread is refused."""
    content = read_bytes(path)
    with located(path.name):
        if line := garbled_line(content):
            raise InputError(f"line {line} is in a code page that cannot be told. Save the file as UTF-8")
        return decode(content)


def decode(content: bytes, encoding: str | None = None) -> str:
    """`content` as `read_text` gives it."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content[:2000])
    for name in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name)
            break
        except LookupError:
            raise InputError(f'no text encoding is named "{name}". Try "utf-8" or "cp1252".') from None
        except UnicodeError:
            continue
    else:
        raise InputError(f"this is not {known or 'UTF-8 or Windows-1252'} text. Save it as UTF-8.")
    if "\0" in text:
        raise InputError("this is not text, or it is damaged: it holds zero bytes. Save it as UTF-8.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def garbled_line(content: bytes) -> int | None:
    """The first line that seems to be in a code page other than Windows-1252, outside `#` comments."""
    if content.startswith(tuple(_MARKS)) or b"\0" in content or content.decode(errors="ignore").encode() == content:
        return None
    # Western words have an accent or two together. Cyrillic, Greek and Chinese ones have nothing else.
    found = re.search(rb"(?m)^[^#\n]*?([\x80-\xff]{3}|[\"'][\x80-\xff]{2}[\"'])", content)
    return content.count(b"\n", 0, found.start()) + 1 if found else None


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
