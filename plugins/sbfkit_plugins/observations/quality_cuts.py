"""Warns of a catalog's `where` that takes stars unevenly from the data, while the model keeps them."""

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfkit.plugin import BoolArray, Rows, Sample, Where, warn
from sbfkit_plugins.observations.place_columns import picks_a_place
from sbfkit_plugins.observations.unevenness import Axis, Stretch, axes_of, edges_along, worst_stretch

_ROUNDING = 0.011  # Of a colour that a catalog gives to two decimals.
_UNLESS_MEMBERSHIP = "If it only picks a part of the sky or removes non-members, no change is needed."


@dataclass(frozen=True, eq=False)
class _Loss:
    """What some conditions take from the stars that would be fitted without them."""

    conditions: Where
    rows: Rows
    axes: Sequence[Axis]
    lost: BoolArray
    worst: Stretch

    def __str__(self) -> str:
        conditions = ", ".join(_as_written(*item) for item in self.conditions.items())
        return (
            f"`where` ({conditions}) removes {self.lost.sum():,} of {self.lost.size:,} stars from the data and none "
            f"from the model, and does so unevenly: {self.worst}."
        )


def check_photometric_cuts(
    sample: Sample, where: Where, read: Callable[[Rows], Sample], modelled: Collection[str]
) -> None:
    """Warn if `where` is uneven over the diagram. `read` picked `sample`; the completeness includes `modelled`."""
    if loss := _uneven_loss(sample, where, read, modelled):
        limit = _same_limit(loss) or _even_limit(loss)
        example = f"tighten `cuts` with {limit}" if limit else "leave out that part with `cuts` or `polygons`"
        warn(
            f"{sample.rows.label}: {loss} That biases the fit, unless the completeness was measured with the same "
            f"cut. Remove the condition, or {example}, or use artificial stars whose table has the same columns. "
            + _UNLESS_MEMBERSHIP
        )


def check_spectroscopic_cuts(sample: Sample, where: Where, read: Callable[[Rows], Sample]) -> None:
    """Warn if a range in `where` is uneven in [Fe/H]. Single values there name an object or its members."""
    labels = [name for name, condition in where.items() if not isinstance(condition, tuple)]
    if loss := _uneven_loss(sample, where, read, labels):
        warn(
            f"{sample.rows.label}: {loss} That biases the metallicities. Remove or widen the condition: "
            f"stars with large errors already count for less. {_UNLESS_MEMBERSHIP}"
        )


def _uneven_loss(
    sample: Sample, where: Where, read: Callable[[Rows], Sample], harmless: Collection[str]
) -> _Loss | None:
    if not sample.rows.dropped.get("where") or set(where) <= set(harmless):
        return None
    uncut = read(sample.rows.whole().where({name: where[name] for name in harmless}))
    uncut = uncut.take(np.asarray(np.isfinite(uncut.values).all(axis=1)), "missing")
    if not len(uncut.rows):
        return None
    axes = axes_of(uncut.quantities, uncut.values)
    suspects = {name: condition for name, condition in where.items() if name not in harmless}
    places = {name: one for name, one in suspects.items() if picks_a_place(uncut.rows, name, one, axes)}
    field = uncut.rows.passes(places)
    others = {name: condition for name, condition in suspects.items() if name not in places}
    return _blame(uncut.rows.take(field, "where"), others, [axis.take(field) for axis in axes]) if others else None


def _blame(rows: Rows, conditions: Where, axes: Sequence[Axis]) -> _Loss | None:
    """The loss to those of the conditions that are uneven, if any are."""
    failing = {name: ~rows.passes({name: condition}) for name, condition in conditions.items()}
    # Conditions that are each too mild to notice can add up, and one that takes many stars can hide another.
    tried = [*failing.values(), ~rows.passes(conditions)]
    stretches = [stretch for lost in tried if (stretch := worst_stretch(axes, lost))]
    if not stretches:
        return None
    blamed = {name: conditions[name] for name, lost in failing.items() if any(one.gathers(lost) for one in stretches)}
    for chosen in blamed, conditions:
        lost = ~rows.passes(chosen)
        if worst := worst_stretch(axes, lost):
            return _Loss(chosen, rows, axes, lost, worst)
    return None


def _same_limit(loss: _Loss) -> str | None:
    """The entry of `cuts` that says the same as a condition, if its column is a band or a colour."""
    for name, condition in loss.conditions.items():
        for axis in loss.axes if isinstance(condition, tuple) else ():
            if axis.cuttable and np.mean(np.abs(loss.rows.numbers(name) - axis.places) < _ROUNDING) > 0.95:
                return _as_written(f'"{axis.name}"', condition)
    return None


def _even_limit(loss: _Loss) -> str | None:
    """An entry of `cuts` that keeps a fifth of the stars or more, among which the loss is even."""
    worst = loss.worst
    if not worst.axis.cuttable:
        return None
    edges, places = edges_along(worst.axis)[1:-1].round(2), worst.axis.places
    below = [(-np.inf, edge) for edge in edges[edges <= worst.low + 0.005][::-1]]
    above = [(edge, np.inf) for edge in edges[edges >= worst.high - 0.005]]
    for low, high in [*below, *above]:
        kept = (places >= low) & (places <= high)
        if 5 * kept.sum() >= kept.size and not worst_stretch([axis.take(kept) for axis in loss.axes], loss.lost[kept]):
            return _as_written(f'"{worst.axis.name}"', (low, high))
    return None


def _as_written(name: str, condition: Any) -> str:
    if isinstance(condition, tuple):
        return f"{name} = [{condition[0]:g}, {condition[1]:g}]"
    return f"{name} = {json.dumps(condition, ensure_ascii=False)}"
