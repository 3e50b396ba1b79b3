"""Stars that are not of the population: outliers, and a foreground."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from sbfkit.plugin import (
    CatalogSystem,
    Contaminant,
    FloatArray,
    InputError,
    Magnitudes,
    Measurement,
    Points,
    Source,
    is_colour,
    warn_of_other_systems,
)
from sbfkit_plugins.observations.boxes import boxes_of
from sbfkit_plugins.observations.distances.absolute import Absolute

MOST_CENTRES = 3000
OUTLIER_WIDTHS = (0.6, 0.25)
"""How far the catalog is blurred, in magnitude and in each colour, to make the outliers."""
COLOUR_STRETCH = 4.0
NEIGHBOURS, FIELD_NEIGHBOURS = 8, 25
CLUMP_GYR = 0.3
"""Younger isochrones can reach helium burning even in a library that otherwise ends at the tip."""
CLUMP_LOG_L = (1.62, 1.88)
CLUMP_HEAT = (0.012, 0.045)
"""Helium-burning stars are hotter by this much in log Teff than red giants of their luminosity."""


def _to_colours(bands: Sequence[str]) -> FloatArray:
    """Turns bands into the last magnitude and colours: between neighbours, and as given. Its determinant is ±1."""
    given, unit = np.array([is_colour(band) for band in bands]), np.eye(len(bands))
    return np.vstack([unit[~given][-1], -np.diff(unit[~given], axis=0), unit[given]])


@dataclass(frozen=True)
class Cloud:
    """Gaussians in a magnitude and colours, cut to the region that is fitted."""

    measurement: Measurement | Absolute
    centres: FloatArray
    """Shape (centre, band), in magnitudes."""
    widths: FloatArray
    """Shape (centre, band): the standard deviations in the magnitude and in each colour."""
    weights: FloatArray | None = None
    """Each one's share of the stars. By default they are equal."""

    def _scatter(self, count: int, rng: np.random.Generator) -> FloatArray:
        picks = rng.choice(len(self.centres), count, p=self.weights)
        offsets = self.widths[picks] * rng.standard_normal((count, self.centres.shape[1]))
        values = self.centres[picks] + offsets @ np.linalg.inv(_to_colours(self.measurement.bands)).T
        return np.asarray(values[self.measurement.window.contains(values)])

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        drawn = self._scatter(2 * count, rng)
        while len(drawn) < count:
            drawn = np.vstack([drawn, self._scatter(2 * count + 100, rng)])
        return drawn[:count]

    def contaminant(self, name: str, stars: FloatArray) -> Contaminant:
        inside = len(self._scatter(200_000, np.random.default_rng(0))) / 200_000
        if inside < 1e-4:
            raise InputError(f"the cuts and polygons leave no room for the {name} stars. Widen them")
        back = np.linalg.inv(_to_colours(self.measurement.bands))
        covariance = np.einsum("ik,ck,jk->cij", back, self.widths**2, back)
        density, present = np.zeros(len(stars)), np.isfinite(stars)
        shares = np.full(len(self.centres), 1 / len(self.centres)) if self.weights is None else self.weights
        shares, codes = shares.astype(np.float32), present @ (1 << np.arange(stars.shape[1]))
        for has in present[np.unique(codes, return_index=True)[1]]:
            # With x measured from the mean, each exponent is linear in the products of (1, x).
            origin, members = self.centres[:, has].mean(axis=0), np.flatnonzero((present == has).all(axis=1))
            part, centres = covariance[:, has][:, :, has], self.centres[:, has] - origin
            lifted = np.concatenate([-centres[:, :, None], np.broadcast_to(np.eye(has.sum()), part.shape)], axis=2)
            forms = -0.5 * lifted.transpose(0, 2, 1) @ np.linalg.solve(part, lifted)
            forms[:, 0, 0] -= 0.5 * np.linalg.slogdet(2 * np.pi * part)[1]
            for rows in np.array_split(members, 1 + members.size // 1000):
                x = np.column_stack([np.ones(rows.size), stars[rows][:, has] - origin])
                exponents = (x[:, :, None] * x[:, None]).reshape(rows.size, -1) @ forms.reshape(len(forms), -1).T
                density[rows] = np.exp(np.maximum(exponents, -60).astype(np.float32)) @ shares
        # The population's likelihood leaves out the completeness at the measured magnitudes, so this must too.
        filled = Magnitudes(self.measurement.bands, stars).filled().values
        return Contaminant(name, density / inside / self.measurement.thinning(filled), self.draw)

    @classmethod
    def of_stars(cls, measurement: Measurement | Absolute, stars: FloatArray, neighbours: int = NEIGHBOURS) -> Self:
        """Each star, blurred by the distance within which it has so many neighbours."""
        stretch = np.array([1, *[COLOUR_STRETCH] * (stars.shape[1] - 1)])
        places = stars @ _to_colours(measurement.bands).T * stretch
        reach = KDTree(places).query(places, neighbours + 1)[0][:, -1]
        return cls(measurement, stars, np.maximum(0.8 * reach[:, None] / stretch, 0.01))

    @classmethod
    def of_field(cls, measurement: Measurement | Absolute, stars: FloatArray, chances: FloatArray) -> Self:
        """The catalog's own stars, each counted by its chance of being of the field.

        They are blurred widely, so that the field cannot follow the cluster's narrow sequence.
        """
        whole = np.isfinite(stars).all(axis=1)
        picked = whole & (np.random.default_rng(0).random(len(stars)) < chances)
        if picked.sum() <= FIELD_NEIGHBOURS:
            return cls.of_outliers(measurement, stars)
        return cls.of_stars(
            measurement, np.random.default_rng(0).permutation(stars[picked])[:MOST_CENTRES], FIELD_NEIGHBOURS
        )

    @classmethod
    def of_outliers(cls, measurement: Measurement | Absolute, stars: FloatArray) -> Self:
        """A much blurred copy of the catalog, whose density goes as the root of the catalog's.

        Every star is near some of it, and none lies far from all stars. With the plain density, most outliers
        would be strewn about a crowded feature such as the red clump, where the data have few.
        """
        whole, bands = stars[np.isfinite(stars).all(axis=1)], stars.shape[1]
        if not len(whole):
            raise InputError("outliers need some stars that have every band. Set outliers = false, or fit fewer bands")
        blur = np.array([OUTLIER_WIDTHS[0], *[OUTLIER_WIDTHS[1]] * (bands - 1)])
        to_colours, size = _to_colours(measurement.bands), 0.7 * blur
        # Neighbours share a centre. In many bands the boxes have to grow, to keep the centres few.
        while len((boxes := boxes_of(whole @ to_colours.T, size))[0]) > MOST_CENTRES:
            size *= 1.3
        centres, weights = boxes[0] @ np.linalg.inv(to_colours).T, np.sqrt(np.bincount(boxes[1]))
        return cls(measurement, centres, np.tile(np.maximum(blur, size), (len(centres), 1)), weights / weights.sum())

    @classmethod
    def of_clump(cls, measurement: Measurement | Absolute, models: Points) -> Self | None:
        """Where the red clump and the red horizontal branch lie, if that is fitted and the library lacks them.

        They are too crowded for the broad outliers. Without a component of
        their own, a false metal-poor population would be drawn in to pass its giant branch through them.
        """
        if models.past_tip is not None and models.past_tip[models.age_gyr > CLUMP_GYR].any():
            return None
        giants = (models.log_l > CLUMP_LOG_L[0]) & (models.log_l < CLUMP_LOG_L[1]) & (models.log_teff < 3.74)
        true = models.magnitudes.values[giants][:256]
        if not len(true):
            return None
        # A band's magnitude against temperature, among giants, tells how a hotter star of that light looks.
        light = true + 2.5 * models.log_l[giants][:256, None] * models.magnitudes.grey
        heat = models.log_teff[giants][:256]
        slopes = (heat - heat.mean()) @ light / max(heat.var() * heat.size, 1e-12)
        centres = true + np.linspace(*CLUMP_HEAT, len(true))[:, None] * slopes
        if measurement.window.contains(centres).mean() < 0.1:
            return None
        return cls(measurement, centres, np.tile([0.06, *[0.035] * (true.shape[1] - 1)], (len(true), 1)))


class Foreground(Source):
    """A catalog of stars like those that contaminate the field. Their share is fitted."""

    columns: tuple[str, ...] | None = Field(None, description="Its magnitudes. By default, as in the catalog.")
    observed: bool = Field(
        True,
        description="True for a control field, measured as the catalog was. False for a model's true "
        "magnitudes, which are put through the noise and the completeness.",
    )

    def cloud(
        self, measurement: Measurement, columns: tuple[str, ...] | None, systems: Mapping[str, CatalogSystem]
    ) -> Cloud:
        rows, rng = self.read(), np.random.default_rng(0)
        stars = rows.magnitudes(measurement.bands, self.columns or columns)
        warn_of_other_systems(rows, measurement.bands, self.columns or columns or measurement.bands, systems)
        stars = stars[np.isfinite(stars).all(axis=1)]
        if not self.observed:
            stars = measurement.measure(Magnitudes(measurement.bands, stars), rng)[1]
        stars = stars[measurement.window.contains(stars)]
        if len(stars) <= NEIGHBOURS:
            raise InputError(
                f"{rows.label}: only {len(stars)} foreground stars pass the cuts, and more than {NEIGHBOURS} "
                "are needed. Check its columns, or leave such rare stars to `outliers`"
            )
        return Cloud.of_stars(measurement, rng.permutation(stars)[:MOST_CENTRES])
