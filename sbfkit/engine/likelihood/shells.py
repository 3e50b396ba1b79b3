"""The likelihood of stars that each have a distance of their own, on which it is conditioned.

With λ the density in absolute magnitudes, and N_k the count that could be seen in the shell k, which holds n_k stars:

    shape = Σ_stars log λ(x) − Σ_shells n_k log N_k

That needs no law for the density of stars in space. Each shell is taken as one more point of the catalog, whose
"density" is N_k, and which stands for −n_k stars. A last point, for all the shells together, gives those stars back,
and so cancels the count by which every likelihood is divided. What adds or interpolates densities then serves here too.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.colours import diagram_axes, grey
from sbfkit.core.interfaces.observation import Contaminant, Sightlines
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.steps import Steps
from sbfkit.engine.stars.dust_law import ByColour

STEP_MAG, MOST_CELLS = 0.05, 10_000
"""Of the table of each shell's selection. A larger diagram takes longer steps in colour."""
MARGINS = np.array([0.4, 1.2])
"""In colour and magnitude: how far the table reaches beyond the stars."""
LEAST_BLUR = 0.6
"""In steps, so that the table is smooth enough to be interpolated."""
CONTAMINANT_DRAWS = 3000


class Plane(NamedTuple):
    """Even steps in the colour and the magnitude of a diagram."""

    axes: FloatArray
    corner: FloatArray
    steps: FloatArray
    shape: tuple[int, int]

    @classmethod
    def about(cls, stars: Magnitudes) -> Self:
        low, high = stars.diagram.min(axis=0) - MARGINS, stars.diagram.max(axis=0) + MARGINS
        steps = np.array([max(STEP_MAG, np.prod(high - low) / STEP_MAG / MOST_CELLS), STEP_MAG])
        colours, magnitudes = np.ceil((high - low) / steps).astype(int) + 1
        return cls(diagram_axes(stars.bands), low, steps, (int(colours), int(magnitudes)))

    def magnitudes(self, stars: Magnitudes) -> FloatArray:
        """Shape (cell, band). Any further band follows the colour as it does among these stars."""
        colour, magnitude = self.corner[:, None] + self.steps[:, None] * np.indices(self.shape).reshape(2, -1)
        unit, reddening = grey(stars.bands), np.linalg.pinv(self.axes)[:, 0]
        plain = stars.values - np.outer(stars.diagram[:, 1], unit) - np.outer(stars.diagram[:, 0], reddening)
        along = np.outer(magnitude, unit) + np.outer(colour, reddening)
        return np.asarray(along + ByColour.of(stars.bands, stars.values, plain)(along))


class Shells(NamedTuple):
    stars: FloatArray
    """In each shell, by their weights."""
    contaminants: FloatArray
    """Shape (shell, contaminant): the count that could be seen, for one that is detected in all."""
    stratum: IntArray
    shares: FloatArray
    plane: Plane
    inside: FloatArray
    """Over the plane: 1 where the cuts that all shells share are passed."""
    chances: FloatArray
    """Shape (shell, *plane): to pass all else, by measured magnitudes."""

    @classmethod
    def of(cls, sightlines: Sightlines, stars: Magnitudes, others: Sequence[Contaminant], trust: Steps | None) -> Self:
        """For all the stars of `sightlines.shell`, which lack no band. `others` are the contaminants."""
        plane, rng = Plane.about(stars), np.random.default_rng(0)
        cells = plane.magnitudes(stars)

        def visible(drawn: FloatArray) -> FloatArray:
            weights = trust(drawn) if trust else np.ones(len(drawn))
            return np.asarray(sightlines.chances(drawn) @ (weights / sightlines.mean_chance(drawn)) / weights.sum())

        count = sightlines.shares.size
        return cls(
            stars=np.bincount(sightlines.shell, trust(stars.values) if trust else None, count).astype(float),
            contaminants=np.reshape([visible(one.draw(CONTAMINANT_DRAWS, rng)) for one in others], (-1, count)).T,
            stratum=sightlines.stratum,
            shares=sightlines.shares,
            plane=plane,
            inside=sightlines.inside(cells).reshape(plane.shape).astype(np.float32),
            chances=sightlines.chances(cells).reshape(count, *plane.shape).astype(np.float32),
        )

    def as_points(self) -> tuple[FloatArray, FloatArray]:
        """The stars and the contaminants' densities of the points that follow the catalog's own."""
        together = np.ones((1, self.contaminants.shape[1]))
        return np.append(-self.stars, self.stars.sum()), np.vstack([self.contaminants, together])

    def table(self, stratum: int, covariance: FloatArray) -> FloatArray:
        """Shape (shell of this stratum, cell): the chance to pass all else, of a Gaussian's stars that are inside."""
        axes, chances = self.plane.axes, self.chances[self.stratum == stratum]
        widths = np.maximum(np.sqrt(np.diag(axes @ covariance @ axes.T)) / self.plane.steps, LEAST_BLUR)
        # Far outside the cuts hardly any star is left, and any smooth value will do.
        weights = self.inside + np.float32(1e-4)
        passing = gaussian_filter(chances * weights, (0, *widths), mode="nearest")
        table = passing / gaussian_filter(weights, widths, mode="nearest")
        return np.asarray(np.where(table > 1e-7, table, 0).reshape(len(chances), -1))
