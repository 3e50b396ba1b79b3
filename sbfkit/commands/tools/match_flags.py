"""The command line of MATCH's calcsfh:

calcsfh PARAMETERS PHOTOMETRY ARTIFICIAL_STARS OUTPUT [-flag[=value]]...
"""

import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import PurePath
from typing import Any

from sbfkit.core.errors import InputError

_MODELS = {"mist": "mist", "parsec": "parsec", "basti": "basti", "dart": "dartmouth", "padua": "parsec", "victoria": ""}
"""The nearest embedded library, by how a flag begins. MATCH has variants such as -MIST_fast and -BASTI02nov."""
DEFAULT_MODELS = "-PADUA06"
"""What calcsfh uses if no flag names the models."""
_IMFS = ("kroupa", "chabrier", "salpeter")
_MODES = ("zinc", "ssp", "setz")
_IDLE = ("full", "verb", "allstars", "mcdata", "dt", "dz")
"""These change only what calcsfh prints, or how finely it builds its models."""
_REPLACED = ("logterr", "logterrsig", "mbolerr", "mbolerrsig")
_INSTEAD = {
    "dav": "give its distribution of A_V as a `table` in sightline.extinction_spread",
    "ddist": "give the depth as sightline.distance_spread",
}


@dataclass
class Flags:
    """What a command line adds to the parameter file."""

    files: list[str] = field(default_factory=list)
    """The photometry and the artificial stars, if it names them."""
    chosen: dict[str, str] = field(default_factory=dict)
    """The flag, as it was typed, that chose each of the "mode", the "IMF" and the "models"."""
    alpha_fe: float | None = None
    extinction_spread: float = 0.0
    young_av: float | None = None
    """The value of -dAvy, if it is given."""
    disk: list[dict[str, Any]] = field(default_factory=list)
    """The dusts of -diskAv."""
    notes: list[str] = field(default_factory=list)

    def choice(self, what: str) -> str:
        """The name of the flag that chose `what`, in lower case; empty if none did."""
        return self.chosen.get(what, "").lstrip("-").casefold()

    @property
    def library(self) -> str:
        """The kind that is nearest to the models; empty if none is."""
        models = self.choice("models") or DEFAULT_MODELS.lstrip("-").casefold()
        return next((kind for start, kind in _MODELS.items() if models.startswith(start)), "")

    def _choose(self, what: str, word: str) -> None:
        if self.chosen.setdefault(what, word).casefold() != word.casefold():
            raise InputError(f"{self.chosen[what]} and {word} each choose the {what}. Give only one of them.")

    def take(self, word: str) -> None:
        """Understand one flag, or note that it is left out."""
        name, _, value = word.lstrip("-").casefold().partition("=")
        if name in _MODES or name in _IMFS:
            self._choose("mode" if name in _MODES else "IMF", word.partition("=")[0])
        elif name.startswith(tuple(_MODELS)):
            self._choose("models", word)
        elif name == "alpha":
            self.alpha_fe = _number(word, -1, 1)
        elif name == "dav" and "," not in value:
            self.extinction_spread = _number(word, 0, 20)
        elif name == "davy":
            self.young_av = _number(word, 0, 8)
        elif name == "diskav":
            self.disk = _disk(word)
            self.notes.append(
                f"{word} becomes a uniform dust and a layer, whose median A_V is the exponential of the third number. "
                "The same share of the stars lies behind it at every age: MATCH's scale heights are left out."
            )
        elif name in _REPLACED:
            self.notes.append(f"{word} is left out: [systematics] fits the models' errors, in a single run.")
        elif name in _INSTEAD:
            if not re.fullmatch(r"0+\.?0*", value):
                self.notes.append(f"{word} is left out: {_INSTEAD[name]}.")
        elif name not in _IDLE:
            self.notes.append(f"{word} is left out: sbfkit has nothing like it, or does not know it.")


def _number(word: str, low: float, high: float) -> float:
    try:
        value = float(word.partition("=")[2])
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise InputError(f"{word} needs a number from {low} to {high}, as in {word.partition('=')[0]}=0.4.")
    return value


def _disk(word: str) -> list[dict[str, Any]]:
    """-diskAv=N1,N2,N3,N4 is A_V uniform up to N1, and for a share N2 a log-normal of μ = N3 and σ = N4."""
    try:
        numbers = [float(number) for number in word.partition("=")[2].split(",")]
    except ValueError:
        numbers = []
    limits = (0, 8), (0, 1), (-10, 2), (0, 3)
    if len(numbers) not in (4, 7) or not all(a <= n <= b for n, (a, b) in zip(numbers, limits, strict=False)):
        raise InputError(
            f"{word} needs four or seven numbers: the foreground's A_V, the share of the stars behind the disk, and "
            "the mean and the spread of its ln(A_V), as in -diskAv=0.2,0.385,-0.95,0.65."
        )
    foreground, share, mean, width = numbers[:4]
    layer = {"kind": "layer", "share": share, "median_av": float(f"{math.exp(mean):.4g}"), "width": width}
    return [{"kind": "uniform", "width_av": foreground}] * (foreground > 0) + [layer]


def _words(line: str | Sequence[str]) -> list[str]:
    """Up to any redirection of the output."""
    try:
        words = [word for part in ([line] if isinstance(line, str) else line) for word in shlex.split(part)]
    except ValueError as error:
        raise InputError(f"they cannot be parted into words ({error}). Copy them as calcsfh was given them.") from None
    # Text that was copied from a paper has dashes for hyphens.
    words = [re.sub("^[–−]", "-", word) for word in words]
    return list(takewhile(lambda word: not re.match(r"\d?[>|&;]", word), words))


def read_flags(line: str | Sequence[str]) -> Flags:
    """From calcsfh's flags, or from its whole command line. Raises `InputError`."""
    flags, words = Flags(), _words(line)
    for word in words:
        if word.startswith("-"):
            flags.take(word)
    files = [word for word in words if not word.startswith("-")]
    files = files[1:] if files and PurePath(files[0]).stem == "calcsfh" and len(files) != 4 else files
    if files and len(files) != 4:
        raise InputError(
            f'"{files[0]}" is not a flag. Write each as in -dAv=0.4, or give all four files of the command line: '
            "the parameters, the photometry, the artificial stars and the output."
        )
    flags.files = files[1:3]
    return flags
