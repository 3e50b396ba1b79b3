from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table
from scipy import stats

from sbfkit.core.binaries import MassRatio
from sbfkit.core.grid import Axis
from sbfkit.core.isochrones import Isochrones
from sbfkit.core.points import Births
from sbfkit.core.sightline import Spread
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.slabs import slabs
from sbfkit.engine.stars.tracks import Tracks
from tests.specs import GREEN, photometry, small

SPREADS = [
    ({"normal": (0.1, 0.05)}, stats.norm(0.1, 0.05)),
    ({"normal": (0.0, 0.8)}, stats.norm(0, 0.8)),
    ({"uniform": (-0.2, 0.7)}, stats.uniform(-0.2, 0.9)),
    ({"log_normal": (0.3, 0.6)}, stats.lognorm(0.6, scale=0.3)),
    ({"table": {"table": Table({"value": [0, 0.2, 1], "density": [0, 7, 0]})}}, stats.triang(0.2)),
]


def test_the_papers_grid():
    age, feh = Axis(min=7, max=14.7, ratio=1.025), Axis(min=-2, max=0.4, step=0.1)
    np.testing.assert_allclose(age.centres, 7 * 1.025 ** np.arange(31))
    np.testing.assert_allclose(age.bounds[1:-1], np.sqrt(age.centres[1:] * age.centres[:-1]))
    np.testing.assert_allclose(feh.bounds, np.linspace(-2.05, 0.45, 26), atol=1e-12)


@pytest.mark.parametrize(("keys", "expected"), SPREADS)
def test_a_spread_and_its_slabs_have_the_stated_distribution(keys, expected):
    spread, shares = Spread(**keys), np.linspace(0.01, 0.99, 50)
    np.testing.assert_allclose(spread.quantile(shares), expected.ppf(shares), atol=1e-4)
    below = sum(
        slab.weight
        * (
            stats.norm(slab.centre, slab.sd)
            if slab.sd
            else stats.uniform(slab.centre - slab.width / 2, slab.width + 1e-12)
        ).cdf(expected.ppf(shares))
        for slab in slabs(spread)
    )
    np.testing.assert_allclose(below, shares, atol=0.012)


@pytest.mark.parametrize(("power", "lowest"), [(0, 0), (-0.5, 0), (2, 0.6)])
def test_mass_ratios(power, lowest):
    ratio, whole = MassRatio(power=power, min=lowest), stats.powerlaw(power + 1)
    shares = np.linspace(0, 1, 11)
    np.testing.assert_allclose(whole.sf(ratio.quantile(shares)) / whole.sf(lowest), 1 - shares, atol=1e-12)
    assert ratio.mean == pytest.approx(whole.expect(lb=lowest, conditional=True))
    cubes = sum(share * np.mean(nodes**3) for share, nodes in ratio.strips())
    assert cubes == pytest.approx(whole.expect(lambda q: q**3, lb=lowest, conditional=True), rel=0.01)


def test_tracks_are_exact_for_a_library_that_is_linear_at_equal_phase():
    def mass(feh, age, phase):
        return 0.2 + phase * (0.1 + 0.01 * feh - 0.02 * np.log(age))

    axes, rng = (np.array([-2.0, -1, 0.5]), np.array([1.0, 4, 13]), np.arange(9.0)), np.random.default_rng(0)
    nodes = np.meshgrid(*axes, indexing="ij")
    feh, age, phase = (rng.uniform(axis[0], axis[-1], 200) for axis in axes)
    tracks = Tracks.at(Isochrones(axes[0], axes[1], mass(*nodes)), age, feh)
    np.testing.assert_allclose(tracks.phase(mass(feh, age, phase)), phase)
    np.testing.assert_allclose(tracks.value(3 * nodes[2] - nodes[0], phase), 3 * phase - feh)
    np.testing.assert_allclose(tracks.mass_range()[1], mass(feh, age, 8))


def test_companions_distance_dust_and_death():
    problem = Problem.of(small(photometry(offsets={GREEN: 0.0}), sightline={"extinction_av": 0.3}))
    values, zero = problem.parameters.named(problem.parameters.centre), np.zeros(3)
    stars = Births(np.array([0.8, 0.6, 1.25]), zero + 10, zero - 0.8, zero, zero, zero)

    def seen(births=stars, **changes):
        alive, points = problem.population.observe(births, problem.datasets[0].photometer, values | changes)
        assert list(alive) == [0, 1]
        return points.magnitudes.values

    single = seen()
    paired = seen(replace(stars, mass_ratio=np.array([0.75, 1, 0])))
    np.testing.assert_allclose(10 ** (-0.4 * paired), 10 ** (-0.4 * single) + 10 ** (-0.4 * single[1]))
    moved = seen(replace(stars, extra_distance=zero + 0.2), distance_modulus=3, offset_WFC3_F555W=0.1)
    np.testing.assert_allclose(moved - single, [[3.3, 3.2]] * 2)
    dusty = seen(replace(stars, extra_av=zero + 0.5))
    np.testing.assert_allclose(dusty, seen(extinction_av=0.8), atol=0.005)
    # A_band / A_V of Cardelli, Clayton & Mathis 1989 near 535 and 805 nm.
    np.testing.assert_allclose((dusty - single) / 0.5, [[1.03, 0.59]] * 2, atol=0.04)
