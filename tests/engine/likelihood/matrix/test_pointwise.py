import numpy as np
import pytest

from sbfkit.engine.likelihood.matrix.pointwise import PointIntegrator
from sbfkit.engine.runtime.workers import Workers
from tests.engine.likelihood.matrix import brute
from tests.specs import RED, assembled, mocked, photometry, spectroscopy


@pytest.mark.parametrize(
    ("limits", "sections"),
    [
        ((2.0, 3.0), {}),
        ((2.0, 4.0), {"sightline": {"distance_spread": {"normal": (0, 0.25)}}}),
        ((2.0, 4.0), {"binaries": {"fraction": 0.5}}),
    ],
    ids=["giants", "distance spread", "binaries"],
)
def test_spectroscopy_matches_brute_force(limits, sections):
    targets = spectroscopy(selection={RED: limits}, model_error=0.03, offset=0.1)
    spec = mocked(photometry(), targets, born=100, stars={"targets": 40}, imf={"slope": -1.0}, **sections)
    (problem, posterior), table = assembled(spec), spec.observations[1].catalog.table
    feh, sd = np.array(table["feh"])[:, None] + 0.1, np.hypot(np.array(table["feh_error"]), 0.03)[:, None]
    values, kernel, detected = problem.parameters.named(np.zeros(0)), [], []
    for points, share in brute.cell_points(problem, values, 2**16, index=1):
        chosen = (points.magnitudes[RED] > limits[0]) & (points.magnitudes[RED] < limits[1])
        density = np.exp(-0.5 * ((feh - points.feh[chosen]) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        kernel.append(density @ share[chosen])
        detected.append(share[chosen].sum())
    found = brute.as_arrays([(posterior.terms[1].responses[()], posterior.weights(np.zeros(0)))])
    reference = np.transpose(kernel), np.array(detected)
    errors = brute.compare(found, reference)
    assert errors.rms < 0.05 and errors.misplaced < 0.02 and errors.detected < 0.05
    # That error is the graininess of the default points, and goes away with more of them.
    dataset = problem.datasets[1]
    fine = PointIntegrator(problem.population, dataset.photometer, dataset.observation, dataset.sample, 64)
    errors = brute.compare(
        brute.as_arrays([(fine.build(values, Workers()), posterior.weights(np.zeros(0)))]), reference
    )
    assert errors.rms < 0.01 and errors.misplaced < 0.005 and errors.detected < 0.01


def test_points_and_strokes_agree_on_photometry():
    keys = {"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude(), "model_error": 0.05}
    problem, posterior = assembled(mocked(photometry(**keys), born=120, imf={"slope": -1.0}))
    dataset, weights = problem.datasets[0], posterior.weights(np.zeros(0))
    integrator = PointIntegrator(problem.population, dataset.photometer, dataset.observation, dataset.sample, 32)
    points = integrator.build(problem.parameters.named(np.zeros(0)), Workers())
    errors = brute.compare(*(brute.as_arrays([(one, weights)]) for one in (points, posterior.terms[0].responses[()])))
    assert errors.rms < 0.02 and errors.misplaced < 0.01 and errors.detected < 0.01
