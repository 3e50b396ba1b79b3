"""How far the embedded libraries disagree, over the diagram. `derivation` measures it."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.ndimage import map_coordinates

from sbfkit.plugin import FloatArray

LIBRARIES = ("basti", "dartmouth", "mist", "parsec")
FILE = "disagreement.json"
FIELDS = ("log_teff", "log_l", "ln_count")
AXES = np.linspace(0.1, 1.8, 18), np.linspace(-2, 5, 29)
"""The coolness and the log L at which the amplitudes are tabulated."""
AGES_GYR = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0, 1.5, 2.2, 3.2, 4.5, 6.3, 8.5, 11.0, 13.5)
"""At which the libraries are compared."""


@dataclass(frozen=True)
class Disagreement:
    lengths: FloatArray
    """Over which the differences are correlated: in coolness, and in log L."""
    amplitudes: FloatArray
    """Shape (field, coolness, log L): the rms difference between two libraries."""
    feh: float = 0.0
    """The rms change of [Fe/H] that best turns one library's isochrones into another's."""
    ln_age: tuple[float, ...] = (0.0,) * len(AGES_GYR)
    """At each of `AGES_GYR`, the rms difference between two libraries' scales of ln(age)."""

    def at(self, places: FloatArray) -> FloatArray:
        """The amplitudes at places (star, 2); shape (field, star)."""
        indices = [(along - axis[0]) / (axis[1] - axis[0]) for along, axis in zip(places.T, AXES, strict=True)]
        return np.array([map_coordinates(table, indices, order=1, mode="nearest") for table in self.amplitudes])


def entry_name(without: str | None) -> str:
    return f"without {without}" if without else "all"


@cache
def stored(without: str | None = None) -> Disagreement:
    """As it was measured on all the libraries, or on all but one."""
    entry = json.loads((files(__package__) / FILE).read_text(encoding="utf-8"))[entry_name(without)]
    amplitudes = np.array([entry[field] for field in FIELDS])
    return Disagreement(np.array(entry["lengths"]), amplitudes, entry["feh"], tuple(entry["ln_age"]))
