import pytest

from sbfkit.core.errors import InputError
from sbfkit.engine.problem.declaring import band_offsets
from sbfkit.engine.problem.problem import Problem
from tests.specs import photometry, small


def test_observations_that_a_result_would_spell_alike_are_refused():
    with pytest.raises(InputError, match='"a/b" and "a_b" would share their parameters'):
        Problem.of(small(photometry(name="a/b"), photometry(name="a_b")))


def test_an_offset_never_reaches_another_band_of_like_spelling():
    observation = photometry(bands=("u*", "u'"), cuts={})
    assert band_offsets(small(observation)) == {}
    with pytest.raises(InputError, match=r"offsets.*would share"):
        band_offsets(small(observation | {"offsets": {"u*": 0.1}}))
