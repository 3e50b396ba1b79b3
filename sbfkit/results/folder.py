"""Output folders that are written whole or not at all, and that never cost a user a file."""

import hashlib
import itertools
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from sbfkit.core.errors import InputError
from sbfkit.results.lock import LOCK_FILE, check_unlocked, locked

_MANIFEST = ".sbfkit-files.json"  # the checksum of each file that sbfkit wrote in the folder
_STAGING = ".sbfkit-staging-"
CHECKPOINT_FOLDER = ".checkpoint"
_NOT_CONTENT = (CHECKPOINT_FOLDER, LOCK_FILE, _MANIFEST)


def check_destination(folder: str | Path, force: bool = False) -> None:
    """Raise `InputError` unless output can go to `folder`. Nothing is created."""
    folder = Path(folder)
    try:
        nearest = _nearest_existing(folder)
        if not nearest.is_dir():
            raise InputError(f"{folder}: {nearest} is not a folder. Choose another output folder.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: no permission to write in {nearest}. Choose another output folder.")
        check_unlocked(folder)
        names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another output folder.") from None
    content = [name for name in names if name not in _NOT_CONTENT and not name.startswith(_STAGING)]
    if content and not force:
        raise InputError(
            f"{folder}: the folder is not empty (it holds {content[0]}). Choose another, or pass --force "
            "(force=True in Python) to replace what sbfkit wrote there."
        )


@contextmanager
def claimed_folder(folder: str | Path | None, force: bool = False) -> Iterator[None]:
    """Check a long run's destination, if it has one, and keep other runs out of it until the block ends."""
    with ExitStack() as stack:
        if folder is not None:
            check_destination(folder, force)
            try:
                stack.enter_context(locked(Path(folder)))
            except OSError as error:
                raise InputError(f"{folder}: {error.strerror or error}. Choose another output folder.") from None
        yield


@contextmanager
def staged_folder(folder: str | Path, force: bool = False, *, prune: Sequence[str] = ("figures/*",)) -> Iterator[Path]:
    """Yield an empty folder to write in; its files move to `folder` if the block ends without error.

    A file in the way is replaced if sbfkit wrote it and nobody has changed it. Any other is kept as
    `NAME.original.EXT`. Unchanged files of an earlier run that match a pattern in `prune` are removed.
    A failure to write, such as a full disk, raises `InputError` and leaves `folder` as it was.
    """
    check_destination(folder, force)
    target = Path(folder).resolve()
    try:
        # A rename is atomic only within a file system, and an existing folder may be a mount point.
        work = Path(tempfile.mkdtemp(prefix=_STAGING, dir=_nearest_existing(target)))
        try:
            (staged := work / "new").mkdir()
            yield staged
            check_destination(folder, force)
            _move_in(staged, target, prune)
        finally:
            shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the output ({error.strerror or error}). "
            "Free some space, or choose another output folder."
        ) from error


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, a part of a file name that is safe and distinct on every file system."""
    stems: dict[str, str] = {}
    for name in names:
        base = re.sub(r"[^A-Za-z0-9_+-]+", "_", name).strip("_")[:60] or "unnamed"
        taken = {stem.casefold() for stem in stems.values()}
        candidates = itertools.chain([base], (f"{base}_{n}" for n in itertools.count(2)))
        stems[name] = next(stem for stem in candidates if stem.casefold() not in taken)
    return stems


def _nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.absolute().parents) if place.exists())


def _checksum(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files_we_wrote(folder: Path) -> dict[str, str]:
    """The entries of the folder's manifest whose files lie in it, unchanged."""
    try:
        listed = dict(json.loads((folder / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    return {
        name: checksum
        for name, checksum in listed.items()
        if (folder / name).resolve().is_relative_to(folder) and _checksum(folder / name) == checksum
    }


def _backup_name(path: Path) -> Path:
    marks = itertools.chain(["original"], (f"original-{n}" for n in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not os.path.lexists(name))


def _move_in(staged: Path, folder: Path, prune: Sequence[str]) -> None:
    files = sorted(path for path in staged.rglob("*") if path.is_file())
    new = {path.relative_to(staged).as_posix(): _checksum(path) for path in files}
    ours = _files_we_wrote(folder)
    old = [name for name in ours if name in new or any(fnmatchcase(name, pattern) for pattern in prune)]
    kept = {name: checksum for name, checksum in ours.items() if name not in old}
    (staged / _MANIFEST).write_text(json.dumps(kept | new, indent=1), encoding="utf-8")
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        staged.rename(folder)
        return

    # Every old file leaves before a new one comes, so the folder never mixes two runs.
    moves = [(folder / name, staged.parent / "old" / name) for name in [*old, _MANIFEST]]
    moves = [(source, place) for source, place in moves if source.exists()]
    arriving = [name for name in new if name in ours or _checksum(folder / name) != new[name]]
    for name in arriving:
        if name not in ours and os.path.lexists(folder / name):
            moves.append((folder / name, _backup_name(folder / name)))
    _rename_all(moves + [(staged / name, folder / name) for name in [_MANIFEST, *arriving]])


def _rename_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Make all of the moves, or none."""
    begun: list[tuple[Path, Path]] = []
    try:
        for source, place in moves:
            place.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, place))
            source.rename(place)
    except BaseException:
        for source, place in reversed(begun):
            if not os.path.lexists(source):
                place.rename(source)
        raise
