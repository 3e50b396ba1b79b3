"""Kinds of data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.colours import filters_of, grey
from sbfkit.core.component import Component
from sbfkit.core.interfaces.library import Systems
from sbfkit.core.interfaces.noise import Scatter
from sbfkit.core.interfaces.source import Source
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.parameters import Fitted, Parameter
from sbfkit.core.places import Places, Position
from sbfkit.core.points import Points

if TYPE_CHECKING:
    from sbfkit.tables import Rows

DustLaw: TypeAlias = Callable[[FloatArray, FloatArray], FloatArray]
"""From magnitudes without dust (star, band) and each star's A_V, to the extinction in each band."""


@dataclass(frozen=True)
class Passbands:
    """The magnitudes that an observation needs of model stars."""

    bands: tuple[str, ...] = ()
    system: Systems = "vega"
    """One magnitude system, or each band's. Under "usual", or if it is left out, a band has its customary one."""
    extinction_ratios: Mapping[str, float] = field(default_factory=dict)
    """A_band / A_V, where the user states it."""
    offsets: Mapping[str, Parameter] = field(default_factory=dict)
    """Zero-point offsets that are added to the models' magnitudes."""
    key: str = "bands"
    """The spec key that names the bands, for messages."""
    scatter: Fitted | None = None
    """The prior of a Gaussian scatter that the core adds to each magnitude. It needs an observation's `blur`."""
    needs_dust_law: bool = False
    """Whether the observation is to be given one, by `Observation.with_dust_law`."""


@dataclass(frozen=True)
class Sample:
    """The stars of a catalog that are fitted."""

    rows: "Rows"
    quantities: tuple[str, ...]
    """What was measured: band names, "[Fe/H]", ..."""
    values: FloatArray
    """Shape (star, quantity)."""
    errors: FloatArray | None = None
    """Shape (star, quantity), where each star has its own."""

    def take(self, chosen: BoolArray, reason: str) -> Self:
        """The stars where `chosen` is true. The others are counted as dropped for `reason`."""
        errors = None if self.errors is None else self.errors[chosen]
        return type(self)(self.rows.take(chosen, reason), self.quantities, self.values[chosen], errors)


@dataclass(frozen=True)
class Contaminant:
    """Stars that are not of the population. Their share of the catalog is fitted, as NAME_share_OBSERVATION."""

    name: str
    density: FloatArray
    """At each fitted star, for one detected contaminant, in the units of `Observation.likelihood`."""
    draw: Callable[[int, np.random.Generator], FloatArray]
    """Gives this many detected contaminants, of shape (star, quantity)."""
    most_share: float = 1.0
    """A fit warns if they take more of the catalog than this."""
    advice: str = ""
    """How that warning goes on."""
    usual_ratio: float = 1.0
    """The median of the long-tailed prior on their number over the population's. At 1 their share is uniform, which
    gives them about one star of a small catalog, however clean it is."""


class Cut(NamedTuple):
    """Keeps the stars whose measured magnitudes, times `axis` (band,), lie between two limits. One may be infinite."""

    axis: FloatArray
    low: float
    high: float


class Fading(NamedTuple):
    """Keeps a share of the stars that changes along `axis`. It is level beyond `places`, which are evenly spaced."""

    axis: FloatArray
    places: FloatArray
    shares: FloatArray


class Outline(NamedTuple):
    """Keeps the stars inside a polygon, or those outside it."""

    axes: FloatArray
    """Shape (2, band): the weights of the bands in x and in y."""
    vertices: FloatArray
    """Shape (vertex, 2), in order around the area."""
    keep: bool


class Sightlines(NamedTuple):
    """For a catalog whose stars each have a distance or dust of their own, which its `Sample` has taken off.

    A stratum is the stars that have like errors. A shell is those of a stratum that have like distances and dust.
    """

    strata: Sequence["Blur"]
    """Each has one Gaussian, and `filters` that are the same at every distance."""
    stratum: IntArray
    """Of each shell."""
    shell: IntArray
    """Of each star."""
    shares: FloatArray
    """Each shell's share of the births. They set the scale of `born`, and not its shape."""
    inside: Callable[[FloatArray], BoolArray]
    """Which of some measured magnitudes (point, band) pass those filters."""
    chances: Callable[[FloatArray], FloatArray]
    """Shape (shell, point): that stars of these measured magnitudes pass all else, such as a limit in brightness."""
    mean_chance: Callable[[FloatArray], FloatArray]
    """About `shares` @ `chances`, and positive. The contaminants' densities have been divided by it."""
    unresolved: float = 0.0
    """An error in distance modulus that is small beside those of most stars. A mesh need show no finer detail."""


class Blur(ABC):
    """Photometry whose errors are mixtures of Gaussians, which the core integrates in closed form."""

    star_variance: FloatArray | None = None
    """Shape (star, band). Added to the covariance of `scatter` in each star's likelihood."""

    @property
    def sightlines(self) -> Sightlines | None:
        """If it has any, `scatter` is the narrowest noise, and `detection` is that from the best distance."""
        return None

    @abstractmethod
    def scatter(self, true: Magnitudes) -> Scatter:
        """The likelihood's Gaussians. Their weights carry any thinning by true magnitudes."""

    def usual_covariance(self, true: Magnitudes) -> FloatArray:
        """The covariance of a typical star's errors, with what `star_variance` would add; (star, band, band)."""
        return np.asarray(self.scatter(true).covariance[0])

    def left_out(self, measured: Magnitudes) -> FloatArray:
        """The factor of each star's likelihood that `scatter` lacks, such as a completeness at its magnitudes."""
        return np.ones(len(measured))

    def filters(self) -> Sequence[Cut | Fading | Outline] | None:
        """All that a star drawn from `scatter` must still pass, as a product of these. None if it is not one.

        Models that move are counted from these in closed form. Without them, the count is less exact.
        """
        return None

    @abstractmethod
    def detection(self, true: Magnitudes, along: FloatArray, extent: FloatArray) -> FloatArray:
        """The chance to enter the catalog, for groups of stars about `true`.

        A group is uniform along the vector `along` (group, band), and has the further covariance `extent`.
        """


