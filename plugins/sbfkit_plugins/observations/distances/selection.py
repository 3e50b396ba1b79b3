"""Which stars could be seen from which distances, and how the stars are spread over those."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.plugin import DustLaw, FloatArray, IntArray, Magnitudes, Measurement
from sbfkit_plugins.observations.boxes import boxes_of
from sbfkit_plugins.observations.distances.columns import Sightings

SHELL_MAG, SHELL_AV, MOST_SHELLS = 0.15, 0.3, 160
"""A shell's thickness in the dimming by distance and dust, and in A_V. Both grow if there would be too many."""
MEMBERS = 5
"""A shell's selection is the mean of those of so many of its stars."""
BOX_MAG = 0.1
ITERATIONS = 400


@dataclass(frozen=True)
class Selection:
    """Between absolute magnitudes, and the apparent ones on which the cuts and the completeness act."""

    apparent: Measurement
    law: DustLaw | None

    def magnitudes(self, absolute: FloatArray, modulus: FloatArray | float, av: FloatArray | float) -> FloatArray:
        dimmed = absolute + np.outer(modulus, Magnitudes(self.apparent.bands, absolute).grey)
        return np.asarray(dimmed + self.law(absolute, np.broadcast_to(av, len(absolute))) if self.law else dimmed)

    def passing(self, measured: FloatArray) -> FloatArray:
        """The chance that stars of these apparent magnitudes are in the catalog."""
        apparent = self.apparent
        return apparent.window.contains(measured) * apparent.found(measured, apparent.completeness.depends_on)

    def chance(self, absolute: FloatArray, modulus: FloatArray | float, av: FloatArray | float) -> FloatArray:
        return self.passing(self.magnitudes(absolute, modulus, av))


def dereddened(law: DustLaw, stars: Magnitudes, av: FloatArray) -> FloatArray:
    """The magnitudes that `law` takes to these. A band that is lacking stays so."""
    dimmed = clear = stars.filled().values
    for _ in range(6):
        clear = dimmed - law(clear, av)
    return np.asarray(stars.values - dimmed + clear)


@dataclass(frozen=True)
class DistanceShells:
    selection: Selection
    shell: IntArray
    """Of each star."""
    stratum: IntArray
    """Of each shell."""
    members: Sightings
    """Each array has the shape (shell, member)."""

    @classmethod
    def of(cls, selection: Selection, stars: Sightings, stratum: IntArray) -> Self:
        dimming, scale = stars.modulus + 0.8 * stars.av, 1.0
        while True:
            keys = np.column_stack([stratum, dimming // (scale * SHELL_MAG), stars.av // (scale * SHELL_AV)])
            used, shell = boxes_of(keys, 1.0)
            if len(used) <= MOST_SHELLS:
                break
            scale *= 1.2
        counts, order = np.bincount(shell), np.lexsort([dimming, shell])
        ranks = (np.cumsum(counts) - counts)[:, None] + np.outer(counts, (np.arange(MEMBERS) + 0.5) / MEMBERS)
        return cls(selection, shell, np.rint(used[:, 0]).astype(int), stars.take(order[ranks.astype(int)]))

    def chances(self, absolute: FloatArray) -> FloatArray:
        """Shape (shell, point)."""
        chances, grey = (
            np.zeros((self.stratum.size, len(absolute))),
            Magnitudes(self.selection.apparent.bands, absolute).grey,
        )
        for chance, moduli, avs in zip(chances, self.members.modulus, self.members.av, strict=True):
            # Within a shell, the extinction in each band is proportional to A_V.
            av = max(float(avs.mean()), 0.01)
            reddening = (self.selection.magnitudes(absolute, 0.0, av) - absolute) / av
            apparent = absolute + moduli[:, None, None] * grey + avs[:, None, None] * reddening
            chance[:] = self.selection.passing(apparent.reshape(-1, grey.size)).reshape(MEMBERS, -1).mean(axis=0)
        return chances

    def shares(self, absolute: FloatArray) -> FloatArray:
        """Each shell's share of all stars, seen or not, from the absolute magnitudes of those that were seen.

        It is the estimate of Lynden-Bell (1971, MNRAS, 155, 95), found by the iteration of Turnbull (1976, JRSS B,
        38, 290). It needs no model, since stars that are bright enough to be seen in two shells tie them together.
        """
        centres, box = boxes_of(absolute, BOX_MAG)
        chances, in_shells, in_boxes = self.chances(centres), np.bincount(self.shell), np.bincount(box)
        # A star may have been seen where the middle of its box would not.
        chances[self.shell, box] = np.maximum(chances[self.shell, box], 1e-2)
        shares = in_shells / in_shells.sum()
        for _ in range(ITERATIONS):
            shares = in_shells / (chances @ (in_boxes / (shares @ chances)))
            shares /= shares.sum()
        return np.asarray(shares)
