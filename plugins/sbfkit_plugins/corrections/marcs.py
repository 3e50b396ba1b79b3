"""The MARCS bolometric corrections of Casagrande & VandenBerg."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar, Literal

from pydantic import Field

from sbfkit.plugin import BandTable, Corrections, InputError, SpecPath, System, suggest, warn
from sbfkit_plugins.corrections.lattice import Blend
from sbfkit_plugins.corrections.marcs_bands import FIXED_ALPHA, AlphaSet
from sbfkit_plugins.corrections.marcs_download import Download
from sbfkit_plugins.corrections.marcs_embedded import Embedded


class Marcs(Corrections):
    """MARCS bolometric corrections for HST, NIRCam and UBVRI: an embedded fit, or the user's full tables."""

    kind: Literal["marcs"] = "marcs"
    path: SpecPath | None = Field(
        default=None,
        description="The full tables' folder, which holds `alpha_std`. Default: the embedded fit.",
    )
    alpha: Literal["auto"] | AlphaSet = Field(
        default="auto",
        description='[α/Fe]: "m04", "p00" and "p04" are −0.4, 0 and +0.4, and "std" falls from +0.4 at '
        '[Fe/H] = −1 to 0 at solar. "auto" follows the isochrones if they state it, or else is "std".',
    )

    references: ClassVar[tuple[str, ...]] = (
        "Casagrande & VandenBerg 2014, MNRAS, 444, 392",
        "Casagrande & VandenBerg 2018, MNRAS, 475, 5023",
    )

    def bands(self, system: System) -> Sequence[str]:
        return self._tables().bands(system)

    def table(self, band: str, system: System, alpha_fe: float | None) -> BandTable:
        tables = self._tables()
        if band not in (bands := tables.bands(system)):
            raise InputError(f'no band "{band}" in the MARCS tables ({system}). {suggest(band, bands)}')
        if self.alpha != "auto":
            return tables.lattice(band, system, self.alpha)
        if alpha_fe is not None:
            for name, value in FIXED_ALPHA.items():
                if abs(alpha_fe - value) < 0.005:
                    return tables.lattice(band, system, name)
            for (first, low), (second, high) in pairwise(FIXED_ALPHA.items()):
                if low < alpha_fe < high:
                    ends = tables.lattice(band, system, first), tables.lattice(band, system, second)
                    return Blend(*ends, share=(alpha_fe - low) / (high - low))
            warn(
                f"The isochrones have [α/Fe] = {alpha_fe:+g}, but the MARCS tables cover −0.4 to +0.4. "
                'Their set "std" is used; choose another with `corrections.alpha`.'
            )
        return tables.lattice(band, system, "std")

    def _tables(self) -> Download | Embedded:
        return Embedded() if self.path is None else Download(self.path)