class Observation(Component):
    """A catalog, and how model stars would have entered it.

    An observation states each star's likelihood and a selection function at model points. The core
    integrates them over mass, age, [Fe/H], companions, distance and dust.
    """

    name: str = Field(min_length=1, description="Names this observation in the results.")
    catalog: Source | None = Field(None, description="The stars. Only a simulation can do without.")
    area: PositiveFloat | Literal["free"] | None = Field(
        None,
        description='The area observed, relative to the one that `born` counts; "free" if it is unknown. '
        "By default the first photometry has 1, and every other observation is free.",
    )

    position: Position | None = Field(None, description="The catalog's columns that place each star in a region.")

    census: ClassVar[bool] = False
    """True if the catalog holds all the stars of a field, and not just some targets."""

    for_unexplained_stars: ClassVar[str] = "Leave them out"
    """What a user is told to do about stars that no model explains."""

    def passbands(self) -> Passbands:
        """The bands that `Points.magnitudes` must hold."""
        return Passbands()

    def passbands_for(self, rows: "Rows | None") -> Passbands:
        """As `passbands`, with the magnitude systems that the catalog's `rows` state, if it has a catalog."""
        return self.passbands()

    def with_dust_law(self, law: DustLaw) -> Self:
        """Before it reads its catalog, if its `passbands` ask for the law: a copy that keeps it."""
        return self

    def counted_volume_pc3(self) -> float | None:
        """The volume whose stars it counts, if that is known."""
        return None

    def diagram_note(self) -> str:
        """A word for the axis of its diagram, such as "absolute", if its `Sample` is not as it was measured."""
        return ""

    def has_diagram(self, quantities: Sequence[str]) -> bool:
        """Whether these quantities of its `Sample` are drawn as a colour-magnitude diagram.

        By default they are if there are several, and each is one of its `passbands` or a colour of those.
        """
        own = set(filters_of(quantities)[0]) <= set(filters_of(self.passbands().bands)[0])
        return len(quantities) > 1 and bool(grey(quantities).any()) and own

    def magnitude_limits(self) -> Mapping[str, tuple[float, float]]:
        """By band, the measured magnitudes that are fitted. Artificial stars are planned for that range.

        By default they are its field `cuts`, if it has one.
        """
        return getattr(self, "cuts", {})

    def with_fitted_scatter(self) -> Self:
        """Under systematics: a copy whose `passbands` ask for a fitted scatter, unless the user has stated one."""
        return self

    def without_fitted_scatter(self) -> Self:
        """With no systematics: a copy in which whatever `with_fitted_scatter` changed is undone."""
        return self

    def measures(self, quantities: Sequence[str]) -> Collection[Literal["age", "feh"]]:
        """The scales that these quantities of its `Sample` fix, whatever the library's own labels may be.

        A fit with systematics leaves out the library's error in each. By default that is "feh", if a quantity is
        named "[Fe/H]", "[M/H]" or "feh".
        """
        if any(name.casefold() in ("[fe/h]", "[m/h]", "feh") for name in quantities):
            return ["feh"]
        return []

    @abstractmethod
    def read(self, rows: "Rows") -> Sample:
        """Pick the stars to fit. Drop the others with `Rows.take`, so that they are counted."""

    def bind(self, sample: Sample | None, models: Points) -> Self:
        """Prepare, and check. `models` is a coarse look at the grid. The copy returned does the rest."""
        return self

    @abstractmethod
    def selection(self, points: Points) -> FloatArray:
        """The chance that each model star enters the catalog; shape (point,)."""

    @abstractmethod
    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        """The density with which a model star enters the catalog with each star's values; (star, point).

        It includes the selection. A factor that depends on the catalog's star alone may be left out, but not one
        that depends on a fitted parameter.
        """

    @abstractmethod
    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        """Select and measure model stars. Returns the columns of a catalog that `read` understands."""

    def contaminants(self, sample: Sample) -> list[Contaminant]:
        """The kinds of star in the catalog that are not of the population. By default there are none."""
        return []

    def summary_counts(self) -> Mapping[str, int]:
        """What `bind` counted besides the catalog's rows, by names in snake case, for the user's summary."""
        return {}

    def tested_places(self) -> Places | None:
        """Once bound: where the tests behind its selection were made. None if they serve for the whole field."""
        return None

    def confined(self, inside: Callable[[Places], BoolArray]) -> Self:
        """Before it is bound, if it has `tested_places`: a copy that will use only the tests that lie `inside`."""
        return self

    def for_part(self, part: Sample) -> Self:
        """Once bound: a copy that simulates this part of its catalog, such as a region. Most need no change."""
        return self

    def blur(self) -> Blur | None:
        """Photometry may return a `Blur`, which then stands in for `selection` and `likelihood`."""
        return None
