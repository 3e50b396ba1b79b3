"""The group `regions` of posterior.nc, which `Atlas` reads."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.places import ARCSEC_PER_RADIAN
from sbfkit.engine.regions.layout import Layout
from sbfkit.results import Result
from sbfkit.results.atlas import CONVERGED, EXTENSIVE
from sbfkit.results.unseen import SEEN, TOTALS

FAILED, NOT_CONVERGED, NO_STARS, MAP_ONLY = "failed", "not converged", "no stars", "MAP only"
_LEFT_OUT = ("median_age_gyr", "mass_living", "mass_remnants", "mass_living_seen", "mass_remnants_seen")


def _is_empty(result: Result) -> bool:
    return not any(counts["used"] for counts in result.summary["stars"].values())


def status_of(result: Result | None) -> str:
    if result is None:
        return FAILED
    if _is_empty(result):
        return NO_STARS
    return (CONVERGED if result.converged else NOT_CONVERGED) if result.sampled else MAP_ONLY


def _numbers(result: Result, own: Sequence[str]) -> dict[str, FloatArray]:
    """Those that a region can tell. Without stars, it has only limits on its births."""
    found = {name: draws for name, draws in result.derived.items() if name not in _LEFT_OUT}
    if _is_empty(result):
        return {name: draws for name, draws in found.items() if name in ("born_total", *EXTENSIVE)}
    found |= {name: result.parameters[name] for name in own if name in result.parameters}
    return {name: draws for name, draws in found.items() if name not in result.rests_on_prior}


def _quantities(numbers: Sequence[Mapping[str, Any]], names: Sequence[str], shape: tuple[int, ...]) -> FloatArray:
    """Shape (quantity, region, ...). A region that sees every age has its totals as those over the seen ages."""
    nothing = np.full(shape, np.nan)
    rows = [[own.get(name, own.get(name.removesuffix(SEEN), nothing)) for own in numbers] for name in names]
    return np.reshape(np.array(rows, np.float32), (len(names), len(numbers), *shape))


def _names(numbers: Sequence[Mapping[str, Any]]) -> list[str]:
    """A total over the seen ages is worth a column only if some region lacks the whole."""
    names = list(dict.fromkeys(name for own in numbers for name in own))
    whole = {name + SEEN for name in TOTALS if all(name in own for own in numbers if name + SEEN in own)}
    return [name for name in names if name not in whole]


def regions_group(
    layout: Layout, results: Mapping[str, Result], own: Sequence[str], modulus: FloatArray, true_modulus: float
) -> xr.Dataset:
    """`own` names the parameters that differ between regions, and `modulus` has the draws of the distance's."""
    every = [results.get(name) for name in layout.names]
    numbers = [_numbers(one, own) if one else {} for one in every]
    names, on_sky = _names(numbers), bool(layout.footprint and layout.footprint.stars.on_sky)
    arcsec = 1.0 if on_sky else layout.regions.arcsec_per_unit
    (x, y, radii), unit, angle = layout.typical_places, arcsec or 1.0, "arcsec" if arcsec else ""

    def kpc2_per_area(modulus: FloatArray | float) -> FloatArray:
        """A modulus of 0 is that of absolute magnitudes, and says nothing of the distance."""
        kpc = np.where(np.equal(modulus, 0) | (not arcsec), np.nan, 10 ** (np.divide(modulus, 5) - 2))
        return np.asarray((kpc / ARCSEC_PER_RADIAN) ** 2)

    def column(values: Any, meaning: str, units: str = "") -> tuple[Any, ...]:
        return "region", values, {"long_name": meaning, "units": units}

    variables: dict[str, Any] = {
        "status": column(list(map(status_of, every)), "Whether its fit can be trusted"),
        "stars": column(layout.stars.sum(axis=0), "Fitted, in all the observations"),
        "x": column(x, "The mean x, or right ascension, of its stars", "deg" * on_sky),
        "y": column(y, "The mean y, or declination, of its stars", "deg" * on_sky),
        "radius": column(unit * radii, "The median of its stars, along the major axis", angle),
        "area": column(unit**2 * layout.areas, "As stated, or the part that the stars cover", angle and "arcsec2"),
        "draws": (("quantity", "region", "chain", "draw"), _quantities(numbers, names, modulus.shape)),
        "draws_kpc2_per_area": (("chain", "draw"), kpc2_per_area(modulus)),
    }
    if any(truths := [one.true_values if one else {} for one in every]):
        variables["truth"] = ("quantity", "region"), _quantities(truths, names, ())
        variables["truth_kpc2_per_area"] = (), kpc2_per_area(true_modulus)
    coordinates: dict[str, Any] = {"region": list(layout.names), "quantity": names}
    if layout.footprint:
        coordinates["map_x"], coordinates["map_y"], pixels = layout.footprint.image(layout.partition)
        notes = {"middle": list(layout.footprint.middle), "on_sky": int(on_sky)}
        variables["pixels"] = ("map_y", "map_x"), pixels.astype(np.int16), notes
    return xr.Dataset(variables, coordinates)
