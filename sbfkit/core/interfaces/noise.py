"""How a survey measures stars, and which of them it finds."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal, Self, cast

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.component import Component, DefaultKind
from sbfkit.core.interfaces.library import CatalogSystem
from sbfkit.core.interfaces.source import Where
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.places import Places, Position

if TYPE_CHECKING:
    from sbfkit.tables import Rows


@dataclass(frozen=True)
class Scatter:
    """Measured minus true magnitudes, as a mixture of a few Gaussians for each star."""

    weight: FloatArray
    """Shape (component, star). Sums to 1 over the components."""
    bias: FloatArray
    """Shape (component, star, band)."""
    covariance: FloatArray
    """Shape (component, star, band, band)."""

    @classmethod
    def independent(cls, sigma: FloatArray) -> Self:
        """One unbiased Gaussian, with the standard deviations `sigma` of shape (star, band)."""
        covariance = np.square(sigma)[:, :, None] * np.eye(sigma.shape[1])
        return cls(np.ones((1, len(sigma))), np.zeros((1, *sigma.shape)), covariance[None])

    def is_sound(self, stars: int, bands: int) -> bool:
        """Whether it is a finite, normalised mixture for so many stars and bands."""
        parts, shape = (self.weight, self.bias, self.covariance), (len(self.weight), stars)
        return bool(
            [np.shape(part) for part in parts] == [shape, (*shape, bands), (*shape, bands, bands)]
            and all(np.isfinite(part).all() for part in parts)
            and np.allclose(self.weight.sum(axis=0), 1)
            and (np.diagonal(self.covariance, axis1=2, axis2=3) >= 0).all()
        )

    @property
    def sigma(self) -> FloatArray:
        """The mixture's standard deviation, of shape (star, band)."""
        weight = self.weight[:, :, None]
        spread = self.bias - (weight * self.bias).sum(axis=0)
        variance = np.diagonal(self.covariance, axis1=2, axis2=3) + spread**2
        return np.asarray(np.sqrt((weight * variance).sum(axis=0)))

    def density(self, errors: FloatArray, variance: FloatArray | None = None) -> FloatArray:
        """At each star's `errors`, of shape (star, band). A band that is NaN for all is left out.

        `variance`, of shape (band,), is added to that of each component.
        """
        has = np.isfinite(errors).any(axis=0)
        covariance = self.covariance[..., has, :][..., has] + (0 if variance is None else np.diag(variance[has]))
        miss = (errors - self.bias)[..., has]
        square = np.einsum("csi,csi->cs", miss, np.linalg.solve(covariance, miss[..., None])[..., 0])
        return np.asarray((self.weight * np.exp(-square / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariance))).sum(0))

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """One error for each star, of shape (star, band)."""
        stars = np.arange(self.weight.shape[1])
        component = (rng.random(stars.size) > np.cumsum(self.weight, axis=0)[:-1]).sum(axis=0)
        root = np.linalg.cholesky(self.covariance[component, stars])
        bias = self.bias[component, stars]
        return np.asarray(bias + np.einsum("sij,sj->si", root, rng.standard_normal(bias.shape)))


@dataclass(frozen=True)
class Survey:
    """What noise and completeness may know of the observation that they belong to."""

    bands: tuple[str, ...]
    cuts: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Limits on the measured magnitudes, by band."""
    where: Where = field(default_factory=dict)
    """The catalog's quality cuts."""
    stars: Magnitudes | None = None
    """The stars that are fitted; NaN where one lacks a band. None while there is no catalog."""
    rows: "Rows | None" = None
    """The catalog's rows for `stars`, in their order."""
    columns: tuple[str, ...] = ()
    """Each band's column in `rows`, where that is known."""
    systems: Mapping[str, CatalogSystem] = field(default_factory=dict)
    """By band, the catalog's magnitude system, where that is known."""
    position: Position | None = None
    """The catalog's columns of position, if it has any."""
    inside: Callable[[Places], BoolArray] | None = None
    """If `stars` are those of some regions: tells which places lie in them."""


class Noise(Component):
    """Measured magnitudes, given true ones."""

    default_completeness: ClassVar[str] = cast(str, DefaultKind("Completeness"))
    """The kind of completeness that goes with this noise, unless the spec names another."""

    def bind(self, survey: Survey) -> Self:
        """Read files and check the bands. The copy that is returned answers the other methods."""
        return self

    @abstractmethod
    def scatter(self, true: Magnitudes) -> Scatter:
        """The errors of stars with these true magnitudes. Finite and continuous for any magnitudes."""

    def star_errors(self) -> FloatArray | None:
        """Each fitted star's own errors, (star, band). They replace `scatter` in that star's likelihood."""
        return None

    def error_columns(self, true: Magnitudes) -> Mapping[str, FloatArray]:
        """For a simulated catalog of these stars: the columns that `star_errors` would read."""
        return {}

    def summary_counts(self) -> Mapping[str, int]:
        """What `bind` counted, such as artificial stars, for the summary of a check or a fit."""
        return {}

    def tested_places(self) -> Places | None:
        """Where the artificial stars that `bind` used were put. If it gives any, `bind` must heed `Survey.inside`."""
        return None


class Completeness(Component):
    """The chance that a star is detected."""

    depends_on: ClassVar[Literal["measured", "true"]] = "measured"
    """Which magnitudes `probability` takes. With "true", the noise is that of the detected stars."""

    def bind(self, survey: Survey, noise: Noise) -> Self:
        """Read files and check the bands; `noise` is bound. The copy that is returned gives `probability`."""
        return self

    @abstractmethod
    def probability(self, magnitudes: Magnitudes) -> FloatArray:
        """The chance of detection, from 0 to 1, of shape (star,)."""

    def check_models(self, observable: Magnitudes) -> None:
        """Warn, or raise `InputError`, if it is not known for model stars that would pass the cuts."""

    def modelled_cuts(self) -> Collection[str]:
        """The columns of `Survey.where` whose losses `probability` includes. Uneven losses to others are warned of."""
        return ()

    def summary_counts(self) -> Mapping[str, int]:
        """What `bind` counted, for the summary of a check or a fit."""
        return {}

    def tested_places(self) -> Places | None:
        """As `Noise.tested_places`."""
        return None
