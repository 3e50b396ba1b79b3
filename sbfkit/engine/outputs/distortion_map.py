"""The fitted error of the models at the catalog's stars, for the result and its report."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import diagram_axes, diagram_labels
from sbfkit.core.errors import warn
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.results.cautions import STRAINED_SIGMAS

MOST_STARS = 4000
STRAINED_SHARE = 0.02
"""A warning is given if more of the stars than this are where the models are strained."""


def _places(dataset: Dataset) -> FloatArray:
    stars = dataset.sample.values[np.isfinite(dataset.sample.values).all(axis=1)]
    return np.random.default_rng(0).permutation(stars)[:MOST_STARS]


def _strain(dataset: Dataset, stars: FloatArray, theta: FloatArray) -> FloatArray:
    """At each star, the largest of the fields, in standard deviations of its prior."""
    assert dataset.displacement
    patterns = dataset.displacement.errors(stars, theta)
    fields = [np.abs(one.shapes @ theta[one.parameters].T) / np.sqrt(one.variance + 1e-12) for one in patterns]
    return np.asarray(np.hstack(fields).max(axis=1))


def _warn_if_strained(name: str, bands: Sequence[str], stars: FloatArray, strain: FloatArray) -> bool:
    if (share := np.mean(strain > STRAINED_SIGMAS)) > STRAINED_SHARE:
        (colour, magnitude), worst = diagram_labels(bands), diagram_axes(bands) @ stars[strain.argmax()]
        warn(
            f'The systematics strain their prior at {share:.0%} of the stars of "{name}": by {strain.max():.1f} '
            f"standard deviations at {colour} = {worst[0]:.2f} and {magnitude} = "
            f"{worst[1]:.1f}. The models are further off there than libraries differ. Check the distance, the "
            "extinction, the completeness and the magnitude system, or cut that part out."
        )
    return bool(share > STRAINED_SHARE)


def distortion_map(problem: Problem, draws: Draws) -> xr.Dataset | None:
    """The group `systematics` of posterior.nc; None without any. Warns where they strain their prior."""
    if not problem.parameters.coefficients:
        return None
    theta = np.array([draws.parameters[name].mean() for name in problem.parameters.names])
    coefficients = np.stack([draws.parameters[name] for name in sorted(draws.coefficients)], axis=-1, dtype=np.float32)
    variables = {"coefficients": xr.DataArray(coefficients, dims=("chain", "draw", "coefficient"))}
    strained = False
    for k, dataset in enumerate(problem.datasets):
        if dataset.displacement is None or not len(stars := _places(dataset)):
            continue
        error, strain = dataset.displacement.error(stars, theta), _strain(dataset, stars, theta)
        strained |= _warn_if_strained(dataset.observation.name, dataset.sample.quantities, stars, strain)
        place, band = f"place_{k}", f"band_{k}"
        labels = {band: list(dataset.sample.quantities)}
        variables |= {
            f"magnitudes_{k}": xr.DataArray(stars, labels, (place, band), attrs={"name": dataset.observation.name}),
            f"displacement_{k}": xr.DataArray(error[:, :-1], labels, (place, band)),
            f"count_factor_{k}": xr.DataArray(np.exp(error[:, -1]), dims=place),
            f"strain_{k}": xr.DataArray(strain, dims=place),
        }
    return xr.Dataset(variables, attrs={"strained": int(strained)})
