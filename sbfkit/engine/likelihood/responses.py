"""The responses of a problem's observations, by whichever integrator suits each, and through the cache."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.matrix.blurred import StrokeIntegrator
from sbfkit.engine.likelihood.matrix.kernel import Block, Response
from sbfkit.engine.likelihood.matrix.pointwise import PointIntegrator
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.cache import Latest, ResponseCache
from sbfkit.engine.runtime.fingerprint import fingerprint, is_packaged
from sbfkit.engine.runtime.workers import Workers


def cached_response(cache: ResponseCache, key: str, shape: tuple[int, int], build: Callable[[], Response]) -> Response:
    """As `ResponseCache.recall`, for a response."""

    def flattened() -> list[NDArray[Any]]:
        response = build()
        return [response.counts, *(part for block in response.blocks for part in block)]

    (counts, *arrays), width = cache.recall(key, flattened), len(Block._fields)
    blocks = (Block(*arrays[start : start + width]) for start in range(0, len(arrays), width))
    return Response(shape, tuple(blocks), counts)


@dataclass(frozen=True)
class Responses:
    problem: Problem
    workers: Workers
    kept: list[BoolArray]
    """For each observation, the stars that are used."""
    catalogs: list[Catalog]
    """For each observation, those stars' values, errors and contaminants."""
    cache: ResponseCache | None
    _integrators: dict[int, StrokeIntegrator] = field(default_factory=dict)
    _latest: dict[int, Latest[Response]] = field(default_factory=dict)

    def _key(self, index: int, settings: Any) -> str | None:
        """The cache's key. None if some of the code is not from a package, so that it could change unseen."""
        spec = self.problem.held
        companions = spec.binaries.mass_ratio, self.problem.population.channels
        depends: Any = spec.grid, spec.library, spec.sightline, spec.observations[index], companions, settings
        return fingerprint(depends) if self.cache and is_packaged(depends) else None

    def recall(self, index: int, settings: Any, build: Callable[[], list[NDArray[Any]]]) -> list[NDArray[Any]]:
        key = self._key(index, (settings, self.problem.spec.imf, self.problem.spec.binaries))
        return self.cache.recall(key, build) if self.cache and key else build()

    def integrator(self, index: int, av: float) -> StrokeIntegrator | None:
        """One is kept for each observation: its strokes serve for any extinction near the first."""
        dataset, catalog = self.problem.datasets[index], self.catalogs[index]
        if (blur := dataset.blur) is None:
            return None
        if index not in self._integrators or abs(self._integrators[index].av - av) > 0.3:
            stars = Magnitudes(dataset.sample.quantities, catalog.values)
            self._integrators[index] = StrokeIntegrator(
                self.problem.population, dataset.photometer, blur, stars, catalog.variance, av
            )
        return self._integrators[index]

    def at(self, index: int, theta: FloatArray) -> Response:
        """The response of the observation of this index, at the distance, dust and offsets of θ."""
        dataset, population = self.problem.datasets[index], self.problem.population
        values = self.problem.parameters.named(theta)

        def build() -> Response:
            if integrator := self.integrator(index, values["extinction_av"]):
                return integrator.build(values, self.workers)
            sample = dataset.sample.take(self.kept[index], "search")
            points = PointIntegrator(population, dataset.photometer, dataset.observation, sample, unit=dataset.unit)
            return points.build(values, self.workers)

        moving = "distance", "extinction", "offset_", *(population.dust.free if population.dust else ())
        shifts = {name: value for name, value in values.items() if name.startswith(moving)}
        key = self._key(index, shifts)
        if self.cache and key:
            response = cached_response(self.cache, key, population.grid.shape, build)
        elif dataset.blur:
            response = build()
        else:
            # Each rebuild of a mesh asks for it again. A lattice keeps those of photometry itself.
            response = self._latest.setdefault(index, Latest()).get(shifts, build)
        if not response.counts.any():
            raise InputError("no model star could be observed. Check the cuts or selection, and the distance")
        return response
