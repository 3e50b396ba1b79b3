"""What was written for commit 5129288 still works. The files in 5129288/ are that commit's own, and never change."""

import json
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import sbfkit
from sbfkit.testing import OptimizerContract, SamplerContract

RELEASE = Path(__file__).parent / "5129288"
RESULT = RELEASE / "result"


def names_in(file):
    exec((RELEASE / file).read_text(encoding="utf-8"), names := {"__name__": __name__})
    return names


# Its built-ins used only the public names, and so stand for the outside plugins of the time.
SAMPLER = names_in("sampler.py.txt")
_Gaussian = SAMPLER["_Gaussian"]


class OldLaplace(SAMPLER["Laplace"]):
    """That commit's Gaussian approximation."""

    kind: Literal["old-laplace"] = "old-laplace"


class OldEM(names_in("optimizer.py.txt")["ExpectationMaximization"]):
    """That commit's optimizer."""

    kind: Literal["old-em"] = "old-em"
    is_default = False


class TestItsSampler(SamplerContract):
    @pytest.fixture
    def component(self):
        return OldLaplace()


class TestItsOptimizer(OptimizerContract):
    @pytest.fixture
    def component(self):
        return OldEM()


def test_its_result_with_systematics_opens_whole_and_is_reported(tmp_path):
    result, summary = sbfkit.Result.open(RESULT), json.loads((RESULT / "summary.json").read_text("utf-8"))
    assert result.converged and result.history.born.shape == (2050, 3, 3)
    for name, stated in (summary["parameters"] | summary["derived"]).items():
        assert result.estimates[name].median == pytest.approx(stated["median"], rel=1e-6)
    assert len(result.stars["field"]) == summary["stars"]["field"]["used"]
    again = sbfkit.Result.open(result.save(tmp_path))
    assert again.data.equals(result.data) and again.data["systematics"]["displacement_0"].shape == (353, 2)
    assert (tmp_path / "figures/systematics.png").is_file()


def test_the_spec_of_that_result_gives_it_again_under_its_own_plugins():
    stored, spec = sbfkit.Result.open(RESULT), sbfkit.Spec.load(RESULT / "run.toml")
    assert spec.sampler.kind == "hamiltonian"
    again = sbfkit.fit(spec.changed(sampler=OldLaplace(), optimizer=OldEM()))
    assert set(again.parameters) == set(stored.parameters)
    for name in ("tau50", "median_feh", "distance_modulus", "mass_formed"):
        assert abs(np.median(again.draws(name)) - np.median(stored.draws(name))) < stored.draws(name).std()


@pytest.mark.parametrize(
    ("starter", "cells", "fitted"),
    [
        ("galaxy", (30, 19), {"binary_fraction", "model_error_field"}),
        (
            "cluster",
            (31, 11),
            {"binary_fraction", "model_error_stars", "excess_noise_stars", "imf_slope", "age_gyr", "feh"},
        ),
    ],
)
def test_its_starter_specs_mean_what_they_meant(starter, cells, fitted, tmp_path):
    bands = {"galaxy": "ACS/F475W,ACS/F814W", "cluster": "Gaia/G,Gaia/BP - Gaia/RP"}[starter]
    (tmp_path / "MOCK_ERRORS").write_text(f"magnitude,{bands}\n0,0.02,0.02\n30,0.05,0.05\n")
    (tmp_path / "run.toml").write_bytes((RELEASE / f"{starter}.toml").read_bytes())
    problem = sbfkit.check(tmp_path / "run.toml").problem
    assert set(problem.parameters.reported) == fitted | {"distance_modulus", "extinction_av"}
    assert problem.distortion and problem.spec.grid.shape == cells and problem.spec.sampler.kind == "hamiltonian"
