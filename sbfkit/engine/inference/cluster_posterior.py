"""Builds the posterior of a problem whose prior has one isochrone."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.grid import Axis, Grid
from sbfkit.core.points import Points
from sbfkit.engine.inference.posterior_builder import FOLLOWING_STEP, PosteriorBuilder, between_responses
from sbfkit.engine.likelihood.catalog import Blurring, Catalog
from sbfkit.engine.likelihood.cluster.builder import ClusterBuilder
from sbfkit.engine.likelihood.cluster.sheets import Sheets
from sbfkit.engine.likelihood.interpolated import Anchors
from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.pointwise import PointIntegrator
from sbfkit.engine.likelihood.plan import followed
from sbfkit.engine.likelihood.prediction import Blended, Model
from sbfkit.engine.likelihood.summed import Summed
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.stars.cluster import AGE, FEH, SPREAD
from sbfkit.engine.stars.sampling import sample_models

AGE_STEP, FEH_STEP = 0.05, 0.05
"""Between the responses by which other observations follow the cluster: as a share of its age, and in dex."""
FOCUS_WIDTHS = (0.15, 0.15)
"""In ln(age) and [Fe/H]: of the patch about the cluster's isochrone in which its systematics are laid out."""


def _one_cell(grid: Grid, ln_age: float, feh: float, widths: tuple[float, float]) -> Grid:
    sides = np.array([-0.5, 0.5])
    age, metallicity = np.exp(ln_age + widths[0] * sides), feh + widths[1] * sides
    return Grid(mass=grid.mass, age=Axis(edges=tuple(age)), feh=Axis(edges=tuple(metallicity)))


class ClusterPosteriorBuilder(PosteriorBuilder):
    """What it inherits builds the field, if there is one."""

    _shaped_at: FloatArray | None = None

    def pinned(self, theta: FloatArray) -> Self:
        """With coefficients that mean the same in all its models as in those about θ."""
        pinned = copy(self)
        pinned._shaped_at = theta
        return pinned

    def _near(self, dataset: Dataset, focus: FloatArray) -> Points:
        """Model stars near the isochrone that could be seen, but at the middle of the priors on distance and dust."""
        population, parameters = self.problem.population, self.problem.parameters
        patch = replace(population, grid=_one_cell(population.grid, focus[0], focus[1], FOCUS_WIDTHS))
        middle = parameters.named(parameters.centre)
        found = middle | dict(zip(parameters.reported, focus[2:], strict=True))
        seen = sample_models(patch, dataset.photometer, found, 5000)
        chance = dataset.observation.selection(seen)
        seen = seen.take(chance >= 1e-3 * chance.max())
        return population.observe(seen, dataset.photometer, middle)[1]

    def focused(self, focus: FloatArray) -> Self:
        """With the systematics of one isochrone. Without a field they are laid along it, to show its smaller faults.

        `focus` is that isochrone's ln(age) and [Fe/H], and then the values of the reported parameters.
        """
        problem = self.problem
        if not problem.distortion:
            return self
        focused = copy(self)
        focused.problem = replace(problem, age_error=problem.distortion.age_error(float(np.exp(focus[0]))))
        if not (problem.cluster and problem.cluster.field):
            models = [self._near(one, focus) for one in problem.datasets if one.displacement]
            focused.problem = focused.problem.with_systematics(problem.spec.systematics.along, models)
        return focused

    def _own_response(self, index: int, theta: FloatArray) -> Response:
        dataset, population, values = (
            self.problem.datasets[index],
            self.problem.population,
            self.problem.parameters.named(theta),
        )
        widths = max(np.sqrt(12) * values[SPREAD], 1e-4), 1e-4
        narrow = replace(population, grid=_one_cell(population.grid, np.log(values[AGE]), values[FEH], widths))
        sample = dataset.sample.take(self._kept[index], "search")
        integrator = PointIntegrator(narrow, dataset.photometer, dataset.observation, sample, unit=dataset.unit)
        return integrator.build(values, self.workers)

    def _following(self, index: int, theta: FloatArray) -> Model:
        """The cluster's model in an observation that is not photometry."""
        parameters = self.problem.parameters
        steps = dict.fromkeys(followed(self.problem, self.problem.datasets[index]), FOLLOWING_STEP)
        steps |= {AGE: AGE_STEP * parameters.named(theta)[AGE], FEH: FEH_STEP}
        places = np.array([parameters.names.index(name) for name in steps if name in parameters.free], int)
        sizes = np.minimum(2 * parameters.spreads[places], [steps[parameters.names[place]] for place in places])
        return between_responses(Anchors(theta, places, sizes), partial(self._own_response, index))

    def _blurring(self, index: int, rough: float) -> Blurring:
        """An isochrone's nodes are few, so its stars are blurred only for the sake of a field, or of the search."""
        if index in self._builders:
            return super()._blurring(index, rough)
        return Blurring.even(rough, self._catalogs[index].values.shape[1])

    def _model(
        self, index: int, theta: FloatArray, points: Catalog, merge: bool, following: bool
    ) -> tuple[Model, Catalog]:
        problem, dataset = self.problem, self.problem.datasets[index]
        assert problem.cluster
        cluster: Model
        if dataset.displacement:
            sheets = Sheets(problem.population, dataset.photometer)
            shaped_at = theta if self._shaped_at is None else self._shaped_at
            builder = ClusterBuilder(problem.cluster, dataset.displacement, sheets, points, shaped_at)
            cluster, points = builder.build(theta, merge)
        elif following:
            cluster = self._following(index, theta)
        else:
            cluster = Blended.fixed(self._own_response(index, theta), theta)
        if not problem.cluster.field:
            return cluster, points
        field = super()._model(index, theta, points, False, following)[0]
        return Summed((field, cluster), problem.cohorts.entries), points
