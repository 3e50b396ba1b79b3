"""A catalog in absolute magnitudes: those less each star's measured modulus and extinction.

A star's error is then that of its photometry, plus that of its modulus, which moves every band alike, plus that of its
A_V, which moves it along the reddening.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sbfkit.plugin import (
    Blur,
    DustLaw,
    FloatArray,
    IntArray,
    Magnitudes,
    Scatter,
    Sightlines,
    Window,
    diagram_axes,
    warn,
)
from sbfkit_plugins.observations.boxes import boxes_of
from sbfkit_plugins.observations.distances.columns import Distance, Sightings
from sbfkit_plugins.observations.distances.lutz_kelker import UNIFORM, measured_growth, true_modulus
from sbfkit_plugins.observations.distances.selection import DistanceShells, Selection, dereddened
from sbfkit_plugins.observations.distances.strata import Stratum, stratify

VIEWS = 4
"""A model star counts as visible if it is from any of so many distances, which span the catalog's."""
FINE_BOX_MAG = 0.05
AV_STEP = 0.05
LARGE_ERROR_MAG = 0.15
MOST_UNRESOLVED_MAG = 0.08
"""At the turnoff, this is about 8% in age."""


def to_absolute(apparent: Magnitudes, stars: Sightings, law: DustLaw | None) -> FloatArray:
    nearby = Magnitudes(apparent.bands, apparent.values - np.outer(stars.modulus, apparent.grey))
    return dereddened(law, nearby, stars.av) if law else nearby.values


def _unresolved(stars: Sightings) -> float:
    return min(float(np.sqrt(np.mean(stars.modulus_error**2))), MOST_UNRESOLVED_MAG)


def _photometric_errors(selection: Selection, apparent: Magnitudes) -> tuple[FloatArray, FloatArray]:
    """Each star's bias and covariance, as the noise has them at its measured magnitudes."""
    measurement = selection.apparent
    if (own := measurement.star_variance) is not None:
        variance = np.where(np.isfinite(own), own, np.nanmedian(own, axis=0)) + measurement.model_error**2 + 1e-10
        return np.zeros(own.shape), variance[:, :, None] * np.eye(own.shape[1])
    weight, bias, covariance = vars(measurement.errors(apparent)).values()
    mean = np.einsum("cs,csb->sb", weight, bias)
    return mean, np.einsum("cs,csab->sab", weight, covariance + (bias - mean)[..., None] * (bias - mean)[..., None, :])


def _warn_of_large_errors(covariance: FloatArray) -> None:
    if (share := np.mean(np.diagonal(covariance, axis1=1, axis2=2).max(axis=1) > LARGE_ERROR_MAG**2)) > 0.05:
        warn(
            f"{share:.0%} of the stars have a photometric error above {LARGE_ERROR_MAG} mag. Where stars have their "
            "own distances or dust, such errors are followed only roughly. Set a brighter limit in `cuts`."
        )


