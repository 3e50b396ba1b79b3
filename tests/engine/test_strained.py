"""A fit whose systematics strain their prior also gives the best fit without them."""

import pytest
from astropy.table import Table

import sbfkit
from sbfkit.report.wording import estimate_columns
from tests.specs import GREEN, mocked, photometry, with_catalog

SECTIONS = {"prior": {"kind": "enrichment"}, "sampler": {"kind": "none"}, "imf": {"kind": "kroupa"}}


def test_it_is_the_fit_of_the_same_spec_with_none():
    spec = mocked(photometry(outliers=True, model_error={"normal": [0, 0.03]}), born=1500, **SECTIONS)
    stars = Table(spec.observations[0].catalog.table)
    stars[GREEN] -= 0.15
    spec = with_catalog(spec, stars)
    strained = sbfkit.fit(spec.changed(systematics={"kind": "smooth", "scale": 0.05, "zero_point": 0.004}), workers=1)
    plain = sbfkit.fit(spec, workers=1)
    for name in ("tau50", "median_feh", "mass_today"):
        assert strained.summary["without_systematics"][name] == pytest.approx(plain.estimates[name].median, rel=1e-3)
    assert "MAP without systematics" in estimate_columns(strained) and not plain.without_systematics
    assert any("Without the systematics" in warning for warning in strained.warnings)
