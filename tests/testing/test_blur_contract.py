"""The built-in photometry meets the contract of `Blur`, and a Blur with one fault does not."""

from dataclasses import replace

import numpy as np
import pytest

from sbfkit.plugin import Measurement
from sbfkit.testing import BlurContract
from sbfkit_plugins.observations import Photometry
from tests.engine.regions.fields import crowded_tests
from tests.specs import COLOUR, RED, photometry

MASK = {"x": COLOUR, "y": RED, "vertices": [(0.55, 3), (0.9, 3), (0.9, 4), (0.55, 4)], "action": "mask"}
FADING = {"kind": "logistic", "band": RED, "half_complete": 5.5, "width": 0.3}


class TestPhotometry(BlurContract):
    @pytest.fixture(params=["cut", "fading and masked", "artificial stars"])
    def component(self, request):
        if request.param == "artificial stars":
            return Photometry(**photometry(noise=crowded_tests(8000), cuts={RED: (0, 5)}))
        return Photometry(
            **photometry(**{} if request.param == "cut" else {"completeness": FADING, "polygons": [MASK]})
        )


class Wider(Measurement):
    def scatter(self, true):
        found = super().scatter(true)
        return replace(found, covariance=2 * found.covariance)


class Pointlike(Measurement):
    def detection(self, true, along, extent):
        return super().detection(true, 0 * along, 0 * extent)


class Uncut(Measurement):
    def filters(self):
        return []


class Generous(Measurement):
    def detection(self, true, along, extent):
        return np.sqrt(super().detection(true, along, extent))


@pytest.mark.parametrize(
    ("faulty", "test"),
    [
        (Wider, BlurContract.test_its_gaussians_are_the_likelihood),
        (Pointlike, BlurContract.test_its_detection_of_a_group_is_the_mean_of_its_stars),
        (Uncut, BlurContract.test_its_filters_count_the_stars_that_it_detects),
        (Generous, BlurContract.test_its_detection_of_one_star_is_the_selection),
    ],
)
def test_a_fault_is_found(faulty, test):
    class Faulty(Photometry):
        def blur(self):
            sound = self.measurement
            return faulty(sound.bands, sound.noise, sound.completeness, sound.window, sound.model_error)

    with pytest.raises(AssertionError, match=r"disagree|does not heed"):
        test(BlurContract(), Faulty(**photometry(cuts={RED: (0, 4)})))
