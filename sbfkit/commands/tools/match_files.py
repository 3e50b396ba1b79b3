"""Finds the files of a MATCH run: its photometry, its artificial stars and its background."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_ENDINGS = {"catalog": (".match", ".phot", ".phot.dat", "_phot.dat"), "artificial stars": ("fake", "fake.dat")}
# -1, the size of a smoothing kernel, a scale, and then perhaps a file's name, which can touch the scale.
_BACKGROUND = re.compile(r"\S+\s+(?P<kernel>[-+]?\d+)\s+(?P<rest>[-+]?\.?\d.*)")
_SCALE = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def _readings(rest: str) -> Iterator[str]:
    """The names that may follow a scale, starting with C's reading. "-1./bg" may also be "-1" and "./bg"."""
    for end in range(min(len(rest), 30), 0, -1):
        if _SCALE.fullmatch(rest[:end]):
            yield rest[end:].strip()


@dataclass(frozen=True)
class RunFiles:
    """Each method gives a spec's table for a file, and adds what it assumed to `notes`."""

    folder: Path
    """The folder of the parameter file."""
    home: Path
    """The folder of the new spec."""
    notes: list[str]

    def _source(self, file: Path) -> dict[str, Any]:
        """A path that moves with the spec if the file lies near it, and else is absolute."""
        file = file.resolve()
        near = file.is_relative_to(self.home.parent) and self.home.parent != Path(self.home.anchor)
        return {"path": Path(os.path.relpath(file, self.home) if near else file).as_posix(), "format": "match"}

    def _find(self, names: Sequence[str]) -> Path | None:
        """A name starts where calcsfh was run, which is not recorded. Or the run has been moved since."""
        places = [start / name for name in names for start in (self.folder, self.folder.resolve().parent, Path())]
        # Unlike Path.is_file, this does not raise on a name that is too long.
        return next(filter(os.path.isfile, [*places, *(self.folder / Path(name).name for name in names)]), None)

    def stars(self, what: str, name: str) -> dict[str, Any]:
        """The "catalog" or the "artificial stars", under the `name` that the command line gave, if it gave one."""
        if name and (file := self._find([name])):
            return self._source(file)
        if name:
            self.notes.append(f"{name} was not found. Correct the path of the {what}.")
            return {"path": name, "format": "match"}
        found = [file for file in sorted(self.folder.iterdir()) if file.name.endswith(_ENDINGS[what])]
        if len(found) == 1:
            self.notes.append(f"The file does not name the {what}. {found[0].name} lies beside it, and is used.")
            return self._source(found[0])
        blank = f"YOUR_{what.upper().replace(' ', '_')}"
        self.notes.append(f"The file does not name the {what}. Put the path in place of {blank}.")
        return {"path": blank, "format": "match"}

    def foreground(self, backgrounds: Sequence[str]) -> dict[str, Any] | None:
        """The first list of stars that the background lines name."""
        chosen = None
        for line in backgrounds:
            parts = _BACKGROUND.fullmatch(line)
            names = list(_readings(parts["rest"])) if parts else []
            if parts is None:
                fate = "is left out: it is not -1, a kernel's size, a scale and a file"
            elif not names[0]:
                fate = "is MATCH's smoothed copy of the data. A fitted share of outliers takes its place"
            elif parts["kernel"].startswith("-"):
                fate = f"is left out: {names[0]} is a binned CMD. Give its stars as the observation's `foreground`"
            elif (file := self._find(names)) is None:
                fate = f"is left out: {names[0]} was not found. Give it as the observation's `foreground`"
            elif chosen:
                fate = f"is left out: there is one `foreground`. Add the stars of {file.name} to {chosen.name}"
            else:
                chosen, fate = file, f"becomes the `foreground`: {file} is a control field, and its scale is fitted"
            self.notes.append(f'The background "{line}" {fate}.')
        return self._source(chosen) if chosen else None
