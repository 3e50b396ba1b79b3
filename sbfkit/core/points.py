"""Model stars, one by one."""

from dataclasses import dataclass, fields
from typing import Self

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.magnitudes import Magnitudes


@dataclass(frozen=True)
class Births:
    """Systems as they are born. Every array has the shape (star,)."""

    mass: FloatArray
    """Initial mass of the primary, in M☉."""
    age_gyr: FloatArray
    feh: FloatArray
    mass_ratio: FloatArray
    """0 for a single star."""
    extra_distance: FloatArray
    """This star's offset from the shared distance modulus."""
    extra_av: FloatArray
    """This star's offset from the shared A_V."""

    @staticmethod
    def of(stars: "Births") -> "Births":
        """The same stars, without the fields that a subclass adds."""
        return Births(*(getattr(stars, field.name) for field in fields(Births)))

    def __len__(self) -> int:
        return len(self.mass)

    def take(self, chosen: BoolArray | IntArray | slice) -> Self:
        """Some of the stars."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, part in parts.items():
            if isinstance(part, Magnitudes):
                parts[name] = Magnitudes(part.bands, part.values[chosen])
            elif part is not None:
                parts[name] = part[chosen]
        return type(self)(**parts)


@dataclass(frozen=True)
class Points(Births):
    """Living systems as they truly look today. The primary's theory is NaN if the library has none."""

    log_l: FloatArray
    log_teff: FloatArray
    log_g: FloatArray
    magnitudes: Magnitudes
    """Apparent, without noise, in the bands that the observation asked for."""
    past_tip: BoolArray | None = None
    """Whether the primary has left the tip of the giant branch to burn helium. None if that is not known."""
