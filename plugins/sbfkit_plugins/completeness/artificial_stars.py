"""Completeness as artificial stars show it."""

from typing import ClassVar, Literal, Self

from pydantic import PrivateAttr

from sbfkit.plugin import Completeness, FloatArray, InputError, Magnitudes, Noise, Places, Survey
from sbfkit_plugins.completeness.recovery import Recovery
from sbfkit_plugins.noise import reach
from sbfkit_plugins.noise.artificial_stars import ArtificialStarNoise
from sbfkit_plugins.noise.injections import Injections, InjectionSource


class ArtificialStarCompleteness(Completeness, InjectionSource):
    """The share of artificial stars that is recovered in every band. Without `path`, those of the noise."""

    kind: Literal["artificial-stars"] = "artificial-stars"

    depends_on: ClassVar[Literal["measured", "true"]] = "true"

    _injections: Injections = PrivateAttr()
    _recovery: Recovery = PrivateAttr()

    def bind(self, survey: Survey, noise: Noise) -> Self:
        bound = self.model_copy()
        tests = bound._injections = self._tests(survey, noise)
        bound._recovery = Recovery.fit(tests.true, tests.recovered, reach.exhausted(tests))
        reach.check_catalog(tests, survey)
        return bound

    def probability(self, magnitudes: Magnitudes) -> FloatArray:
        return self._recovery.probability(magnitudes.values)

    def modelled_cuts(self) -> tuple[str, ...]:
        return self._injections.quality_cuts

    def summary_counts(self) -> dict[str, int]:
        return self._injections.counts

    def tested_places(self) -> Places | None:
        return self._injections.places

    def check_models(self, observable: Magnitudes) -> None:
        found = observable.values[self.probability(observable) > 0.01]
        reach.check_models(self._injections, Magnitudes(observable.bands, found))

    def _tests(self, survey: Survey, noise: Noise) -> Injections:
        if self.path is not None or self.table is not None:
            tests = self.read_injections(survey)
            reach.check_cuts(tests, survey)
            return tests
        if not isinstance(noise, ArtificialStarNoise):
            raise InputError(f'the noise "{noise.kind}" has no artificial stars. Set `path` to their file.')
        for key, field in InjectionSource.model_fields.items():
            if getattr(self, key) != field.get_default(call_default_factory=True):
                raise InputError(f"`{key}` has no effect without `path`. Move it to the noise, or set `path`.")
        return noise.injections
