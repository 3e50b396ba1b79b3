import re

import pytest

import sbfkit
from sbfkit.engine.problem.band_shift import mending_shift
from sbfkit.engine.problem.problem import Problem
from tests.plugins.observations.test_systems import BANDS, CURVES
from tests.specs import mocked, photometry, with_catalog


@pytest.fixture(scope="module")
def in_ab():
    return mocked(photometry(bands=BANDS, noise=CURVES, cuts={BANDS[1]: (-5, 7)}, system="ab", outliers=True))


def advice(spec):
    problem = Problem.of(spec)
    return mending_shift(problem, problem.datasets[0])


def amounts(sentence):
    return [float(amount) for amount in re.findall(r"([+-][\d.]+) to", sentence)]


def test_a_catalog_on_the_models_needs_none(in_ab):
    assert advice(in_ab) == ""


def test_a_fit_names_the_system(in_ab):
    wrong = with_catalog(in_ab, in_ab.observations[0].catalog, system="vega").changed(sampler={"kind": "none"})
    (sentence,) = [one for one in sbfkit.fit(wrong, workers=1).warnings if "lie off the models" in one]
    # Vega has 2245.2 and 1171.8 Jy.
    assert 'system = "ab"' in sentence and amounts(sentence) == [-0.52, -1.23]


@pytest.mark.parametrize("prior", [{"uniform": [-0.3, 1.5]}, {"normal": [0.3, 0.2]}])
def test_a_fitted_distance_is_no_part_of_the_shift(in_ab, prior):
    spec = in_ab.changed(sightline={"distance_modulus": prior})
    assert advice(spec) == ""
    assert amounts(advice(with_catalog(spec, in_ab.observations[0].catalog, system="vega"))) == [-0.52, -1.23]


def test_any_other_shift_is_measured(in_ab):
    table = in_ab.observations[0].catalog.table.copy()
    table[BANDS[0]] += 0.4
    table[BANDS[1]] -= 0.9
    sentence = advice(with_catalog(in_ab, table))
    assert "set system" not in sentence and amounts(sentence) == pytest.approx([-0.4, 0.9], abs=0.15)
