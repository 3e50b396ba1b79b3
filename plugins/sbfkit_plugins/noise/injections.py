"""The results of artificial-star tests, and the part of a spec that says where they are."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AllowInfNan, Field

from sbfkit.plugin import (
    BoolArray,
    FloatArray,
    InputError,
    Places,
    Position,
    Sign,
    Source,
    Survey,
    is_colour,
    warn,
    warn_of_other_systems,
)
from sbfkit_plugins.noise.false_recoveries import DOUBLED_FLUX, false_recoveries
from sbfkit_plugins.noise.placing import Placing, warn_of_hidden_places

_FEWEST_RECOVERED = 200
_SUSPICIOUS_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Injections:
    """Artificial stars. Magnitudes have the shape (star, band)."""

    name: str
    """The file's name, for messages."""
    true: FloatArray
    measured: FloatArray
    recovered: BoolArray
    """Which were measured in every band, passed the catalog's quality cuts, and were no false recovery."""
    false_recoveries: int
    """How many more would count as recovered, had they not been matched to a brighter neighbour."""
    quality_cuts: tuple[str, ...]
    """The columns of the catalog's `where` that these stars were cut on too."""
    without_input: int = 0
    """How many more the table has, which were not put into every band and are left out."""
    places: Places | None = None
    """Where they were put, if that is known."""

    @property
    def counts(self) -> dict[str, int]:
        return {
            "artificial_stars": len(self.true),
            "recovered": int(self.recovered.sum()),
            "false_recoveries": self.false_recoveries,
            **({"left_out_for_lack_of_an_input": self.without_input} if self.without_input else {}),
        }


class InjectionSource(Source):
    """A table of artificial stars. Its own `where` picks the tests that count; the others are left out."""

    inputs: tuple[str, ...] | None = Field(
        default=None, description="Each band's column of input magnitudes. MATCH files need none."
    )
    outputs: tuple[str, ...] | None = Field(
        default=None, description="Each band's column of measured magnitudes or, with `sign`, of differences."
    )
    sign: Sign | None = Field(
        default=None, description="Which way the differences run. In MATCH files the lost stars show it."
    )
    position: Position | None = Field(
        default=None, description="Where each was put in. By default, in columns named as the observation's `position`."
    )
    max_brightening: Annotated[float, AllowInfNan()] = Field(
        default=DOUBLED_FLUX,
        gt=0,
        description="A test that comes out brighter by more, in mag, and by more than noise explains, was matched "
        "to a neighbour and counts as lost. inf keeps them all.",
    )

    def read_injections(self, survey: Survey) -> Injections:
        """Read the tests. Those that fail the catalog's cuts on quality count as lost, as do false recoveries."""
        for band in filter(is_colour, survey.bands):
            raise InputError(
                f'artificial stars are read as magnitudes, and "{band}" is a colour. List its two bands in `bands` '
                "instead: the artificial stars tell how their errors go together."
            )
        rows = self.read()
        true, measured = rows.artificial_stars(survey.bands, self.inputs, self.outputs, self.sign, gaps=True)
        for columns in self.inputs, self.outputs:
            warn_of_other_systems(rows, survey.bands, columns or survey.bands, survey.systems)
        tested = np.asarray(np.isfinite(true).all(axis=1))
        if not tested.any():
            raise InputError(
                f"{rows.label}: no artificial star has an input magnitude in every band. "
                "Check `inputs`, or fit only the bands that were tested together."
            )
        rows, true, measured = rows.take(tested, "no input"), true[tested], measured[tested]
        served, places, cuts = Placing.of(
            rows, self.position, survey, true, np.asarray(np.isfinite(measured).all(axis=1))
        )
        rows, true, measured = rows.take(served, "elsewhere"), true[served], measured[served]
        shared = {} if rows.columns.positional else {k: v for k, v in cuts.items() if rows.has(k)}
        absent = [name for name in cuts if name not in shared]
        # With a catalog at hand, the observation finds out whether these cuts matter.
        if absent and survey.rows is None:
            warn(
                f"The catalog is cut on {', '.join(absent)}, but {rows.label} has no such column. Unless its "
                "artificial stars already had the same cuts, the completeness is overestimated."
            )
        recovered = np.isfinite(measured).all(axis=1) & rows.passes(shared)
        false = np.flatnonzero(recovered)[false_recoveries(true[recovered], measured[recovered], self.max_brightening)]
        doubt = self._doubt(false.size, recovered.sum())
        recovered[false] = False
        if recovered.sum() < _FEWEST_RECOVERED:
            where = "" if served.all() else " that lie where the catalog's stars do"
            raise InputError(
                f"{rows.label}: only {recovered.sum()} of {len(rows):,} artificial stars{where} are recovered in "
                f"every band{' and pass `where`' if shared else ''}, and at least {_FEWEST_RECOVERED} are "
                f'needed. Test more stars, or use the noise "catalog" or "curves". {doubt}'.strip()
            )
        if doubt:
            warn(f"{rows.label}: {doubt}")
        warn_of_hidden_places(rows, shared, true, np.asarray(np.isfinite(measured).all(axis=1)))
        modelled = tuple(name for name in survey.where if name not in absent)
        return Injections(rows.label, true, measured, recovered, false.size, modelled, int((~tested).sum()), places)

    def _doubt(self, false: int, found: int) -> str:
        """What to tell the user if neighbours can hardly explain so many false recoveries; otherwise nothing."""
        if false <= _SUSPICIOUS_SHARE * found:
            return ""
        return (
            f"Of the {found:,} artificial stars that were found, {false:,} are over {self.max_brightening:g} mag "
            "brighter than their input, and count as lost. Check that inputs and outputs are in the same bands and "
            "magnitude system. If they are, and these are no false matches, raise `max_brightening`."
        )
