import re

import pytest
from astropy.table import Table

from sbfkit.core.errors import InputError, collect_warnings
from sbfkit.engine.fit import fit
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from tests.specs import COLOUR, GREEN, GRID, RED, mocked, photometry, small, spectroscopy, with_catalog


@pytest.mark.parametrize(
    ("kinds", "stated", "areas"),
    [
        ((photometry, photometry), (None, None), [1, None]),
        ((photometry, photometry), (None, 2), [1, 2]),
        ((photometry, photometry), (1, None), [1, None]),
        ((photometry, photometry), (0.5, None), [0.5, None]),
        ((photometry, photometry), ("free", None), [None, 1]),
        ((spectroscopy, photometry), (None, None), [None, 1]),
        ((spectroscopy, photometry), (None, 3), [None, 3]),
        ((spectroscopy,), (None,), [1]),
    ],
)
def test_an_area_is_free_unless_it_is_stated_or_the_first(kinds, stated, areas):
    observations = [kind(name=str(k), area=stated[k]) for k, kind in enumerate(kinds)]
    assert [one.area for one in Problem.of(small(*observations)).datasets] == areas


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"grid": GRID | {"age": {"edges": [19.0, 20.0]}}}, "grid.age"),
        ({"observations": [photometry(cuts={RED: (-20, -10)})]}, "no model star could be observed"),
        ({"sightline": {"extinction_av": {"uniform": (0, 30)}}}, "reddening tables"),
    ],
)
def test_a_run_beyond_the_models_is_refused(sections, message):
    with pytest.raises(InputError, match=message):
        Problem.of(small().changed(**sections))


@pytest.mark.parametrize("bands", [(GREEN, RED), (RED, COLOUR)], ids=["magnitudes", "a colour"])
def test_the_cut_that_is_advised_against_hot_models_removes_them(bands):
    grid = {"mass": {"min": 1, "max": 100}, "age": {"edges": [0.001, 0.003]}, "feh": {"edges": [-1.5, -1.3]}}
    noise = {"kind": "curves", "table": Table({"magnitude": [-12.0, 9.0]} | {band: [0.002, 0.002] for band in bands})}

    def advised(cuts):
        with collect_warnings() as warnings:
            Problem.of(small(photometry(bands=bands, noise=noise, cuts=cuts), grid=grid, library={"kind": "mist"}))
        return re.findall(r'add the cut "(.*)" = \[(.*), inf\]', "\n".join(warnings))

    ((colour, bluest),) = advised({})
    assert colour == COLOUR and not advised({colour: (float(bluest), float("inf"))})


def test_a_star_that_nothing_explains_is_named():
    spec = mocked()
    table = spec.observations[0].catalog.table
    table[GREEN][6], table[RED][6] = 3.0, 5.0
    with pytest.raises(InputError, match=r"row 7 .*outliers = true"):
        fit(with_catalog(spec, table))


def test_too_little_memory_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(PosteriorBuilder, "__init__", lambda *_: pytest.fail("the work began"))
    for size, message in (("0.1", r"need about .* and 0.1 GB are free"), ("lots", "SBFKIT_MEMORY_GB")):
        monkeypatch.setenv("SBFKIT_MEMORY_GB", size)
        with pytest.raises(InputError, match=message):
            fit(mocked(), tmp_path / "out")
    assert not list(tmp_path.iterdir())
