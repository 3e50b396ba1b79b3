"""A result's tables, with units."""

from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Column, Table

from sbfkit.core.arrays import FloatArray
from sbfkit.results.intervals import Band
from sbfkit.results.quantities import describe

if TYPE_CHECKING:
    from sbfkit.results.result import Result

_PERCENTILES = {"low": "16th percentile", "high": "84th percentile"}


def result_tables(result: "Result") -> dict[str, Table]:
    """The tables by the stems of their files. Without a sampler they have no interval columns."""
    history, truth = result.history, result.truth
    ages = _limits("age", history.age_edges, "Gyr")
    metallicities = _limits("feh", history.feh_edges, "dex")

    def band(name: str, curve: str, unit: str | None, meaning: str) -> list[Column]:
        columns = _band(name, getattr(history, curve), unit, meaning, result.sampled)
        if truth is not None and np.isfinite(true := getattr(truth, curve).median).all():
            columns.append(Column(true, f"{name}_true", unit=unit))
        return columns

    return {
        "sfh": Table(
            ages
            + band("sfr", "sfr", "solMass / yr", "Star-formation rate")
            + band("birth_rate", "birth_rate", "1 / Gyr", "Stars born within the grid's mass range")
        ),
        "cumulative_sfh": Table(
            [
                Column(history.age_edges, "age", unit="Gyr", description="Lookback time"),
                *band("fraction_older", "cumulative_sfh", None, "Share of the mass formed before this age"),
            ]
        ),
        "mdf": Table(metallicities + band("density", "mdf", "1 / dex", "Share of the mass formed, per dex")),
        "amr": Table(ages + _age_metallicity(result)),
        "cells": _cells(result),
        "parameters": _parameters(result),
    }


def _limits(name: str, edges: FloatArray, unit: str) -> list[Column]:
    return [Column(edges[:-1], f"{name}_min", unit=unit), Column(edges[1:], f"{name}_max", unit=unit)]


def _band(name: str, band: Band, unit: str | None, meaning: str, sampled: bool) -> list[Column]:
    columns = [Column(band.median, name, unit=unit, description=meaning)]
    for side, description in _PERCENTILES.items() if sampled else ():
        columns.append(Column(getattr(band, side), f"{name}_{side}", unit=unit, description=description))
    return columns


def _age_metallicity(result: "Result") -> list[Column]:
    mean, dispersion = result.map.age_metallicity()
    posterior = Band.pointwise(result.history.age_metallicity()[0])
    return [
        Column(mean[0], "feh_map", unit="dex", description="Mean [Fe/H] of the MAP"),
        Column(dispersion[0], "dispersion_map", unit="dex", description="Its standard deviation"),
        Column(result.map.age_shares[0], "share_map", description="The MAP's share of the mass at this age"),
        *_band("feh", posterior, "dex", "Posterior median of the mean [Fe/H]", result.sampled),
    ]


def _cells(result: "Result") -> Table:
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
    return table
