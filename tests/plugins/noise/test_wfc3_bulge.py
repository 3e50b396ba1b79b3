import numpy as np
import pytest

from sbfkit.plugin import InputError, Magnitudes, Noise, Survey

BANDS = ("WFC3/F814W", "WFC3/F390W", "WFC3/F555W")


def test_errors_follow_each_bands_pivot():
    noise = Noise.model_validate({"kind": "wfc3-bulge", "scale": 2}).bind(Survey(BANDS))
    true = np.array([9.07, 9.87, 10.67]) + np.array([[0], [-5], [-11], [-40], [1e4]])
    sigma = noise.scatter(Magnitudes(BANDS, true)).sigma
    np.testing.assert_allclose(sigma[:4].T, [[0.2, 0.019210, 0.007886, 0.007886]] * 3, rtol=1e-3)
    assert np.isfinite(sigma).all() and (sigma[4] > 100).all()


def test_other_bands_are_refused():
    with pytest.raises(InputError, match='no errors for the band "ACS/F606W"'):
        Noise.model_validate({"kind": "wfc3-bulge"}).bind(Survey(("ACS/F606W", "ACS/F814W")))
