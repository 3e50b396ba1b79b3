"""The magnitudes of some stars, by band."""

from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import diagram_axes, grey, is_colour, project
from sbfkit.core.errors import InputError, suggest


@dataclass(frozen=True)
class Magnitudes:
    """Apparent magnitudes of some stars. `magnitudes["ACS/F814W"]` is one band of them.

    A band may be a colour, such as "Gaia/BP - Gaia/RP".
    """

    bands: tuple[str, ...]
    values: FloatArray
    """Shape (star, band)."""

    def __getitem__(self, band: str) -> FloatArray:
        if band not in self.bands:
            raise InputError(f'the observation has no band "{band}". {suggest(band, self.bands)}')
        return self.values[:, self.bands.index(band)]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def grey(self) -> FloatArray:
        """What each band gains when a star is moved one magnitude further away: 1, or 0 for a colour."""
        return grey(self.bands)

    @property
    def diagram(self) -> FloatArray:
        """Each star's colour and magnitude; shape (star, 2). The axes are those of `diagram_axes`."""
        return project(self.values, diagram_axes(self.bands))

    def brightness(self, band: str) -> FloatArray:
        """The magnitudes that this band's errors follow: its own or, for a colour, those of the diagram."""
        return self.diagram[:, 1] if is_colour(band) else self[band]

    @property
    def spans(self) -> str:
        """The range of each band, in words for a message."""
        columns = zip(self.bands, self.values.T, strict=True)
        return ", ".join(f"{band} {np.nanmin(one):.2f} to {np.nanmax(one):.2f}" for band, one in columns)

    def filled(self) -> "Magnitudes":
        """A copy with a rough guess wherever a star lacks a band."""
        colour, known = self.grey == 0, np.isfinite(self.values)
        values, counted = np.where(known, self.values, 0), known & ~colour
        usual = values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        with np.errstate(invalid="ignore"):
            own = np.nan_to_num((values * counted).sum(axis=1) / counted.sum(axis=1), nan=usual[~colour].mean())
        return Magnitudes(self.bands, np.where(known, values, np.where(colour, usual, own[:, None])))
