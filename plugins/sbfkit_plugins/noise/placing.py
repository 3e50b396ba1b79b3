"""Picks the artificial stars that were put where the catalog's stars are. The others are left out, and not lost."""

import re
from typing import NamedTuple, Self

import numpy as np

from sbfkit.plugin import BoolArray, FloatArray, InputError, Places, Position, Rows, Survey, Where, warn
from sbfkit_plugins.observations.place_columns import picks_a_place
from sbfkit_plugins.observations.unevenness import axes_of

MOST_BRIGHT_LOSS = 0.3
"""A cut on quality passes nearly all of the brightest tests. One that fails more than this is suspected of a place,
unless its column has one of the usual names of `QUALITY`."""
BRIGHTEST = 0.2
QUALITY = re.compile("sharp|crowd|round|chi|flag|snr|signal|err|sigma|type|class|qual|gst", re.I)


def _check_lost(rows: Rows, column: str, found: BoolArray) -> None:
    """A place that was measured is lacking for the lost stars, which would then all be left out."""
    values = np.nan_to_num(rows.numbers(column), nan=np.inf)
    lost, counts = np.unique(values[~found], return_counts=True)
    if (
        counts.sum() >= 10
        and 2 * counts.max() > counts.sum()
        and np.mean(values[found] == lost[counts.argmax()]) < 0.01
    ):
        raise InputError(
            f'{rows.label}: the column "{column}" has no place for most of the lost stars, so the completeness there '
            "cannot be told. Name the columns of the places where they were put in, with `position`"
        )


class Placing(NamedTuple):
    """What the places of some tests decide."""

    served: BoolArray
    """Which lie where the catalog's stars do."""
    places: Places | None
    others: Where
    """The catalog's conditions that are not on its place."""

    @classmethod
    def of(cls, rows: Rows, stated: Position | None, survey: Survey, true: FloatArray, found: BoolArray) -> Self:
        """For tests of these `true` magnitudes, some of which were `found`. `stated` names their own columns."""
        # Numbered columns mean one thing in the catalog and another here.
        named, position = not rows.columns.positional, stated
        if position is None and named and survey.position and all(map(rows.has, survey.position.columns)):
            position = survey.position
        if position and survey.position and position.on_sky != survey.position.on_sky:
            raise InputError("position: give x and y, or ra and dec, as the observation's `position` does")
        own = dict(zip(survey.position.columns, position.columns, strict=True)) if position and survey.position else {}
        own = {theirs.casefold(): column for theirs, column in own.items()}
        placed, others, axes = {}, {}, axes_of(survey.bands, true)
        for name, condition in survey.where.items():
            if name.casefold() in own or (named and rows.has(name) and picks_a_place(rows, name, condition, axes)):
                placed[own.get(name.casefold(), name)] = condition
            else:
                others[name] = condition
        ranges = [name for name, condition in placed.items() if isinstance(condition, tuple)]
        for column in [*ranges, *(position.columns if position and survey.inside else ())]:
            _check_lost(rows, column, found)
        places, served = position.read(rows) if position else None, rows.passes(placed)
        if places is not None and survey.inside:
            served &= survey.inside(places)
        return cls(served, None if places is None else places.take(served), others)


def warn_of_hidden_places(rows: Rows, conditions: Where, true: FloatArray, found: BoolArray) -> None:
    """A condition on a place that has no usual name would count most tests as lost, and so multiply the births."""
    bright = found & (true[:, -1] <= np.quantile(true[found, -1], BRIGHTEST))
    for name, condition in conditions.items():
        loss = 1 - rows.passes({name: condition})[bright].mean()
        if loss > MOST_BRIGHT_LOSS and not QUALITY.search(name):
            warn(
                f"{rows.label}: {loss:.0%} of even the brightest artificial stars fail the catalog's `where` on "
                f'"{name}", and count as lost. If that picks a part of the sky, the births are '
                f"{1 / max(1 - loss, 0.01):.1f} times too many: put the same condition in the artificial stars' own "
                "`where`."
            )
