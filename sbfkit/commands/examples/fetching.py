"""Fetches a data set, checks it, and writes its spec beside it."""

import os
from importlib.resources import files
from pathlib import Path

import pooch

from sbfkit.commands.examples.data_sets import DATA_SETS, PUBLIC_ADDRESS
from sbfkit.commands.tools.new_file import write_new
from sbfkit.core.errors import InputError, suggest, warn

TIMEOUT_SECONDS = 30


def _is_there(path: Path, checksum: str) -> bool:
    if not os.path.lexists(path):
        return False
    if not path.is_file() or pooch.file_hash(str(path)) != checksum:
        raise InputError(
            f"{path}: this is not the published file, since its checksum differs. An editor, or git on Windows, may "
            "have changed its line ends. Move it away, and run this again."
        )
    return True


def _download(address: str, path: Path, checksum: str) -> str | None:
    """What went wrong, if anything did. pooch leaves no part of a file behind."""
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        pooch.retrieve(address, checksum, path.name, path.parent, downloader=downloader)
    except OSError as error:
        # An error of the network can be a page long, and its class says enough.
        status = getattr(getattr(error, "response", None), "status_code", None)
        return f"the server answered {status}" if status else error.strerror or type(error).__name__
    except ValueError:
        return "what arrived has the wrong checksum"
    return None


def example(name: str, out: str | Path | None = None, *, mirror: str | None = None) -> Path:
    """Put a real data set and its spec in the folder `out`, by default NAME. Returns the path of the spec.

    A file that is there already is checked, and is neither fetched again nor replaced. `mirror` is an address to use
    in place of the public one. Raises `InputError`, which says which files to put where if they cannot be fetched.
    """
    if (data := DATA_SETS.get(name.casefold())) is None:
        raise InputError(f'there is no example "{name}". {suggest(name, DATA_SETS)}')
    folder, base = Path(out or name.casefold()), f"{(mirror or PUBLIC_ADDRESS).rstrip('/')}/{data.folder}"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder with --out.")
    paths = {file: folder / Path(file).name for file in data.checksums}
    lacking = [file for file, checksum in data.checksums.items() if not _is_there(paths[file], checksum)]
    folder.mkdir(parents=True, exist_ok=True)
    for done, file in enumerate(lacking):
        if fault := _download(f"{base}/{file}", paths[file], data.checksums[file]):
            by_hand = "".join(f"\n  save {base}/{one}\n  as {paths[one]}" for one in lacking[done:])
            raise InputError(
                f"{file} could not be fetched ({fault}). Try again; or, on any machine,{by_hand}\nand run this again."
            )
    spec = (files(__package__) / f"{name.casefold()}.toml").read_text(encoding="utf-8")
    for file, text in {**data.derive(folder), "run.toml": spec}.items():
        if not os.path.lexists(folder / file):
            write_new(folder / file, text)
        elif (folder / file).read_text(encoding="utf-8", errors="replace") != text:
            warn(f"{folder / file} has been changed, and is left as it is. To get the original, move it away.")
    return folder / "run.toml"
