"""The MARCS bolometric corrections of Casagrande & VandenBerg."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from sbfkit.plugin import BandTable, Corrections, SpecPath, System


class Marcs(Corrections):
    """MARCS bolometric corrections: an embedded smooth fit, or the user's full tables."""

    kind: Literal["marcs"] = "marcs"
    path: SpecPath | None = Field(default=None, description="The folder of the full tables.")

    def bands(self, system: System) -> Sequence[str]:
        return ()

    def table(self, band: str, system: System, alpha_fe: float | None) -> BandTable:
        raise NotImplementedError
