import tomllib

import pytest

import sbfkit
from sbfkit.plugin import Fitted
from tests.specs import RED, mocked, photometry, small

SMOOTH, NONE = {"kind": "smooth"}, {"kind": "none"}


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize(
    ("before", "after", "expected"), [(SMOOTH, NONE, 0.02), (NONE, SMOOTH, Fitted(normal=(0, 0.03)))]
)
def test_the_default_follows_the_systematics(before, after, expected, edited):
    spec = small(systematics=before)
    first = dict(spec.observations[0]) | {"cuts": {RED: (0, 7)}} if edited else spec.observations[0]
    assert spec.changed(observations=[first], systematics=after).observations[0].model_error == expected


@pytest.mark.parametrize("stated", [0.02, Fitted(normal=(0, 0.03))])
def test_a_stated_value_stays(stated):
    spec = small(photometry(model_error=stated)).changed(systematics=SMOOTH)
    assert spec.observations[0].model_error == spec.changed(systematics=NONE).observations[0].model_error == stated


def test_a_saved_spec_that_gains_systematics_is_told_of_its_fixed_scatter():
    spec = mocked()
    saved = tomllib.loads(spec.to_toml()) | {"systematics": SMOOTH}
    del saved["truth"]
    saved["observations"][0]["catalog"] = spec.observations[0].catalog
    for changed, warned in ((saved, True), (spec.changed(systematics=SMOOTH), False)):
        assert any("scatter is not fitted" in one for one in sbfkit.check(changed).warnings) == warned
