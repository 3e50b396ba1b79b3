"""Builds the joint posterior of some regions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.joint import Joint, RegionalPrior
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.prediction import FIRST_RATIO
from sbfkit.engine.parameters.theta import Parameters


class JointBuilder(PosteriorBuilder):
    """What the search and the audit ask of a builder, it passes on to each region's."""

    def __init__(self, regions: Sequence[PosteriorBuilder], own: Sequence[str] = ()) -> None:
        """Each region has its `own` of the parameters of these names. The first's keep their places in θ."""
        self.regions, self.own, self.workers = list(regions), own, regions[0].workers
        each = regions[0].problem.parameters
        renamed = [{name: f"{name}[{k}]" for name in own if k > 1} for k in range(1, len(regions) + 1)]
        declared = {name: value for name, value in each.declared.items() if name not in each.coefficient_names}
        declared |= {new: each.declared[name] for names in renamed for name, new in names.items()}
        parameters = Parameters(declared | dict(each.declared), each.coefficients)
        places = {name: place for place, name in enumerate(parameters.names)}
        self.sources = np.array([[places[names.get(name, name)] for name in each.names] for names in renamed], int)
        self.problem = replace(regions[0].problem, parameters=parameters)
        self.prior = RegionalPrior(regions[0].prior, len(regions))
        self.contaminants = [own for region in regions for own in region.contaminants]

    def start_from(self, theta: FloatArray, z: FloatArray) -> list[FloatArray]:
        """The `Posterior.parts` at which every region has this θ and z, and a few contaminants."""
        assert isinstance(self.prior, RegionalPrior)
        joined = np.empty(len(self.problem.parameters.names))
        joined[self.sources] = theta
        return [joined, np.full(sum(map(len, self.contaminants)), FIRST_RATIO), self.prior.repeated(z)]

    def at(self, theta: FloatArray, fresh_contaminants: bool = False) -> Self:
        pairs = zip(self.regions, theta[self.sources], strict=True)
        return type(self)([region.at(own, fresh_contaminants) for region, own in pairs], self.own)

    def anchored(self, theta: FloatArray, steps: FloatArray, ratios: FloatArray) -> Posterior:
        ends = np.cumsum([sum(map(len, region.contaminants)) for region in self.regions])
        each = zip(self.regions, theta[self.sources], np.split(ratios, ends), strict=False)
        posteriors = [region.anchored(own, steps, own_ratios) for region, own, own_ratios in each]
        return Joint.of(posteriors, self.problem.parameters, self.sources)

    def rebuilt(self, posterior: Posterior, theta: FloatArray) -> Posterior:
        assert isinstance(posterior, Joint)
        each = zip(self.regions, posterior.regions, theta[self.sources], strict=True)
        return Joint.of([region.rebuilt(old, own) for region, old, own in each], posterior.parameters, self.sources)
