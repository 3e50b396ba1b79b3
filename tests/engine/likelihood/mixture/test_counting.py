"""The count of a mesh must be the integral of its density, wherever the models go."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit
from scipy.stats import multivariate_normal

from sbfkit.engine.inference.preparing import prepare
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.mixture.counting import SelectionFunction, count_stars
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians, node_last
from sbfkit.engine.likelihood.mixture.moving import Mixture
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.likelihood.steps import Steps
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.photometry.window import Polygon, Window
from sbfkit.plugin import Completeness, Cut, Fading, Outline
from tests.engine.likelihood.cluster.clusters import cluster
from tests.engine.likelihood.matrix import brute
from tests.specs import BANDS, BLUE, COLOUR, GREEN, RED, mocked, photometry


class Slanted(Completeness):
    """Its limit follows the colour, so it is no product over the bands."""

    kind: Literal["slanted"] = "slanted"

    def probability(self, magnitudes):
        return 0.9 * expit((4.9 - magnitudes.values.mean(axis=1)) / 0.1)


BRIGHTEST, FAINTEST = 2.4, 5.4
NOTCH = {"x": COLOUR, "y": RED, "vertices": [(0.3, 3.3), (0.66, 3.5), (0.63, 4.1), (0.9, 4.6), (0.2, 4.4)]}
CUTS = {RED: (BRIGHTEST, FAINTEST)}
SURVEYS = {
    "a sharp cut": {},
    "cuts that meet": {"cuts": CUTS | {GREEN: (0, 6.12), COLOUR: (0.6, 3)}, "noise": brute.Blended()},
    "fading": {"completeness": {"kind": "logistic", "band": GREEN, "half_complete": 5.8, "width": 0.15}},
    "a mask": {"polygons": [NOTCH | {"action": "mask"}]},
    "thinned by true magnitudes": {"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude()},
    "a bias that grows": {"noise": brute.Brightened()},
    "three bands": {"bands": BANDS, "cuts": CUTS | {BLUE: (0, 7.2)}},
    "no product": {"completeness": Slanted()},
}
MOVING = {"systematics": {"kind": "smooth"}, "sightline": {"distance_modulus": {"normal": (0, 0.3)}}}


def lattice(bands):
    """Points that fill the diagram evenly, to a little beyond the cuts; and their step."""
    step = 0.005 if bands == 2 else 0.03
    ranges = [(-0.6, 2.7)] * (bands - 2) + [(0.0, 1.5), (BRIGHTEST - 0.15, FAINTEST + 0.15)]
    cells = np.meshgrid(*(np.arange(low + step / 2, high, step) for low, high in ranges), indexing="ij")
    return np.cumsum([one.ravel() for one in cells[::-1]], axis=0)[::-1].T, step


def misses(spec, born):
    """The integral of the density over the count, less 1: at draws of the prior, and 0.5 mag nearer and further."""
    problem = Problem.of(spec)
    builder, rng = prepare(problem, Workers())[0], np.random.default_rng(0)
    posterior, blur = builder.posterior(centre := problem.parameters.centre), problem.datasets[0].blur
    (values, step), term = lattice(len(blur.bands)), posterior.terms[0]
    # The stars were blurred after they had passed the cuts, and so may lie a little beyond them.
    softness = term.points.blurring.variance(values)[:, None] + step**2 / 12
    kept = blur.window.chances(values, softness * np.eye(len(blur.bands))).prod(axis=0)
    kept *= blur.found(values, "measured")
    points = Catalog(values[kept > 1e-9], None, np.zeros((np.sum(kept > 1e-9), 0)), kept[kept > 1e-9])
    term = replace(term, model=term.model.read_at(points), contaminants=points.contaminants, merged=points.stars)
    found = []
    for move in (0, 0, 0.5, -0.5):
        theta = centre + move * (np.array(problem.parameters.names) == "distance_modulus")
        theta[len(problem.parameters.reported) :] = rng.standard_normal(problem.parameters.coefficients)
        prediction = next(replace(posterior, terms=(term,)).predict(State(theta, np.zeros(0), born)))
        found.append(step ** len(blur.bands) * points.stars @ prediction.members - 1)
    print(np.round(found, 5))
    return np.abs(found)


@pytest.mark.parametrize("survey", SURVEYS)
def test_the_count_of_a_grid_is_the_integral_of_its_density(survey):
    field = photometry(**{"cuts": CUTS} | SURVEYS[survey])
    spec = mocked(field, born=1500, imf={"slope": -2.0}, prior={"kind": "enrichment"}, **MOVING)
    assert misses(spec, np.ones(4)).max() < 0.005


@pytest.mark.parametrize("survey", ["a sharp cut", "cuts that meet", "a mask"])
def test_the_count_of_a_cluster_is_the_integral_of_its_density(survey):
    field = photometry(**{"cuts": CUTS, "model_error": 0.01} | SURVEYS[survey])
    assert misses(cluster(field, binaries={"fraction": 0.3}, **MOVING), np.ones(1)).max() < 0.005


def random_gaussians(centres, rng):
    """Tilted ones, of errors from 0.02 to 0.06; and their covariances."""
    angles, variance = rng.uniform(0, np.pi, len(centres)), rng.uniform(0.02, 0.06, centres.shape) ** 2
    axes = np.moveaxis([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]], 2, 0)
    nothing, (centre, turned, spread) = np.zeros((2, len(centres)), np.float32), node_last(centres, axes, variance)
    gaussians = NodeGaussians(
        np.arange(2), centre, nothing, turned, nothing, nothing, nothing, nothing[:0, None], nothing, nothing[0]
    )
    covariance = np.einsum("nka,nk,nkb->nab", axes, variance, axes)
    return gaussians, Mixture(np.ones(len(centres), np.float32), centre, spread), covariance


def test_two_cuts_that_meet_pass_what_a_correlated_gaussian_does():
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 0.04, (60, 2))
    gaussians, nodes, covariance = random_gaussians(centres, rng)
    selection = SelectionFunction.of([Cut(axis, -np.inf, 0.0) for axis in np.eye(2)], None, np.zeros(2))
    exact = [multivariate_normal(*one).cdf([0, 0]) for one in zip(centres, covariance, strict=True)]
    np.testing.assert_allclose(count_stars(selection, gaussians, nodes, False).weight, exact, atol=0.007)


@pytest.mark.parametrize("action", ["keep", "mask"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_polygon_passes_what_owens_function_gives(action, order):
    rng, polygon = (
        np.random.default_rng(0),
        Polygon(**NOTCH | {"action": action, "vertices": NOTCH["vertices"][::order]}),
    )
    (outline,) = Window.of((GREEN, RED), {}, [polygon]).outlines
    centres = rng.uniform([0, 3], [1.1, 4.9], (500, 2)) @ np.linalg.inv(outline.axes).T
    gaussians, nodes, covariance = random_gaussians(centres, rng)
    selection = SelectionFunction.of([Outline(outline.axes, outline.vertices, outline.keep)], None, np.zeros(2))
    exact = outline.probability(centres, covariance)
    assert np.histogram(exact, [0, 1e-3, 0.1, 0.9, 1 - 1e-3, 1])[0].min() > 5
    np.testing.assert_allclose(count_stars(selection, gaussians, nodes, False).weight, exact, atol=3e-5)


def test_the_slopes_of_the_count_are_its_differences():
    rng, places = np.random.default_rng(0), np.linspace(-3, 3, 601)
    gaussians, nodes, _ = random_gaussians(rng.normal(0, 0.05, (300, 2)), rng)
    corner = np.array([[0, 0.02], [0.3, -0.1], [0.2, 0.4]])
    filters = [
        Fading(np.array([1.0, 0]), places, expit(-places / 0.05)),
        Cut(np.array([0, 1.0]), -0.08, 0.05),
        Cut(np.array([1.0, -1]), -0.03, np.inf),
        Outline(np.array([[1.0, -1], [0, 1]]), corner, False),
    ]
    selection = SelectionFunction.of(filters, Steps(np.array([0, 1.0]), 1.0, np.array([[0, 0.1, -0.5]])), np.zeros(2))
    gradient = count_stars(selection, gaussians, nodes, True)
    for part, step in (("centre", 5e-4), ("variance", 2e-5)):
        for axis in np.eye(2, dtype=np.float32)[:, :, None]:
            sides = (nodes._replace(**{part: getattr(nodes, part) + side * step * axis}) for side in (1, -1))
            above, below = (count_stars(selection, gaussians, one, False).weight for one in sides)
            found = (getattr(gradient, part) * axis).sum(axis=0)
            np.testing.assert_allclose(found, (above - below) / (2 * step), atol=0.004 * np.abs(found).max())


@pytest.mark.parametrize(
    ("shape", "tolerance"),
    [
        (lambda x: 0.9 * expit((27.7 - x) / 0.45), 2e-4),
        (lambda x: expit((x - 17) / 0.1) * expit((25 - x) / 0.3), 2e-4),
        (lambda x: np.interp(x, [22, 23, 25, 26], [1, 0.95, 0.5, 0]), 5e-3),
        (lambda x: np.full(x.size, 0.8), 1e-12),
    ],
    ids=["logistic", "saturated too", "with corners", "level"],
)
def test_a_completeness_is_a_sum_of_a_few_steps(shape, tolerance):
    places = np.arange(-25, 45, 0.004)
    steps = Steps.of_fading(Fading(np.ones(1), places, shape(places)))
    # As a star's errors average it.
    misfit = gaussian_filter1d(steps(places[:, None]) - shape(places), 0.1 / 0.004)
    assert np.abs(misfit).max() < tolerance
