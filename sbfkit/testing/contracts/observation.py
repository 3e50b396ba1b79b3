"""The contract of `Observation`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.stats import kstest

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.observation import Observation, Sample
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.problem.simulated_catalog import as_catalog, joined
from sbfkit.engine.stars.sampling import sample_models
from sbfkit.testing.checks import FALSE_ALARM, assert_array, assert_pointwise
from sbfkit.testing.contracts.component import ComponentContract

POINTS = 1500


@dataclass(frozen=True)
class Trial:
    """An observation that is bound to a catalog which it simulated itself."""

    observation: Observation
    points: Points
    sample: Sample
    parents: IntArray
    """The point that each star came from. All points had the same chance to be observed."""

    @classmethod
    def of(cls, component: Observation, sections: Mapping[str, Any], stars: int) -> Self:
        (observation, points), rng = bound_to_models(component, sections), np.random.default_rng(0)
        points = points.take(rng.permutation(np.flatnonzero(observation.selection(points) > 0.01))[:POINTS])
        tries = rng.integers(len(points), size=int(stars / observation.selection(points).mean()))
        # One at a time, because a catalog does not say which point a row came from.
        parts = [observation.simulate(points.take(slice(k, k + 1)), rng) for k in tries]
        parents = np.repeat(tries, [_length(part) for part in parts])
        catalog = as_catalog(joined(parts), component.catalog.where if component.catalog else {})
        (dataset,) = _problem(component.model_copy(update={"catalog": catalog}), sections).datasets
        assert len(dataset.sample.rows) == parents.size, "`read` drops stars that `simulate` keeps"
        return cls(dataset.observation, points, dataset.sample, parents)


def _problem(observation: Observation, sections: Mapping[str, Any]) -> Problem:
    return Problem.of(Spec.load({**sections, "observations": [observation.model_copy(update={"area": None})]}))


def bound_to_models(component: Observation, sections: Mapping[str, Any]) -> tuple[Observation, Points]:
    problem = _problem(component, sections)
    (dataset,), values = problem.datasets, problem.parameters.named(problem.parameters.centre)
    return dataset.observation, sample_models(problem.population, dataset.photometer, values)


def _length(columns: Mapping[str, FloatArray]) -> int:
    lengths = {len(column) for column in columns.values()}
    assert len(lengths) == 1, "`simulate` must give columns of one length, even for no stars"
    return lengths.pop()


class ObservationContract(ComponentContract):
    """Checks an `Observation`. It needs no catalog: one is simulated."""

    interface = Observation

    sections: ClassVar[Mapping[str, Any]] = {
        "grid": {
            "mass": {"min": 0.5, "max": 1.5},
            "age": {"edges": [6, 9, 12]},
            "feh": {"edges": [-1.0, -0.7, -0.4]},
        }
    }
    """The rest of the spec. By default, old stars of the default library at 10 pc, without dust."""

    def test_the_simulator_selects_as_the_selection_says(self, component: Observation) -> None:
        (observation, points), rng = bound_to_models(component, self.sections), np.random.default_rng(0)
        chance = observation.selection(points)
        assert_array(chance, (len(points),), "the selection", 0, 1)
        order = np.argsort(chance, kind="stable")
        never = int((chance == 0).sum())
        for group in (order[:never], *np.array_split(order[never:], 4)):
            found = _length(observation.simulate(points.take(group), rng))
            expected, variance = chance[group].sum(), chance[group] @ (1 - chance[group])
            # The 1% is for selections that are integrated numerically.
            slack = 4.5 * np.sqrt(variance) + 0.01 * expected + 2
            assert abs(found - expected) < slack, f"{found} stars are simulated, and {expected:.0f} selected"

    def test_the_generator_decides_the_catalog(self, component: Observation) -> None:
        observation, points = bound_to_models(component, self.sections)
        first, again = (dict(observation.simulate(points, np.random.default_rng(0))) for _ in range(2))
        np.testing.assert_equal(first, again, err_msg="take every random number from `rng`")

    def test_it_answers_for_any_block_of_stars_and_points(self, component: Observation) -> None:
        trial = Trial.of(component, self.sections, stars=60)
        observation, sample, points = trial.observation, trial.sample, trial.points
        whole, count = observation.likelihood(sample, points), trial.parents.size
        assert_array(whole, (count, len(points)), "the likelihood", low=0)
        some = np.arange(count) % 3 == 1
        block = observation.likelihood(sample.take(some, "block"), points)
        assert np.allclose(block, whole[some]), "the likelihood depends on the other stars in the call"
        index: Any = np.arange(len(points))
        assert_pointwise(lambda k: observation.selection(points.take(index[k])), index, "the selection")
        assert_pointwise(lambda k: observation.likelihood(sample, points.take(index[k])).T, index, "the likelihood")
        for one in observation.contaminants(sample):
            assert_array(one.density, (count,), f"the density of {one.name}", low=0)
            assert_array(one.draw(5, np.random.default_rng(0)), (5, len(sample.quantities)), one.name)

    def test_the_likelihood_agrees_with_the_simulator(self, component: Observation) -> None:
        """Given a simulated star, the point that it came from is a draw from the likelihood over the points.

        So that point's rank in any quantity is uniform, whatever factor the likelihood leaves out.
        """
        trial, rng = Trial.of(component, self.sections, stars=1000), np.random.default_rng(1)
        points, stars = trial.points, np.arange(trial.parents.size)
        likelihood = trial.observation.likelihood(trial.sample, points)
        assert likelihood[stars, trial.parents].all(), "a star has no likelihood at the point that made it"
        odds = likelihood / likelihood.sum(axis=1, keepdims=True)
        quantities = {
            "likelihood": likelihood,
            "selection": trial.observation.selection(points),
            **{name: getattr(points, name) for name in ("mass", "age_gyr", "feh")},
        }
        for name, quantity in quantities.items():
            values = np.broadcast_to(quantity, odds.shape)
            own = values[stars, trial.parents, None]
            ranks = (odds * ((values < own) + rng.random(own.shape) * (values == own))).sum(axis=1)
            chance = kstest(ranks, "uniform").pvalue
            assert chance > FALSE_ALARM, f"`simulate` and `likelihood` disagree, by rank in {name}"
