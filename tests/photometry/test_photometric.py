"""An outside observation that inherits `Photometric` is fitted just as the built-in photometry is."""

from typing import Literal

import numpy as np
import pytest

from sbfkit.plugin import Photometric
from tests.specs import BANDS, COLOUR, RED, assembled, mocked, photometry


class Millimagnitudes(Photometric):
    kind: Literal["millimagnitudes"] = "millimagnitudes"

    def magnitudes_in(self, rows):
        return np.column_stack([rows.numbers(band) for band in self.bands]) / 1000

    def columns_for(self, measured):
        return super().columns_for(1000 * measured)


def test_it_has_the_posterior_of_the_built_in_under_systematics_and_a_fitted_distance():
    keys = photometry(completeness={"kind": "logistic", "band": RED, "half_complete": 5.5, "width": 0.3})
    outside = Millimagnitudes(**{key: value for key, value in keys.items() if key not in ("kind", "outliers")})
    sections = {
        "systematics": {"kind": "smooth"},
        "sightline": {"distance_modulus": {"normal": (0, 0.05)}},
        "prior": {"kind": "enrichment"},
    }
    specs = [mocked(one, **sections) for one in (keys, outside)]
    assert specs[1].observations[0].catalog.table[BANDS[-1]].max() > 1000
    built_in, mine = (assembled(spec)[1] for spec in specs)
    assert mine.parameters.names == built_in.parameters.names
    assert {"distance_modulus", "model_error_field", "systematics_0"} <= set(mine.parameters.names)
    position = mine.first_guess(mine.parameters.centre) + np.random.default_rng(0).normal(0, 0.05, mine.size)
    (density, gradient), (expected, expected_gradient) = (one.evaluate(position) for one in (mine, built_in))
    assert density == pytest.approx(expected, abs=0.01)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=0.01, atol=0.05)


def test_an_absolute_polygon_is_refused_since_it_would_be_ignored():
    polygon = {"x": COLOUR, "y": RED, "vertices": [(0, 0), (1, 0), (1, 1)], "absolute": True}
    keys = {key: value for key, value in photometry(polygons=[polygon]).items() if key not in ("kind", "outliers")}
    with pytest.raises(ValueError, match="has no absolute magnitudes"):
        Millimagnitudes(**keys)
