"""The built-in corrections: MARCS for cool stars, joined to MIST's tables for hot ones, in any filter."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import ClassVar, Literal, get_args

import numpy as np
from pydantic import Field

from sbfkit.plugin import (
    BandTable,
    Corrections,
    FloatArray,
    InputError,
    Origin,
    SpecPath,
    System,
    customary_system,
    located,
    suggest,
    warn,
)
from sbfkit_plugins.corrections import origins
from sbfkit_plugins.corrections.curve import Curve
from sbfkit_plugins.corrections.curve_file import CurveFile
from sbfkit_plugins.corrections.doubt import doubt
from sbfkit_plugins.corrections.embedded import EMBEDDED, BandSeries
from sbfkit_plugins.corrections.marcs_bands import FIXED_ALPHA, AlphaSet
from sbfkit_plugins.corrections.marcs_download import Download, resampled
from sbfkit_plugins.corrections.nircam import ZERO_POINTS, ZeroPoint
from sbfkit_plugins.corrections.series import Axes


@lru_cache(maxsize=32)
def _synthesized(wavelength: bytes, throughput: bytes) -> BandSeries:
    """By the curve's content, so that a band is made once however often a run asks, and anew if its file changes."""
    return EMBEDDED.synthesized(Curve(np.frombuffer(wavelength), np.frombuffer(throughput)))


class Marcs(Corrections):
    """MARCS corrections joined to MIST's for hot stars: 2,500 to 50,000 K, in embedded bands or your own filters."""

    kind: Literal["marcs"] = "marcs"
    path: SpecPath | None = Field(
        default=None,
        description="The full MARCS tables' folder, which holds `alpha_std`. Default: the embedded fit.",
    )
    alpha: Literal["auto"] | AlphaSet = Field(
        default="auto",
        description='[α/Fe]: "m04", "p00" and "p04" are −0.4, 0 and +0.4, and "std" falls from +0.4 at '
        '[Fe/H] = −1 to 0 at solar. "auto" follows the isochrones if they state it, or else is "std".',
    )
    curves: dict[str, CurveFile] = Field(
        default={}, description="Your own filters: for each band's name, the table of its throughput."
    )

    is_default: ClassVar[bool] = True

    references: ClassVar[tuple[str, ...]] = (
        "Casagrande & VandenBerg 2014, MNRAS, 444, 392",
        "Casagrande & VandenBerg 2018, MNRAS, 475, 5023",
        "Choi et al. 2016, ApJ, 823, 102",
        "Castelli & Kurucz 2003, IAU Symposium 210, A20",
    )

    def bands(self, system: System) -> Sequence[str]:
        if self.path:
            Download(self.path).check()
        return list({**EMBEDDED.bands, **self.curves})

    def table(self, band: str, system: System, alpha_fe: float | None) -> BandTable:
        series, shares = self._series(band), self._sets(alpha_fe)

        def cool(axes: Axes) -> FloatArray:
            return np.asarray(sum(share * self._cool(band, series, name, axes) for name, share in shares.items()))

        # The series' own offset is that of the MARCS tables, which `_cool` needs to read them.
        published = self._zero_point(band)
        offsets = {**series.offsets, "vega": published.ab_less_vega} if published else series.offsets
        return replace(series, offsets=offsets).lattice(cool, system)

    def sirius_offset(self, band: str) -> float | None:
        return ZERO_POINTS[band].sirius_less_vega if band in ZERO_POINTS else None

    def usual_system(self, band: str) -> System:
        return customary_system(band)

    def origin(self, band: str, system: System) -> Origin:
        if band in self.curves:
            return origins.of_curve(self.curves[band], self._series(band).pivot_nm, system)
        return origins.of_embedded(band, system, self.path if self._tabulated(band) else None)

    def advice(self, band: str) -> str:
        return f'A filter of your own needs its curve: [library.corrections.curves] "{band}" = "curve.txt".'

    def doubt(self, band: str, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray) -> FloatArray:
        return doubt(self._series(band).pivot_nm, log_teff, log_g, feh)

    def _zero_point(self, band: str) -> ZeroPoint | None:
        return None if band in self.curves else ZERO_POINTS.get(band)

    def _series(self, band: str) -> BandSeries:
        if band in self.curves:
            with located(f'corrections.curves."{band}"'):
                curve = self.curves[band].curve()
            return _synthesized(curve.wavelength.tobytes(), curve.throughput.tobytes())
        if band not in EMBEDDED.bands:
            raise InputError(f'no band "{band}" in the corrections. {suggest(band, self.bands("vega"))}')
        return EMBEDDED.band(band)

    def _sets(self, alpha_fe: float | None) -> dict[AlphaSet, float]:
        """The share of each set of [α/Fe]."""
        if self.alpha != "auto":
            return {self.alpha: 1.0}
        if alpha_fe is None:
            return {"std": 1.0}
        nodes = list(FIXED_ALPHA.values())
        if not nodes[0] - 0.005 < alpha_fe < nodes[-1] + 0.005:
            warn(
                f"The isochrones have [α/Fe] = {alpha_fe:+g}, but the MARCS tables cover −0.4 to +0.4. "
                'Their set "std" is used; choose another with `corrections.alpha`.'
            )
            return {"std": 1.0}
        shares = (float(np.interp(round(alpha_fe, 2), nodes, one)) for one in np.eye(len(nodes)))
        return {name: share for name, share in zip(FIXED_ALPHA, shares, strict=True) if share > 0}

    def _tabulated(self, band: str) -> System | None:
        """A system in which the folder `path` has this band."""
        if self.path is None or band in self.curves:
            return None
        return next((system for system in get_args(System) if band in Download(self.path).bands(system)), None)

    def _cool(self, band: str, series: BandSeries, alpha: AlphaSet, axes: Axes) -> FloatArray:
        if self.path and (system := self._tabulated(band)):
            nodes = Download(self.path).nodes(band, system, alpha)
            surface = partial(resampled, nodes.axes, nodes.clear - series.offsets[system])
            return series.continued(surface, nodes.axes.limits, axes)
        return series.of_set(alpha, axes)
