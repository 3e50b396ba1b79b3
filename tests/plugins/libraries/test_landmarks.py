import numpy as np
import pytest

from sbfkit_plugins.libraries import Mist
from sbfkit_plugins.libraries.landmarks import BASE, HOOK_BLUE, HOOK_RED, TIP, derive_phase
from tests.plugins.libraries import toy


@pytest.mark.parametrize("count", [31, 301])
def test_landmarks_fall_on_the_corners_however_many_rows_there_are(count):
    found = derive_phase(toy.isochrone(count=count)).at(np.array([HOOK_RED, HOOK_BLUE, BASE, TIP]))
    np.testing.assert_allclose(found[:, 1:3], toy.CORNERS[3:, 1:], atol=1e-6)


def test_the_hook_lies_late_on_the_main_sequence_that_mist_numbers():
    chosen = [each for each in Mist().models().isochrones if each.feh == 0 and 0.1 < each.age_gyr < 3]
    assert len(chosen) > 25
    for each in chosen:
        each = each.rows(np.isfinite(each.mass) & (each.phase <= 605))
        red, blue, base = np.interp([HOOK_RED, HOOK_BLUE, BASE], derive_phase(each).phase, each.phase)
        # In MIST, the core's hydrogen is down to 0.3 at 353, and gone at 454.
        assert 353 < red < blue <= 454 < base
