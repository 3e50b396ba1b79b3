"""Errors as artificial stars show them."""

from typing import ClassVar, Literal, Self

from pydantic import Field, PrivateAttr

from sbfkit.plugin import Magnitudes, Noise, Places, Scatter, Survey
from sbfkit_plugins.noise.error_mixture import ErrorMixture
from sbfkit_plugins.noise.injections import Injections, InjectionSource
from sbfkit_plugins.noise.reach import check_cuts


class ArtificialStarNoise(Noise, InjectionSource):
    """The errors of recovered artificial stars, with their bias, correlation between bands and tails."""

    kind: Literal["artificial-stars"] = "artificial-stars"
    components: int = Field(
        default=2, ge=1, le=3, description="Gaussians in the mixture. The second carries the tails of blends."
    )

    default_completeness: ClassVar[str] = "artificial-stars"

    _injections: Injections = PrivateAttr()
    _mixture: ErrorMixture = PrivateAttr()

    @property
    def injections(self) -> Injections:
        """The artificial stars that `bind` read."""
        return self._injections

    def bind(self, survey: Survey) -> Self:
        bound = self.model_copy()
        tests = bound._injections = self.read_injections(survey)
        check_cuts(tests, survey)
        true = tests.true[tests.recovered]
        bound._mixture = ErrorMixture.fit(true, tests.measured[tests.recovered] - true, self.components)
        return bound

    def summary_counts(self) -> dict[str, int]:
        return self._injections.counts

    def tested_places(self) -> Places | None:
        return self._injections.places

    def scatter(self, true: Magnitudes) -> Scatter:
        return self._mixture.scatter(true.values)
