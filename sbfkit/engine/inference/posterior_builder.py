"""Builds a problem's posterior."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.errors import InputError, located
from sbfkit.core.interfaces.observation import Contaminant
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.parameters import for_observation
from sbfkit.engine.inference import anchoring
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.catalog import Blurring, Catalog
from sbfkit.engine.likelihood.interpolated import Anchors, Interpolated
from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.lattice import Lattice, Nodes
from sbfkit.engine.likelihood.mixture.builder import MeshBuilder
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.likelihood.plan import Plan, followed
from sbfkit.engine.likelihood.prediction import Blended, Model, Term
from sbfkit.engine.likelihood.responses import Responses
from sbfkit.engine.likelihood.shells import Shells
from sbfkit.engine.likelihood.sliding import lattice_about
from sbfkit.engine.likelihood.summed import Summed
from sbfkit.engine.likelihood.trust import weighed
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.plugin_values import checked
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.cache import ResponseCache
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.cluster import CLUSTER_PARAMETERS

FOLLOWING_STEP = 0.1
"""In magnitudes: between the responses by which other observations follow the distance and the dust."""


def _catalog(dataset: Dataset, contaminants: Sequence[Contaminant], kept: BoolArray) -> Catalog:
    own, sightlines = dataset.star_variance, dataset.sightlines
    densities = np.reshape([one.density for one in contaminants], (len(contaminants), kept.size)).T / dataset.unit
    variance, stratum = None if own is None else own[kept], sightlines and sightlines.stratum[sightlines.shell[kept]]
    return Catalog(dataset.sample.values[kept], variance, densities[kept], np.ones(kept.sum()), stratum=stratum)


def between_responses(anchors: Anchors, response_at: Callable[[FloatArray], Response]) -> Model:
    """A model that follows θ, from a response at each of the anchors."""
    return Interpolated(tuple(Blended.fixed(response_at(at), anchors.reference) for at in anchors.thetas), anchors)


class PosteriorBuilder:
    """Makes posteriors for one problem: of all its stars or, for a rough search with responses, of some."""

    def __init__(self, problem: Problem, workers: Workers, most_stars: int | None = None) -> None:
        self.problem, self.workers, self.prior = problem, workers, problem.latent
        if set(problem.sliding) - set(CLUSTER_PARAMETERS) and not any(one.displacement for one in problem.datasets):
            raise InputError("sightline: the distance and extinction can be fitted only with photometry. Fix them")
        counts = [len(dataset.sample.values) for dataset in problem.datasets]
        self._kept = [np.random.default_rng(0).permutation(count) < (most_stars or count) for count in counts]
        self.contaminants = self._all_contaminants()
        self._prepare(None if most_stars or problem.spec.regions else ResponseCache.from_environment())

    def _all_contaminants(self) -> list[list[Contaminant]]:
        found = []
        for index, dataset in enumerate(self.problem.datasets):
            with located(f"observations[{index}]"):
                found.append(extra := [] if dataset.is_empty else self._contaminants_of(dataset))
                for one in extra:
                    checked(dataset.observation, "contaminants", one.density, (len(dataset.sample.values),))
        return found

    def _prepare(self, cache: ResponseCache | None) -> None:
        self._catalogs = list(map(_catalog, self.problem.datasets, self.contaminants, self._kept))
        self._weighed: dict[int, Catalog] = {}
        self._responses = Responses(self.problem, self.workers, self._kept, self._catalogs, cache)
        self._builders = dict(self._mesh_builders()) if Plan.of(self.problem).mesh else {}

    def at(self, theta: FloatArray, fresh_contaminants: bool = False) -> Self:
        """For the problem as it is made at θ. Such models are not cached, since no other run would ask for them."""
        if not self.problem.varied:
            return self
        moved = copy(self)
        moved.problem = self.problem.at(self.problem.parameters.named(theta))
        if fresh_contaminants:
            moved.contaminants = moved._all_contaminants()
        moved._prepare(None)
        return moved

    def remade(self, problem: Problem) -> Self:
        """For a problem of the same parameters, but of other stars or other noise."""
        other = copy(self)
        other.problem, other._kept = problem, [np.ones(len(one.sample.values), bool) for one in problem.datasets]
        other.contaminants = other._all_contaminants()
        other._prepare(None)
        return other

    def of_stars(self, problem: Problem) -> Self:
        """For `problem`, which has some of this one's stars. It shares the nodes, and the contaminants' densities."""
        part = copy(self)
        part.problem, part.contaminants = problem, []
        for old, new, contaminants in zip(self.problem.datasets, problem.datasets, self.contaminants, strict=True):
            stars = np.searchsorted(old.sample.rows.row_numbers, new.sample.rows.row_numbers)
            part.contaminants.append([replace(one, density=one.density[stars]) for one in contaminants if stars.size])
        part._kept = [np.ones(len(one.sample.values), bool) for one in problem.datasets]
        part._prepare(None)
        part._builders = {index: self._builders[index] for index in part._builders}
        return part

    def lay_nodes(self, theta: FloatArray) -> None:
        """Have each mesh's builder hold the nodes for this θ."""
        for builder in self._builders.values():
            builder.laid(theta, builder.blurring(0.0))

    def to_send(self, workers: Workers) -> Self:
        """A copy that pickles, for `of_stars` alone. What that makes will build with these workers."""
        sent = copy(self)
        del sent._kept, sent._catalogs, sent._weighed, sent._responses
        sent.workers = workers
        sent._builders = {index: builder.to_send(workers) for index, builder in self._builders.items()}
        return sent

    def _contaminants_of(self, dataset: Dataset) -> list[Contaminant]:
        return dataset.observation.contaminants(dataset.sample)

    def _mesh_builders(self) -> Iterator[tuple[int, MeshBuilder]]:
        for index, (dataset, catalog) in enumerate(zip(self.problem.datasets, self._catalogs, strict=True)):
            if dataset.displacement and (blur := dataset.blur):
                models = dataset.displacement, dataset.photometer, blur
                sampled, recall = catalog.sampled(dataset.displacement.bands), partial(self._responses.recall, index)
                yield index, MeshBuilder(*models, sampled, self.problem.weighted, self.workers, recall)

    @property
    def size(self) -> int:
        """The number of dimensions of the posterior."""
        return len(self.problem.parameters.names) + sum(map(len, self.contaminants)) + self.prior.size

    @property
    def finest_error(self) -> float:
        """About the smallest photometric error on any mesh, in magnitudes."""
        return min(builder.finest_error for builder in self._builders.values())

    def _beside_mesh(self, index: int, theta: FloatArray, following: bool) -> Model:
        """The model of an observation that is not photometry. Unless it is `following` θ, it holds there alone."""
        parameters = self.problem.parameters
        places = np.array([parameters.names.index(n) for n in followed(self.problem, self.problem.datasets[index])])
        if not (following and places.size):
            return Blended.fixed(self._responses.at(index, theta), theta)
        steps = np.minimum(2 * parameters.spreads[places], FOLLOWING_STEP)
        return between_responses(Anchors(theta, places, steps), partial(self._responses.at, index))

    def _posterior(self, models: Sequence[tuple[Model, Catalog]], lattice: Lattice) -> Posterior:
        problem, terms, start = self.problem, [], 0
        for dataset, extra, kept, (model, catalog) in zip(
            problem.datasets, self.contaminants, self._kept, models, strict=True
        ):
            name, ratios = dataset.observation.name, slice(start, start + len(extra))
            names = tuple(for_observation(f"{one.name}_share_", name) for one in extra)
            # A part of the stars stands for that part of the area.
            area = dataset.area and dataset.area * (float(kept.mean()) if kept.size else 1.0)
            usual = tuple(one.usual_ratio for one in extra)
            stars, densities = catalog.with_shells()
            terms.append(Term(name, model, area, densities, ratios, names, stars, catalog, usual))
            start += len(extra)
        weigh, shape = problem.population.weights, problem.spec.grid.shape
        parts = tuple(terms), problem.parameters, problem.weighted, weigh, lattice, self.prior, shape
        return Posterior(*parts, cohorts=problem.cohorts)

    def _blurring(self, index: int, rough: float) -> Blurring:
        return self._builders[index].blurring(rough)

    def points(self, index: int, rough: float = 0.0) -> Catalog:
        """An observation's stars, weighed and blurred for a mesh. With `rough`, no error is smaller than that."""
        catalog, moves = self._catalogs[index], self.problem.datasets[index].displacement
        if not (moves and (index in self._builders or self.problem.cluster)):
            return catalog
        if index not in self._weighed:
            error = moves.distortion.count_error if moves.distortion else 0.0
            catalog = weighed(catalog, moves.bands, error, self.contaminants[index]) if error else catalog
            if sightlines := self.problem.datasets[index].sightlines:
                sightlines = sightlines._replace(shell=sightlines.shell[self._kept[index]])
                stars = Magnitudes(moves.bands, catalog.values).filled()
                catalog = catalog._replace(shells=Shells.of(sightlines, stars, self.contaminants[index], catalog.trust))
            self._weighed[index] = catalog
        return self._weighed[index].blurred(self._blurring(index, rough))

    def with_own_errors(self, index: int, points: Catalog) -> Catalog:
        """Another builder's `points`, with the stars' errors as this one has them."""
        return points._replace(variance=self._catalogs[index].blurred(points.blurring).variance)

    def _model(
        self, index: int, theta: FloatArray, points: Catalog, merge: bool, following: bool
    ) -> tuple[Model, Catalog]:
        if index in self._builders:
            return self._builders[index].build(theta, points, merge)
        return self._beside_mesh(index, theta, following), points

    def model(self, index: int, theta: FloatArray, points: Catalog, following: bool = True) -> Model:
        """One observation's model about θ, to be read at just these points."""
        with located(f"observations[{index}]"):
            return self._model(index, theta, points, False, following)[0]

    def on_mesh(self, theta: FloatArray, rough: float = 0.0) -> Posterior:
        """With `rough`, the stars and the models are both blurred to errors of that many magnitudes."""
        models: list[tuple[Model, Catalog]] = []
        for index in range(len(self._catalogs)):
            # The points of an observation that has anchors must suit each of them, and so are not merged.
            merge = bool(rough) or not any(one.acts_on(index) for one in self.problem.varied)
            with located(f"observations[{index}]"):
                models.append(self._model(index, theta, self.points(index, rough), merge, not rough))
        return self._posterior(models, Lattice.point(theta))

    def on_responses(self, theta: FloatArray, sliding: bool = True) -> Posterior:
        """Unless `sliding`, the distance, extinction and offsets are held at θ."""
        lattice, following = Lattice.point(theta), dict[int, Nodes[Response]]()
        if sliding and self.problem.sliding:
            av = self.problem.parameters.named(theta)["extinction_av"]
            found = {k: one for k in range(len(self._catalogs)) if (one := self._responses.integrator(k, av))}
            lattice, following = lattice_about(self.problem, theta, found, self.workers)
        models: list[tuple[Model, Catalog]] = []
        for index, catalog in enumerate(self._catalogs):
            with located(f"observations[{index}]"):
                responses = following.get(index) or Nodes.constant(self._responses.at(index, theta))
            self.workers.here(responses.__getitem__, [node for node, _ in lattice.around(theta)])
            models.append((Blended(responses, lattice), catalog))
        return self._posterior(models, lattice)

    def posterior(self, theta: FloatArray) -> Posterior:
        """The posterior near θ."""
        return self.on_mesh(theta) if Plan.of(self.problem).direct else self.on_responses(theta)

    def anchored(self, theta: FloatArray, steps: FloatArray, ratios: FloatArray) -> Posterior:
        """The posterior about θ, at which this builder is, with anchors that are `steps` apart."""
        return anchoring.anchored(self, theta, steps, ratios)

    def rebuilt(self, posterior: Posterior, theta: FloatArray) -> Posterior:
        """One of its posteriors, with models that are made for this θ alone."""
        return anchoring.rebuilt(self, posterior, theta)

    def star_by_star(self, posterior: Posterior) -> Posterior:
        """One of its posteriors, with every star as a point of its own, and at its full weight."""
        terms = [
            replace(term, model=_read_at(term.model, own), contaminants=own.contaminants, merged=None, points=own)
            for term, own in zip(posterior.terms, self._catalogs, strict=True)
        ]
        return replace(posterior, terms=tuple(terms))


def _read_at(model: Model, catalog: Catalog) -> Model:
    """With each of its meshes read at these stars."""
    if isinstance(model, Summed):
        return replace(model, models=tuple(_read_at(one, catalog) for one in model.models))
    if isinstance(model, Interpolated):
        # The stars come first among the points, in their order.
        first = slice(len(catalog.stars))
        factors, background = model.factors[:, first], model.background[first]
        own = [catalog._replace(variance=variance[first]) for variance in model.variances] or [catalog] * len(
            model.models
        )
        return Interpolated(tuple(map(_read_at, model.models, own)), model.anchors, factors, background)
    return model.read_at(catalog) if isinstance(model, Mesh) else model
