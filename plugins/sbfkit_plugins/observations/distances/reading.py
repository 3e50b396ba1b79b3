"""From a catalog in apparent magnitudes to the stars that are fitted, in absolute ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sbfkit.plugin import (
    BoolArray,
    DustLaw,
    FloatArray,
    InputError,
    Magnitudes,
    Measurement,
    Range,
    Rows,
    Sample,
    Window,
    band_weights,
    located,
    warn,
)
from sbfkit_plugins.observations.distances.absolute import Absolute, to_absolute
from sbfkit_plugins.observations.distances.columns import (
    NO_DISTANCE,
    NO_EXTINCTION,
    OUT_OF_RANGE,
    POOR_DISTANCE,
    Distance,
    Extinction,
    Parallax,
    Sightings,
)
from sbfkit_plugins.observations.distances.lutz_kelker import UNIFORM
from sbfkit_plugins.observations.distances.selection import Selection
from sbfkit_plugins.observations.unevenness import axes_of, worst_stretch

MOCK_SIGHTLINES = 20_000
_ADVICE = {
    NO_DISTANCE: "Check the columns of the distance and of its error",
    OUT_OF_RANGE: "Widen `range`; that of a parallax is in mas",
    POOR_DISTANCE: "Check the column of errors, or fit nearer stars",
    NO_EXTINCTION: "Check the columns of `extinction`",
}


def with_colours_absolute(
    bands: tuple[str, ...], cuts: Mapping[str, Range], absolute_cuts: Mapping[str, Range]
) -> tuple[dict[str, Range], dict[str, Range]]:
    """Both sets of cuts, with those on colours moved to the second, where they are counted exactly."""
    grey, absolute = Magnitudes(bands, np.zeros(0)).grey, dict(absolute_cuts)
    with located("cuts"):
        colours = {name: limits for name, limits in cuts.items() if not band_weights(name, bands) @ grey}
    for name, (low, high) in colours.items():
        other = absolute.get(name, (low, high))
        absolute[name] = max(low, other[0]), min(high, other[1])
    return {name: limits for name, limits in cuts.items() if name not in colours}, absolute


@dataclass(frozen=True)
class OwnSightlines:
    """The keys of a photometric observation that give each star a line of sight."""

    distance: Distance | None
    extinction: Extinction | None
    law: DustLaw | None
    window: Window
    """The cuts on absolute magnitudes."""

    def sightings(self, rows: Rows) -> Sightings:
        none = np.zeros(len(rows)), np.zeros(len(rows))
        distance = self.distance.measured(rows) if self.distance else none
        return Sightings(*distance, *(self.extinction.measured(rows) if self.extinction else none))

    def columns(self, stars: Sightings) -> dict[str, FloatArray]:
        """Those from which `sightings` would give these."""
        distance = self.distance.columns(stars.modulus, stars.modulus_error) if self.distance else {}
        return distance | (self.extinction.columns(stars.av, stars.av_error) if self.extinction else {})

    def bind(
        self, sample: Sample | None, models: Magnitudes, measuring: Callable[[Magnitudes], Measurement]
    ) -> Absolute:
        """`measuring` binds the noise and the completeness, given some models in apparent magnitudes."""
        stars = self.sightings(sample.rows) if sample else self._without_catalog()
        inside = models.values[self.window.contains(models.values)]
        moduli = stars.modulus[np.arange(len(inside)) % stars.modulus.size]
        apparent = measuring(Magnitudes(models.bands, inside + np.outer(moduli, models.grey)))
        absolute = Magnitudes(models.bands, sample.values).filled().values if sample else None
        return Absolute.of(Selection(apparent, self.law), self.window, self.distance, stars, absolute)

    def _tests(self, stars: Sightings) -> dict[str, BoolArray]:
        """By the reason for dropping them, the stars that pass."""
        tests = {NO_DISTANCE: np.isfinite(stars.modulus + stars.modulus_error)}
        if self.distance:
            tests[OUT_OF_RANGE] = self.distance.within(stars.modulus)
            tests[POOR_DISTANCE] = self.distance.is_precise(stars.modulus_error)
        return tests | {NO_EXTINCTION: np.isfinite(stars.av + stars.av_error)}

    def absolute(self, sample: Sample) -> Sample:
        """From stars that have passed the apparent cuts."""
        label, bands = sample.rows.label, sample.quantities
        if isinstance(self.distance, Parallax):
            self.distance.check_unit(sample.rows, Magnitudes(bands, sample.values).diagram[:, 1])
        stars, kept = self.sightings(sample.rows), np.ones(len(sample.values), bool)
        for reason, passes in self._tests(stars).items():
            sample, kept = sample.take(passes[kept], reason), kept & passes
            if not kept.any():
                raise InputError(f'{label}: every star that is left is dropped for "{reason}". {_ADVICE[reason]}')
        values = to_absolute(Magnitudes(bands, sample.values), stars.take(kept), self.law)
        if not (inside := self.window.contains(values)).any():
            raise InputError(
                f"absolute_cuts: no star of {label} is left. Widen them: in absolute magnitudes, its stars span "
                + Magnitudes(bands, values).spans
            )
        return Sample(sample.rows, bands, values).take(inside, "absolute cuts")

    @staticmethod
    def has_lost_stars(sample: Sample) -> bool:
        return bool(sample.rows.dropped.keys() & {NO_DISTANCE, POOR_DISTANCE, NO_EXTINCTION})

    def warn_if_uneven(self, apparent: Sample) -> None:
        """Of stars that are lost for want of a good distance or A_V, among these that pass the apparent cuts."""
        stars, magnitudes = self.sightings(apparent.rows), Magnitudes(apparent.quantities, apparent.values)
        tests = self._tests(stars)
        placed = tests[NO_DISTANCE] & tests[NO_EXTINCTION]
        absolute = to_absolute(magnitudes, Sightings._make(map(np.nan_to_num, stars)), self.law)
        wanted = np.isfinite(apparent.values).all(axis=1) & (tests.get(OUT_OF_RANGE, True) | ~tests[NO_DISTANCE])
        wanted &= self.window.contains(absolute) | ~placed
        lost = ~np.all(list(tests.values()), axis=0)[wanted]
        if lost.any() and (worst := worst_stretch(axes_of(apparent.quantities, apparent.values[wanted]), lost)):
            warn(
                f"{apparent.rows.label}: {lost.sum():,} of {lost.size:,} stars are dropped for a distance or an A_V "
                f"that is missing or too poor, and unevenly: {worst}. The models lose none, which can bias the fit. "
                "Leave that part out with `cuts`, or narrow `range` to distances where few are lost."
            )

    def _without_catalog(self) -> Sightings:
        """Lines of sight for a simulation: spread through `range` as `growth` says, or uniformly, and with no dust."""
        none = np.zeros(MOCK_SIGHTLINES)
        if not (distance := self.distance):
            return Sightings(none, none, none, none)
        if math.isinf(distance.moduli[1]):
            raise InputError("with no catalog, the stars' distances come from `range`. Give one that has a far end")
        modulus = np.linspace(max(distance.moduli[0], distance.moduli[1] - 10), distance.moduli[1], 2001)
        density = 10 ** ((UNIFORM if distance.growth is None else distance.growth) * (modulus - modulus[-1]) / 5)
        below = np.cumsum(density) - density[0]
        modulus = np.interp((np.arange(MOCK_SIGHTLINES) + 0.5) / MOCK_SIGHTLINES, below / below[-1], modulus)
        return Sightings(modulus, distance.mock_errors(modulus), none, none)
