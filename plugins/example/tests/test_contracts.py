import pytest
from astropy.table import Table
from sbfkit_example import ScalingLaws, SeismicMasses

from sbfkit.plugin import InputError, Source
from sbfkit.testing import LibraryContract, ObservationContract


class TestScalingLaws(LibraryContract):
    @pytest.fixture
    def component(self):
        return ScalingLaws()


class TestSeismicMasses(ObservationContract):
    @pytest.fixture
    def component(self):
        return SeismicMasses(name="kepler", mass_loss=0.03)

    def test_an_error_of_zero_is_refused(self, component):
        rows = Source(table=Table({"mass": [1.0, 1.1], "mass_error": [0.1, 0.0]})).read()
        with pytest.raises(InputError, match="row 2"):
            component.read(rows)
