"""The systematic envelope of several results, which may have different grids."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from astropy.table import Column, Table

from sbfkit.core.arrays import FloatArray
from sbfkit.results.intervals import Band, Estimate
from sbfkit.results.quantities import describe

_COLUMNS = {
    "median_min": "The lowest of the results' medians",
    "median_max": "The highest of the results' medians",
    "systematic": "Half of the range of the medians",
    "low": "The lowest of the results' 16th percentiles",
    "high": "The highest of the results' 84th percentiles",
}


class Curves(Protocol):
    """What the envelope needs of a `BirthFunction`."""

    @property
    def age_edges(self) -> FloatArray: ...
    @property
    def feh_edges(self) -> FloatArray: ...
    @property
    def cumulative_sfh(self) -> Band: ...
    @property
    def cumulative_mdf(self) -> Band: ...


class Solution(Protocol):
    """A `Result`, or another program's answer in the same terms."""

    @property
    def history(self) -> Curves: ...
    @property
    def estimates(self) -> Mapping[str, Estimate]: ...
    @property
    def rests_on_prior(self) -> Sequence[str]: ...


def quotable(result: Solution) -> list[str]:
    """The names of its estimates, but for any that rest on ages which it cannot see."""
    return [name for name in result.estimates if name not in result.rests_on_prior]


def envelope_tables(results: Mapping[str, Solution]) -> dict[str, Table]:
    """The envelope of the numbers, and of the cumulative SFH and MDF, by the stems of their files."""
    histories = [result.history for result in results.values()]
    tables = {
        "envelope": _numbers(list(results.values())),
        "envelope_cumulative_sfh": _curves("age", "Gyr", [(h.age_edges, h.cumulative_sfh) for h in histories]),
        "envelope_cumulative_mdf": _curves("feh", "dex", [(h.feh_edges, h.cumulative_mdf) for h in histories]),
    }
    if blind := [name for name, result in results.items() if "tau50" in result.rests_on_prior]:
        for table in tables.values():
            table.meta["rests_on_prior"] = f"These results cannot see every age: {', '.join(blind)}"
    return tables


def _spread(values: FloatArray) -> list[Column]:
    """The columns for `values[result, (median, low, high), row]`, which is NaN where a result has none."""
    lowest, highest = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    columns = lowest[0], highest[0], (highest[0] - lowest[0]) / 2, lowest[1], highest[2]
    return [
        Column(column, name, description=meaning)
        for column, (name, meaning) in zip(columns, _COLUMNS.items(), strict=True)
    ]


def _numbers(results: Sequence[Solution]) -> Table:
    """One row for each number that two results or more have."""
    every = [name for result in results for name in result.estimates]
    names = [name for name in dict.fromkeys(every) if every.count(name) > 1]
    values = np.full((len(results), 3, len(names)), np.nan)
    for k, result in enumerate(results):
        for row, name in enumerate(names):
            if estimate := result.estimates.get(name):
                values[k, :, row] = estimate.median, estimate.low, estimate.high
    return Table(
        [
            Column(names, "name"),
            Column([describe(name)[1] for name in names], "unit"),
            Column([every.count(name) for name in names], "results", description="How many results have it"),
            *_spread(values),
            Column([any(name in one.rests_on_prior for one in results) for name in names], "rests_on_prior", bool),
        ]
    )


def _curves(axis: str, unit: str, curves: Sequence[tuple[FloatArray, Band]]) -> Table:
    """One row for each edge of any grid. Beyond its own grid, a cumulative curve stays at 0 or 1."""
    points = np.unique(np.round(np.concatenate([edges for edges, _ in curves]), 10))
    values = [[np.interp(points, edges, y) for y in (band.median, band.low, band.high)] for edges, band in curves]
    return Table([Column(points, axis, unit=unit), *_spread(np.array(values))])
