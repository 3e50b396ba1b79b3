"""The contract of `Systematics`."""

from typing import Any, ClassVar

import numpy as np
import pytest

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.systematics import Distortion, Systematics
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.sampling import sample_models
from sbfkit.testing.checks import assert_array
from sbfkit.testing.contracts.component import ComponentContract

STEP = 1e-3


def _spread(distortion: Distortion, view: int, magnitudes: Magnitudes) -> FloatArray:
    """The change that each coefficient makes, of shape (star, band + 1, coefficient)."""
    parts = [np.einsum("sk,sfb->sbfk", *modes) for modes in distortion.modes(view, magnitudes)]
    return np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)


class SystematicsContract(ComponentContract):
    """Checks `Systematics`."""

    interface = Systematics

    bands: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("WFC3/F555W", "WFC3/F814W"),
        ("WFC3/F390W", "WFC3/F555W", "WFC3/F814W"),
    )
    """Those of each observation that it is tried on."""

    @pytest.fixture
    def models(self) -> list[Points]:
        shared: dict[str, Any] = {"kind": "photometry", "noise": {"kind": "wfc3-bulge"}}
        grid = {"mass": {"min": 0.5, "max": 1.5}, "age": {"edges": [4, 8, 12]}, "feh": {"edges": [-1.2, -0.8]}}
        observations = [shared | {"name": f"field{k}", "bands": bands} for k, bands in enumerate(self.bands)]
        problem = Problem.of(Spec.load({"grid": grid, "observations": observations}))
        values = problem.parameters.named(problem.parameters.centre)
        return [
            sample_models(problem.population, one.photometer, values).take(slice(0, 2000)) for one in problem.datasets
        ]

    def test_its_modes_use_every_coefficient(self, component: Systematics, models: list[Points]) -> None:
        distortion = component.on(models)
        for view, points in enumerate(models if distortion else ()):
            assert distortion
            stars, bands = points.magnitudes.values.shape
            assert_array(_spread(distortion, view, points.magnitudes), (stars, bands + 1, distortion.size), "the modes")

    def test_it_is_continuous_and_moderate_for_any_star(self, component: Systematics, models: list[Points]) -> None:
        """A jump would tear the models apart, and a mesh holds only for moves of a few tenths of a magnitude."""
        distortion, rng = component.on(models), np.random.default_rng(0)
        for view, points in enumerate(models if distortion else ()):
            assert distortion
            bands, near = points.magnitudes.bands, points.magnitudes.values
            way = np.linspace(-10, 10, round(20 / STEP))[:, None] * rng.uniform(0.3, 1, len(bands))
            line = _spread(distortion, view, Magnitudes(bands, np.median(near, axis=0) + way))
            assert np.isfinite(line).all(), "the modes must be finite far from the models too"
            assert np.linalg.norm(np.diff(line, axis=0), axis=2).max() < 5 * STEP, "the modes jump"
            sd = np.linalg.norm(_spread(distortion, view, points.magnitudes), axis=2)
            assert np.median(sd[:, :-1]) < 0.3, "the coefficients are unit normals, and these move the stars too far"

    def test_it_can_leave_a_library_out(self, component: Systematics) -> None:
        for kind in ("mist", "no such library"):
            assert type(component.without_library(kind)) is type(component)
