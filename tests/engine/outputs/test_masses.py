"""The mass today, against a direct sum over the stars of a mock."""

import numpy as np
import pytest

import sbfkit
from sbfkit.engine.outputs.masses import masses
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.tracks import Tracks
from sbfkit.results import BirthFunction
from tests.specs import photometry, small

GRID = {"mass": {"min": 0.08, "max": 100}, "age": {"edges": [0.02, 0.3, 3, 12]}, "feh": {"edges": [-1.0, -0.6, -0.2]}}


@pytest.mark.parametrize(("binaries", "slope"), [({}, -2.3), ({"fraction": 0.7, "mass_ratio": {"power": 1}}, -1.9)])
def test_living_stars_and_remnants_add_up_as_in_a_mock(binaries, slope):
    sections = {"library": {"kind": "mist", "phases": "all"}, "imf": {"kind": "kroupa", "slope": slope}}
    spec = small(photometry(cuts={"WFC3/F814W": (0, 2)}), born=600_000, grid=GRID, binaries=binaries, **sections)
    mock, population = sbfkit.simulate(spec), Problem.of(spec).population
    births, grid = mock.births, spec.grid
    last = Tracks.at(population.isochrones, births.age_gyr, births.feh).mass_range()[1]
    stars = np.array([births.mass, births.mass * births.mass_ratio])
    remnants = np.where(stars < 8.5, 0.48 + 0.077 * stars, np.where(stars < 40, 1.4, stars / 2))
    direct = {
        "mass_living": (stars * (stars <= last)).sum(axis=0),
        "mass_remnants": (remnants * (stars > last)).sum(axis=0),
    }

    born = grid.count(births.age_gyr, births.feh)[None]
    per_born, living, dead = masses(population, born, [mock.values]).values()
    found = BirthFunction(born, per_born, grid.age.bounds, grid.feh.bounds, living, dead).derived()
    for name, each in (direct | {"mass_today": sum(direct.values())}).items():
        noise = each.std() * np.sqrt(each.size)
        assert noise < 0.02 * each.sum() and abs(found[name][0] - each.sum()) < 3 * noise
