import numpy as np
from astropy.table import Table

from sbfkit.core.progress import quiet
from sbfkit.engine.inference.placing import find_start
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from tests.specs import GREEN, RED, mocked, photometry, with_catalog


def test_a_scatter_that_the_coarse_meshes_cannot_measure_does_not_coarsen_the_last():
    """The errors are 0.015 mag and the true scatter is nil. A coarse mesh puts it near 0.015."""
    curves = {"magnitude": [-10.0, 20.0], GREEN: [0.015] * 2, RED: [0.015] * 2}
    field = photometry(noise={"kind": "curves", "table": Table(curves)}, model_error=0)
    spec = mocked(field, born=5000, imf={"slope": -2.0}, prior={"kind": "enrichment"})
    problem = Problem.of(with_catalog(spec, spec.observations[0].catalog, model_error={"uniform": (0, 0.1)}))
    built = PosteriorBuilder(problem, Workers())
    mesh = built.posterior(find_start(built, quiet)[0]).terms[0].model
    assert np.diff(mesh.axes.ticks).min() < 1.08 * 0.015
