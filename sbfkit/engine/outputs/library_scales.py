"""The errors in the library's scales of age and [Fe/H], which photometry alone cannot measure.

Models whose labels were all wrong in one way would fit the stars exactly as well. So the posterior of such an error
is its prior, and it can be drawn after the chains have run. A cluster's chains fit these errors themselves, since
its priors are on the true age and [Fe/H]. A field under the cluster then takes the errors of the same draw.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.cluster import LABEL_ERRORS
from sbfkit.engine.stars.cohorts import GridCells


def _transfer(edges: FloatArray, moved: FloatArray) -> FloatArray:
    """Shape (cell, cell): the share of each column's births that lies in each row once its edges have so moved.

    Births that would leave the grid stay in its end cells.
    """
    moved = np.maximum.accumulate(moved)
    below = np.clip((edges[:, None] - moved[:-1]) / np.maximum(np.diff(moved), 1e-12), 0, 1)
    below[0], below[-1] = 0, 1
    return np.diff(below, axis=0)


def _field_errors(values: Mapping[str, Any]) -> FloatArray:
    """A cluster's errors lead from its true age and [Fe/H] to the library's labels. Its field goes the other way."""
    return -np.stack([values.get(name, 0.0) for name in LABEL_ERRORS], axis=-1)


@dataclass(frozen=True)
class ScaleErrors:
    """Those that act on the births in a problem's cells."""

    problem: Problem

    @property
    def _fitted(self) -> bool:
        """Whether θ has them already."""
        return self.problem.cluster is not None

    def _is_in_doubt(self, scale: str) -> bool:
        """Whether there are births in the grid's cells, and no observation measures this scale of theirs."""
        with_stars = (one for one in self.problem.datasets if one.stars_if_any)
        measured = any(scale in one.observation.measures(one.sample.quantities) for one in with_stars)
        return not measured and bool(self.problem.cohorts.within(GridCells).any())

    @cached_property
    def feh(self) -> float:
        """In dex. It is 0 for a lone cluster, and beside an observation that measures this scale."""
        distortion = self.problem.distortion
        return distortion.feh_error if distortion and self._is_in_doubt("feh") else 0.0

    def age(self, ages_gyr: FloatArray) -> FloatArray:
        """In ln(age), at each of these ages. They are 0 in the like cases."""
        if not ((distortion := self.problem.distortion) and self._is_in_doubt("age")):
            return np.zeros(ages_gyr.size)
        return np.array([distortion.age_error(age) for age in ages_gyr.tolist()])

    @cached_property
    def _at_edges(self) -> FloatArray:
        return self.age(self.problem.spec.grid.age.bounds)

    def moments(self, theta: FloatArray) -> FloatArray:
        """`Cohorts.moments`, with the cells moved by any errors that θ has."""
        cohorts = self.problem.cohorts
        moments = cohorts.moments(theta)
        if self._fitted:
            older, richer = _field_errors(self.problem.parameters.named(theta))[:, None] * cohorts.within(GridCells)
            stretch = np.exp(older * self.age(moments[0, 0]))
            moments[:, 0] *= stretch, stretch**2
            moments[0, 1] += richer * self.feh
        return moments

    def variances(self, ages_gyr: FloatArray) -> tuple[FloatArray | float, float]:
        """What the errors that θ lacks add to the variances of the ages and [Fe/H] of such stars."""
        if self._fitted:
            return 0.0, 0.0
        return (ages_gyr * np.interp(ages_gyr, self.problem.spec.grid.age.bounds, self._at_edges)) ** 2, self.feh**2

    def _moved(self, born: FloatArray, errors: FloatArray, seen: BoolArray | None) -> FloatArray:
        """Births of shape (chain, draw, age, feh). Each draw is older and richer by its pair of `errors`, in sd."""
        ages, fehs, moved = self.problem.spec.grid.age.bounds, self.problem.spec.grid.feh.bounds, np.empty_like(born)
        for index in np.ndindex(*born.shape[:2]):
            older, richer = errors[index]
            in_age = _transfer(ages, ages * np.exp(older * self._at_edges))
            if seen is not None and not seen.all():
                in_age *= seen[:, None] == seen
                in_age += np.diag(np.maximum(1 - in_age.sum(axis=0), 0))
            moved[index] = in_age @ born[index] @ _transfer(fehs, fehs + richer * self.feh).T
        return moved

    def _with_field_moved(self, draws: Draws, seen: BoolArray | None) -> Draws:
        assert draws.entries is not None
        cells, entries = self.problem.cohorts.within(GridCells) > 0, draws.entries.copy()
        labelled = entries[..., cells].reshape(draws.born.shape)
        field = self._moved(labelled, _field_errors(draws.parameters), seen)
        entries[..., cells] = field.reshape(*entries.shape[:2], -1)
        born = np.maximum(draws.born - labelled, 0) + field
        return replace(draws, born=born.astype(draws.born.dtype), entries=entries)

    def applied(self, draws: Draws, rng: np.random.Generator | None, seen: BoolArray | None = None) -> Draws:
        """With the births of each draw moved in age and in [Fe/H], by errors of its own.

        Errors that θ lacks are drawn, and join the coefficients. Without `rng` they are 0, as they are at a peak. No
        births pass between the ages that are `seen` and the others, whose births are unbounded.
        """
        if not (self._at_edges.any() or self.feh):
            return draws
        if self._fitted:
            return self._with_field_moved(draws, seen)
        if rng is None:
            return draws
        errors = rng.standard_normal((*draws.born.shape[:2], 2))
        drawn = dict(zip(LABEL_ERRORS, np.moveaxis(errors, -1, 0), strict=True))
        born, coefficients = self._moved(draws.born, errors, seen), draws.coefficients.union(drawn)
        return replace(draws, born=born, parameters=draws.parameters | drawn, coefficients=coefficients)
