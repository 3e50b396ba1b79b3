"""A galaxy's regions side by side: their table, their differences and gradients, and their maps."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from astropy.table import Column, Table

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError, suggest
from sbfkit.results.history import RECENT_GYR
from sbfkit.results.intervals import Band
from sbfkit.results.quantities import PER_AREA, describe

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header

EXTENSIVE = ("mass_formed", "mass_formed_seen", "mass_today", "mass_today_seen", *RECENT_GYR)
EXTENSIVE += ("cluster_mass_formed", "field_mass_formed")
"""The numbers that grow with a region's area, and so are also given for each kpc²."""
GRADED = ("tau50", "tau90", "median_feh", "extinction_av")
"""Those whose gradients a result states."""
CONVERGED = "converged"


@dataclass(frozen=True, eq=False)
class Atlas:
    """From the group `regions` of `posterior.nc`. The regions' draws are in step: each has the same shared errors."""

    data: xr.Dataset

    @cached_property
    def names(self) -> list[str]:
        return [str(name) for name in self.data["region"].values]

    @property
    def radii(self) -> FloatArray:
        """The median of each region's stars, in `radius_unit`."""
        return np.asarray(self.data["radius"], float)

    @property
    def radius_unit(self) -> str:
        """ "arcsec"; or nothing, for the unit of x and y."""
        return str(self.data["radius"].attrs.get("units", ""))

    def _known(self, variable: str) -> dict[str, FloatArray]:
        """With the numbers for each kpc², and without those that no region has."""
        values = self.data[variable].transpose("quantity", "region", ...)
        flat = np.asarray(values, float).reshape(*values.shape[:2], -1)
        found = dict(zip(map(str, values["quantity"].values), flat, strict=True))
        scale = np.asarray(self.data[f"{variable}_kpc2_per_area"], float).ravel()
        area = np.asarray(self.data["area"], float)[:, None] * scale
        found |= {name + PER_AREA: found[name] / area for name in EXTENSIVE if name in found}
        return {name: draws for name, draws in found.items() if np.isfinite(draws).any()}

    @cached_property
    def quantities(self) -> dict[str, FloatArray]:
        """The draws `[region, draw]` of each number. They are NaN for a region that failed, or cannot tell it."""
        return self._known("draws")

    @cached_property
    def true_values(self) -> dict[str, FloatArray]:
        """For a simulation: each number in each region."""
        return {name: values[:, 0] for name, values in self._known("truth").items()} if "truth" in self.data else {}

    def draws(self, name: str) -> FloatArray:
        """One of the `quantities`."""
        if name not in self.quantities:
            raise InputError(f'the regions have no number named "{name}". {suggest(name, self.quantities)}')
        return self.quantities[name]

    def band(self, name: str) -> Band:
        """The median and the 16–84% interval in each region."""
        return Band.pointwise(self.draws(name).T)

    def difference(self, name: str, region: str, other: str) -> FloatArray:
        """The draws of a number in one region, less those in another. The errors that they share cancel."""
        for missing in {region, other} - set(self.names):
            raise InputError(f'no region is named "{missing}". {suggest(missing, self.names)}')
        return np.asarray(self.draws(name)[self.names.index(region)] - self.draws(name)[self.names.index(other)])

    def own_band(self, name: str) -> Band:
        """As `band`, less the part of each region's error that follows the mean of the other regions."""
        draws = self.draws(name)
        stars = np.where(np.isfinite(draws).all(axis=1), self.data["stars"].values, 0)[:, None]
        errors = np.nan_to_num(draws - draws.mean(axis=1, keepdims=True))
        others = (stars * errors).sum(axis=0) - stars * errors
        following = (errors * others).sum(axis=1) / ((others**2).sum(axis=1) + 1e-300)
        return Band.pointwise((draws - following[:, None] * others).T)

    def _slope(self, name: str, values: FloatArray) -> FloatArray:
        """Of `values[region, ...]`, over the regions that have this number. NaN if they are all at one radius."""
        used = np.isfinite(self.draws(name)).all(axis=1) & np.isfinite(self.radii)
        radii, stars = self.radii[used], np.asarray(self.data["stars"], float)[used]
        if np.unique(radii).size < 2:
            return np.full(values.shape[1:], np.nan)
        levers = stars * (radii - np.average(radii, weights=stars))
        return np.asarray(levers @ values[used] / (levers @ radii))

    def gradient(self, name: str) -> FloatArray:
        """The draws of a number's change for each unit of radius: the slope of a line that is fitted to each draw.

        Each region counts by its stars. The errors that the regions share cancel.
        """
        return self._slope(name, self.draws(name))

    @cached_property
    def gradients(self) -> dict[str, FloatArray]:
        """The `gradient` of each of the usual numbers that has one."""
        found = {name: self.gradient(name) for name in GRADED if name in self.quantities}
        return {name: draws for name, draws in found.items() if np.isfinite(draws).all()}

    @cached_property
    def true_gradients(self) -> dict[str, float]:
        """For a simulation: those of the true numbers."""
        return {n: float(self._slope(n, self.true_values[n])) for n in self.gradients if n in self.true_values}

    @cached_property
    def table(self) -> Table:
        """A row for each region, as `regions.ecsv` has it."""
        table = Table([Column(self.names, "region")])
        for name in ("status", "stars", "x", "y", "radius", "area"):
            values, notes = self.data[name].values, self.data[name].attrs
            cells = values.astype(str) if name == "status" else values
            table[name] = Column(cells, unit=notes.get("units") or None, description=notes["long_name"])
        for name, draws in self.quantities.items():
            band, (label, unit) = self.band(name), describe(name)
            table[name] = Column(band.median, unit=unit or None, description=label)
            for side, percentile in (("low", "16th"), ("high", "84th")) if draws.shape[1] > 1 else ():
                meaning = f"{percentile} percentile"
                table[f"{name}_{side}"] = Column(getattr(band, side), unit=unit or None, description=meaning)
        return table

    @property
    def has_map(self) -> bool:
        return "pixels" in self.data

    @cached_property
    def mapped(self) -> list[str]:
        """The numbers that the report maps: the ages, the mass, the recent rate, [Fe/H], and the dust if it differs."""

        def first(*names: str) -> list[str]:
            return [one for name in names for one in (name + PER_AREA, name) if one in self.quantities][:1]

        mass, rate = first("mass_formed", "mass_formed_seen"), first("cluster_mass_formed", "sfr_100myr", "sfr_1gyr")
        rest = *first("median_feh", "median_feh_seen"), *first("extinction_av"), *first("prior_field_share")
        return [*first("tau50"), *first("tau90"), *mass, *rate, *rest]

    def image(self, by_region: FloatArray) -> FloatArray:
        """Each region's value over the part of it that the stars cover, as `[y, x]`. It is NaN elsewhere."""
        if not self.has_map:
            raise InputError("these regions have no map, since the stars have no `position`")
        return np.asarray(np.append(by_region, np.nan)[self.data["pixels"].transpose("map_y", "map_x").values])

    def _header(self) -> "Header":
        from astropy.wcs import WCS

        x, y, notes = self.data["map_x"].values, self.data["map_y"].values, self.data["pixels"].attrs
        side, axes = x[1] - x[0], WCS(naxis=2)
        axes.wcs.crpix, axes.wcs.crval = [1 - x[0] / side, 1 - y[0] / side], notes["middle"]
        if notes["on_sky"]:
            axes.wcs.ctype, axes.wcs.cdelt = ["RA---ARC", "DEC--ARC"], [-side / 3600, side / 3600]
            axes.wcs.radesys, axes.wcs.lonpole = "ICRS", 180
        else:
            axes.wcs.ctype, axes.wcs.cdelt = ["X", "Y"], [side, side]
        return axes.to_header()

    def to_fits(self, *names: str) -> "HDUList":
        """Maps of these numbers, by default those of the report. Call `writeto` on what is returned.

        The image REGION holds each pixel's row of `table`, from 1. Each number has an image of its median, and
        NAME_ERR, of half its 16–84% interval. All have the world coordinates of `position`.
        """
        from astropy.io import fits

        rows = np.nan_to_num(self.image(1.0 + np.arange(len(self.names)))).astype(np.int16)
        header = self._header()
        images = [fits.PrimaryHDU(), fits.ImageHDU(rows, header, name="REGION")]
        for name in names or self.mapped:
            band = self.band(name)
            for suffix, values in (("", band.median), ("_err", (band.high - band.low) / 2)):
                images.append(fits.ImageHDU(self.image(values).astype(np.float32), header, name=name + suffix))
                images[-1].header["BUNIT"] = describe(name)[1]
        return fits.HDUList(images)
