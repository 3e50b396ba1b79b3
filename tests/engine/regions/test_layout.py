import numpy as np
import pytest

import sbfkit
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.division import Division
from sbfkit.engine.regions.footprint import Footprint
from sbfkit.plugin import FitWarning, InputError, Magnitudes, Places
from sbfkit_plugins.regions import Rings
from tests.engine.regions.fields import RINGS, crowded_tests, field, mock, survey
from tests.specs import GREEN, RED, with_catalog


@pytest.fixture(scope="module")
def spec():
    return mock()


def test_an_area_is_the_part_of_a_region_that_the_stars_cover():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 40_000))
    stars = Places(x, y).take(np.hypot(x - 70, y - 70) > 20)
    areas = Footprint(stars).areas(Rings(centre=(0, 0), edges=(0, 50, 200, 300)).on([stars]))
    quarter = np.pi * 50**2 / 4
    np.testing.assert_allclose(areas, [quarter, 100**2 - quarter - np.pi * 20**2, np.nan], rtol=0.025)


def test_stars_without_a_position_or_a_region_are_dropped_and_counted(spec):
    table = spec.observations[0].catalog.table.copy()
    table["X"][:7] = np.nan
    beyond = (np.hypot(table["X"], table["Y"]) >= 900).sum()
    checked = sbfkit.check(with_catalog(spec, table).changed(regions=RINGS | {"edges": (0, 500, 900)}))
    assert checked.problem.datasets[0].sample.rows.dropped == {"position": 7, "regions": beyond}
    assert "  7 have no position" in checked.lines() and any(line.startswith("  500-900: ") for line in checked.lines())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regions": RINGS | {"centre": (1e5, 0), "edges": (0, 10)}}, "no star lies in any of them. The stars span x"),
        ({"regions": RINGS | {"areas": {"0-600": 1}}}, 'no region is named "0-600". Did you mean "0-500"'),
        ({"regions": RINGS | {"dust": "own"}}, "Give sightline.extinction_av a prior"),
        ({"regions": {"kind": "tiles", "size": 200, "joint": True}}, "at most 40"),
    ],
)
def test_regions_that_cannot_be_fitted_are_refused(spec, changes, message):
    with pytest.raises(InputError, match=message):
        sbfkit.check(spec.changed(**changes))


def test_regions_need_positions(spec):
    with pytest.raises(InputError, match=r"observations\[0\].*Add position"):
        sbfkit.check(with_catalog(spec, spec.observations[0].catalog, position=None))


def test_a_simulation_needs_to_know_where_its_stars_lie():
    with pytest.raises(InputError, match="say where the stars lie"):
        sbfkit.simulate(field(simulation={"frame": None}))


def with_tests(spec, tests):
    observation = survey(noise=tests, catalog=spec.observations[0].catalog)
    return Problem.of(spec.changed(observations=[observation]))


def test_each_zone_has_the_completeness_of_its_own_artificial_stars(spec):
    division, problem = Division.of(with_tests(spec, crowded_tests()))
    assert [zone.tolist() for zone in division.zones] == [[0], [1]]
    star = Magnitudes((GREEN, RED), np.array([[4.8, 4.0]]))
    chances = [division.in_zone(problem, zone).datasets[0].blur.chance(star)[0] for zone in (0, 1)]
    assert chances == pytest.approx([0.5, 1.0], abs=0.06)


def test_regions_of_like_crowding_pool_artificial_stars_that_are_too_few(spec):
    rings = RINGS | {"edges": (0, 300, 400, 500, 800, np.inf)}
    division = Division.of(with_tests(spec.changed(regions=rings), crowded_tests(30_000)))[0]
    assert sorted(zone.tolist() for zone in division.zones) == [[0, 1, 2], [3], [4]]


def test_artificial_stars_without_positions_serve_all_and_the_fit_says_so(spec):
    tests = crowded_tests(5000)
    tests["table"].remove_columns(["X", "Y"])
    with pytest.warns(FitWarning, match="have no positions, so the same serve every region"):
        assert len(Division.of(with_tests(spec, tests))[0].zones) == 1