@dataclass(frozen=True)
class Absolute(Blur):
    window: Window
    """The cuts on absolute magnitudes."""
    stars: Sightings
    true_modulus: tuple[FloatArray, FloatArray]
    """The mean and variance, for each star, of the true less the measured."""
    strata: list[Stratum]
    narrowest: Stratum
    shells: DistanceShells
    shares: FloatArray
    growth: float
    part: IntArray | None = None
    """The stars whose lines of sight a simulation takes, if not all."""

    @classmethod
    def of(
        cls,
        selection: Selection,
        window: Window,
        distance: Distance | None,
        stars: Sightings,
        absolute: FloatArray | None,
    ) -> Self:
        """For stars of these absolute magnitudes. Without any, `stars` are lines of sight that are equally likely."""
        bands = selection.apparent.bands
        growth = UNIFORM if distance is None or distance.growth is None else distance.growth
        if distance and distance.growth is None and absolute is not None:
            growth = measured_growth(distance, stars, absolute, selection)
        shift, variance = true_modulus(distance, stars, growth) if distance else (stars.modulus, stars.modulus)

        clear = Magnitudes(bands, np.zeros((shift.size, len(bands))) if absolute is None else absolute)
        apparent = selection.magnitudes(clear.values, stars.modulus, stars.av)
        bias, photometric = _photometric_errors(selection, Magnitudes(bands, apparent))
        if absolute is not None:
            _warn_of_large_errors(photometric)
        reddening = (selection.magnitudes(clear.values, stars.modulus, stars.av + AV_STEP) - apparent) / AV_STEP
        dust, grey = reddening * stars.av_error[:, None], np.outer(clear.grey, clear.grey)
        covariance, axes = photometric + dust[:, :, None] * dust[:, None], diagram_axes(bands)
        # By the stated errors alone, so that a fitted zero point leaves every star in its stratum.
        stated = covariance + stars.modulus_error[:, None, None] ** 2 * grey
        stratum, strata = stratify(np.einsum("ia,sab,ib->si", axes, stated, axes), _unresolved(stars)), []
        bias, covariance = bias + np.outer(shift, clear.grey), covariance + variance[:, None, None] * grey
        for own in np.equal.outer(np.arange(stratum.max() + 1), stratum):
            spread = np.cov(bias[own], rowvar=False, bias=True)
            strata.append(Stratum(window, bias[own].mean(axis=0), covariance[own].mean(axis=0) + spread))
        # Along each band, with the others held.
        least = np.min([1 / np.diag(np.linalg.inv(one.covariance)) for one in strata], axis=0)

        shells = DistanceShells.of(selection, stars, stratum)
        shares = np.bincount(shells.shell) / shift.size if absolute is None else shells.shares(absolute)
        narrowest = Stratum(window, np.zeros(len(bands)), np.diag(least))
        return cls(window, stars, (shift, variance), strata, narrowest, shells, shares, growth)

    @property
    def selection(self) -> Selection:
        return self.shells.selection

    @property
    def bands(self) -> tuple[str, ...]:
        return self.selection.apparent.bands

    @cached_property
    def sightlines(self) -> Sightlines:
        shells = self.shells
        known = self.strata, shells.stratum, shells.shell, self.shares
        return Sightlines(*known, self.window.contains, shells.chances, self.thinning, _unresolved(self.stars))

    def scatter(self, true: Magnitudes) -> Scatter:
        return self.narrowest.scatter(true)

    def _mean_chance(self, measured: FloatArray, shares: FloatArray) -> FloatArray:
        if not len(measured):
            return np.zeros(0)
        centres, box = boxes_of(measured, FINE_BOX_MAG)
        centres = (centres // FINE_BOX_MAG + 0.5) * FINE_BOX_MAG
        return np.asarray((shares @ self.shells.chances(centres))[box])

    def thinning(self, measured: FloatArray) -> FloatArray:
        """The share of all stars of these magnitudes that pass the apparent cuts and the completeness; never 0."""
        return np.asarray(np.maximum(self._mean_chance(measured, self.shares), 0.1 * self.shares.min()))

    def chance(self, true: Magnitudes) -> FloatArray:
        """That a star enters the catalog, from a distance that is drawn from those of all stars."""
        shape, chance = true.values.shape, np.zeros(len(true))
        for index, stratum in enumerate(self.strata):
            inside = stratum.detection(true, np.zeros(shape), np.zeros((*shape, shape[1])))
            chance += inside * self._mean_chance(
                true.values + stratum.bias, self.shares * (self.shells.stratum == index)
            )
        return chance

    def detection(self, true: Magnitudes, along: FloatArray, extent: FloatArray) -> FloatArray:
        widest = max(self.strata, key=lambda one: float(np.trace(one.covariance)))
        inside = np.maximum(*(one.detection(true, along, extent) for one in (widest, self.narrowest)))
        near, seen = inside > 1e-6, np.zeros(len(true))
        modulus, av = (np.linspace(part.min(), part.max(), VIEWS) for part in (self.stars.modulus, self.stars.av))
        views = np.unique([*zip(modulus, av, strict=True), (modulus[0], av[-1])], axis=0)
        for view in views if near.any() else ():
            apparent = Magnitudes(true.bands, self.selection.magnitudes(true.values[near], *view))
            chance = self.selection.apparent.detection(apparent, along[near], extent[near] + widest.covariance)
            seen[near] = np.maximum(seen[near], chance)
        return np.asarray(inside * seen)

    def density(self, stars: FloatArray, which: IntArray, true: Magnitudes) -> FloatArray:
        """Shape (star, point), for the catalog's stars of these indices, plainly computed."""
        density, scatters = np.zeros((len(stars), len(true))), [one.scatter(true) for one in self.strata]
        for row, star, index in zip(density, stars, self.shells.stratum[self.shells.shell[which]], strict=True):
            row[:] = scatters[index].density(star - true.values)
        return density

    def observe(self, true: Magnitudes, rng: np.random.Generator) -> tuple[FloatArray, FloatArray, Sightings]:
        """Give each star the line of sight of one of the catalog's, and measure it.

        Returns the true and the measured apparent magnitudes of those that enter the catalog, and their sightings.
        """
        likely = (self.shares / np.bincount(self.shells.shell))[self.shells.shell]
        part = np.arange(likely.size) if self.part is None else self.part
        which = rng.choice(part, len(true), p=likely[part] / likely[part].sum())
        stars, (shift, variance) = self.stars.take(which), self.true_modulus
        modulus = rng.normal(stars.modulus + shift[which], np.sqrt(variance[which]))
        apparent = self.selection.magnitudes(true.values, modulus, rng.normal(stars.av, stars.av_error))
        kept, measured = self.selection.apparent.measure_each(Magnitudes(self.bands, apparent), rng)
        apparent, measured, stars = apparent[kept], measured[kept], stars.take(kept)
        inside = self.window.contains(to_absolute(Magnitudes(self.bands, measured), stars, self.selection.law))
        return apparent[inside], measured[inside], stars.take(inside)
