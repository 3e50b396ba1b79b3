import numpy as np
import pytest

from sbfkit_plugins.libraries import Mist
from sbfkit_plugins.libraries.landmarks import BASE, HOOK_BLUE, HOOK_RED, TIP, derive_phase
from tests.plugins.libraries import toy


@pytest.mark.parametrize("count", [31, 301])
def test_landmarks_fall_on_the_corners_however_many_rows_there_are(count):
    found = derive_phase(toy.isochrone(count=count)).at(np.array([HOOK_RED, HOOK_BLUE, BASE, TIP]))
    np.testing.assert_allclose(found[:, 1:3], toy.CORNERS[3:, 1:], atol=1e-6)


def test_the_hook_ends_where_mist_says_that_core_hydrogen_does():
    chosen = [each for each in Mist().models().isochrones if each.feh == 0 and 0.1 < each.age_gyr < 3]
    assert len(chosen) > 25
    for each in chosen:
        each = each.rows(np.isfinite(each.mass) & (each.phase <= 605))
        derived, stated = derive_phase(each).at(np.array([HOOK_BLUE])), each.at(np.array([454]))
        # Mass and luminosity: a massive star has cooled a little by the time that its last hydrogen is gone.
        np.testing.assert_allclose(derived[0, :2], stated[0, :2], atol=0.03)
