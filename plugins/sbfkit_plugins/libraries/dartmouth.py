"""The Dartmouth Stellar Evolution Database."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from sbfkit.plugin import Coverage, Isochrones, Library

from .embedded import read_embedded
from .grid import Rectangle, shelve
from .isochrone import THEORY, Isochrone
from .main_sequence import match_by_mass
from .thinning import thin


def _aligned(isochrone: Isochrone) -> Isochrone:
    values = isochrone.values.copy()
    values[:, 0] = np.maximum.accumulate(values[:, 0])
    return match_by_mass(replace(isochrone, phase=isochrone.phase - 60, values=values))


class Dartmouth(Library):
    """Dartmouth (DSEP) isochrones."""

    kind: Literal["dartmouth"] = "dartmouth"
    references: ClassVar[tuple[str, ...]] = ("Dotter et al. 2008, ApJS, 178, 89",)

    def load(self, coverage: Coverage) -> Isochrones:
        nodes = Rectangle.covering(shelve(read_embedded("dartmouth_dsep.h5")), coverage).changed(_aligned)
        return replace(nodes.sample(thin(nodes.isochrones, [], 350), THEORY), alpha_fe=0.0)
