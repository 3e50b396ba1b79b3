"""A result's tables, with units."""

from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Column, Table

from sbfkit.core.arrays import FloatArray
from sbfkit.results.history import BirthFunction
from sbfkit.results.intervals import Band
from sbfkit.results.quantities import describe
from sbfkit.results.unseen import SEEN, in_words

if TYPE_CHECKING:
    from sbfkit.results.result import Result

_PERCENTILES = {"low": "16th percentile", "high": "84th percentile"}


def result_tables(result: "Result") -> dict[str, Table]:
    """The tables by the stems of their files. Without a sampler they have no interval columns."""
    history, truth = result.history, result.truth
    ages = _limits("age", history.age_edges, "Gyr")
    metallicities = _limits("feh", history.feh_edges, "dex")

    seen = Column(result.seen, "seen", description="False where the data do not limit the births")

    def band(name: str, curve: str, unit: str | None, meaning: str) -> list[Column]:
        columns = _curve(name, history, curve, unit, meaning, result.sampled)
        if truth is not None and np.isfinite(true := getattr(truth, curve).median).all():
            columns.append(Column(true, f"{name}_true", unit=unit))
        return columns

    def shares(name: str, curve: str, unit: str | None, meaning: str) -> list[Column]:
        columns = band(name, curve, unit, meaning)
        if result.unseen_ages:
            columns += _curve(
                name + SEEN, result.seen_history, curve, unit, f"{meaning}, of the seen ages", result.sampled
            )
        return columns

    tables = {
        "sfh": Table(
            ages
            + band("sfr", "sfr", "solMass / yr", "Star-formation rate")
            + band("birth_rate", "birth_rate", "1 / Gyr", "Stars born within the grid's mass range")
            + [seen]
        ),
        "cumulative_sfh": Table(
            [
                Column(history.age_edges, "age", unit="Gyr", description="Lookback time"),
                *shares("fraction_older", "cumulative_sfh", None, "Share of the mass formed before this age"),
            ]
        ),
        "mdf": Table(metallicities + shares("density", "mdf", "1 / dex", "Share of the mass formed, per dex")),
        "amr": Table(ages + _age_metallicity(result) + [seen]),
        "cells": _cells(result, seen),
        "parameters": _parameters(result),
    }
    if volume := result.volume_pc3:
        for rate in [column for column in tables["sfh"].itercols() if column.name.startswith("sfr")]:
            name, meaning = rate.name.replace("sfr", "sfr_per_pc3"), f"{rate.name} over the volume"
            tables["sfh"].add_column(Column(rate.value / volume, name, unit="solMass / (yr pc3)", description=meaning))
    for table in tables.values() if result.unseen_ages else ():
        table.meta["unseen_ages"] = f"{in_words(result.unseen_ages)}: the births there are the prior's"
    return tables


def _limits(name: str, edges: FloatArray, unit: str) -> list[Column]:
    return [Column(edges[:-1], f"{name}_min", unit=unit), Column(edges[1:], f"{name}_max", unit=unit)]


def _band(name: str, band: Band, unit: str | None, meaning: str, sampled: bool) -> list[Column]:
    columns = [Column(band.median, name, unit=unit, description=meaning)]
    for side, description in _PERCENTILES.items() if sampled else ():
        columns.append(Column(getattr(band, side), f"{name}_{side}", unit=unit, description=description))
    return columns


def _curve(
    name: str, history: BirthFunction, curve: str, unit: str | None, meaning: str, sampled: bool
) -> list[Column]:
    if not sampled:
        return _band(name, getattr(history, curve), unit, meaning, sampled)
    median = getattr(history.pointwise, curve).median
    return [
        *_band(name, getattr(history, curve), unit, f"{meaning}: geometric median of whole curves", sampled),
        Column(median, f"{name}_median", unit=unit, description="Posterior median of this row alone"),
    ]


def _age_metallicity(result: "Result") -> list[Column]:
    mean, dispersion = result.map.age_metallicity()
    posterior = Band.pointwise(result.history.age_metallicity()[0])
    return [
        Column(mean[0], "feh_map", unit="dex", description="Mean [Fe/H] of the MAP"),
        Column(dispersion[0], "dispersion_map", unit="dex", description="Its standard deviation"),
        Column(result.map.age_shares[0], "share_map", description="The MAP's share of the mass at this age"),
        *_band("feh", posterior, "dex", "Posterior median of the mean [Fe/H]", result.sampled),
    ]


def _cells(result: "Result", seen: Column) -> Table:
    history = result.history
    draws, ages, metallicities = history.born.shape
    age, feh = np.indices((ages, metallicities)).reshape(2, -1)
    born = np.asarray(history.born, dtype=float).reshape(draws, -1)
    mass = history.mass_per_born @ born / draws
    columns = [
        *(column[age] for column in _limits("age", history.age_edges, "Gyr")),
        *(column[feh] for column in _limits("feh", history.feh_edges, "dex")),
        Column(result.map.born.ravel(), "born_map", description="Stars born, at the MAP"),
        *_band("born", Band.pointwise(born), None, "Stars born: posterior median", result.sampled),
        Column(mass, "mass_formed_mean", unit="solMass", description="Posterior mean; adds up over cells"),
        Column(result.detected_fraction.ravel(), "detected_fraction", description="In the first observation"),
        seen[age],
    ]
    if result.truth is not None:
        columns.append(Column(result.truth.born.ravel(), "born_true"))
    return Table(columns)


def _parameters(result: "Result") -> Table:
    estimates = result.estimates
    table = Table(
        {"name": list(estimates), "unit": ["" if name in result.labels else describe(name)[1] for name in estimates]}
    )
    for field in ("median", *(_PERCENTILES if result.sampled else ())):
        table[field] = [getattr(estimate, field) for estimate in estimates.values()]
    if result.truth is not None:
        table["true"] = [result.true_values.get(name, np.nan) for name in estimates]
    if plain := result.without_systematics:
        table["without_systematics"] = [plain.get(name, np.nan) for name in estimates]
    table["rests_on_prior"] = [name in result.rests_on_prior for name in estimates]
    return table
