"""Measures how the embedded libraries differ: `python -m sbfkit_plugins.systematics.derivation FILE`.

For each pair of libraries, and each of a set of ages and metallicities, points are laid along one's isochrone and
matched to the nearest place on the other's. Only the part of a difference that lies across the isochrone can be
seen, so steep stretches tell of log Teff, and level ones of log L. A difference along the isochrone, as in the
luminosity of the subgiants, looks like one of age, and is measured as that. No real star is used.
"""

import itertools
import json
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from sbfkit.plugin import Coverage, FitWarning, FloatArray, IntArray, Isochrones, Library
from sbfkit_plugins.systematics.disagreement import AGES_GYR, AXES, FIELDS, LIBRARIES, Disagreement, entry_name
from sbfkit_plugins.systematics.plane import coolness, matern

FEHS = (-2.0, -1.5, -1.0, -0.5, 0.0)
UNITS = np.array([0.007, 0.03])
"""Of log Teff and log L, in which the nearest place is sought. They only set the scale of the search."""
LARGEST = 6.0
"""In those units. A greater distance is a phase that one library lacks or puts elsewhere, and is cut to this."""
POINTS = 120
"""On each isochrone."""
WINDOW = np.array([0.08, 0.2])
"""In coolness and log L: the smoothing of the amplitudes, and of the counts of stars."""
IMF_SLOPE = -2.35
PRIOR_POINTS = 10
"""The mean amplitude counts for so many points everywhere, and so holds where there is no model."""
SUBGIANT_COOLING = 0.04
"""In log Teff from the hottest point of an isochrone. This is past any hook, and short of the giant branch."""


class Curve(NamedTuple):
    """An isochrone in short, even steps."""

    points: FloatArray
    """Shape (step, 2): log Teff and log L, in `UNITS`."""
    normals: FloatArray
    stars: FloatArray
    """In each step, for one scale of the IMF."""

    @classmethod
    def of(cls, library: Isochrones, age_gyr: float, feh: float, past_tip: bool) -> Self:
        columns = np.stack([library.mass, library.theory["log_teff"], library.theory["log_l"]], axis=-1)
        table = RegularGridInterpolator((library.feh, np.log(library.age_gyr)), columns)([feh, np.log(age_gyr)])[0]
        fallen = np.flatnonzero(table[:, 2] < np.maximum.accumulate(table[:, 2]) - 0.5)
        if fallen.size and not past_tip:
            table = table[: table[: fallen[0], 2].argmax() + 1]
        table = table[table[:, 0] > 0.25]
        length = np.r_[0, np.cumsum(np.linalg.norm(np.diff(table[:, 1:] / UNITS, axis=0), axis=1))]
        mass, *place = (np.interp(np.arange(0, length[-1], 0.2), length, column) for column in table.T)
        ends = np.column_stack(place) / UNITS
        steps = np.diff(ends, axis=0)
        normals = steps[:, ::-1] * [1, -1] / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-12)
        return cls(ends[:-1] + steps / 2, normals, np.maximum(-np.diff(mass ** (IMF_SLOPE + 1)), 0))

    @property
    def places(self) -> FloatArray:
        log_teff, log_l = (self.points * UNITS).T
        return np.column_stack([coolness(log_teff), log_l])

    def stars_near(self, places: FloatArray) -> FloatArray:
        return np.asarray(_window(places, self.places) @ self.stars)

    @property
    def subgiant_log_l(self) -> float:
        """The luminosity at which stars leave the main sequence, which is what tells an age."""
        log_teff, log_l = (self.points * UNITS)[self.points[:, 0].argmax() :].T
        return float(log_l[np.argmax(log_teff < log_teff[0] - SUBGIANT_COOLING)])


class Differences(NamedTuple):
    places: FloatArray
    normals: FloatArray
    across: FloatArray
    """The way to the other isochrone, along the normal, in `UNITS`."""
    ln_count: FloatArray
    feh: FloatArray
    """Of the isochrone that each point is on."""
    relabelled: FloatArray
    """Shape (point, 2): what `across` would be for the same library, for each dex and each unit of ln(age)."""


def _window(at: FloatArray, places: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-0.5 * np.square((at[:, None] - places) / WINDOW).sum(axis=2)))


def _across(one: Curve, picks: IntArray, other: Curve) -> tuple[FloatArray, IntArray]:
    """The way from some points of one curve to the other, along the normal, and the nearest points there."""
    nearest = KDTree(other.points).query(one.points[picks])[1]
    across = ((other.points[nearest] - one.points[picks]) * one.normals[picks]).sum(axis=1)
    return np.clip(across, -LARGEST, LARGEST), nearest


def compare(one: Curve, other: Curve, feh: float, neighbours: Sequence[tuple[Curve, float]]) -> Differences:
    """`neighbours` are of the first library, at another [Fe/H] and at another age, each with its step."""
    # A low power of the number of stars covers every phase in which stars are seen, and skips the leaps between.
    weight = np.cumsum(one.stars**0.3)
    picks = np.searchsorted(weight, (np.arange(POINTS) + 0.5) / POINTS * weight[-1])
    nearest = _across(one, picks, other)[1]
    picks = picks[(nearest > 0) & (nearest < len(other.points) - 1)]
    across, nearest = _across(one, picks, other)
    ratio = other.stars_near(other.places[nearest]) / one.stars_near(one.places[picks])
    ln_count = np.clip(np.log(ratio + 1e-9), -0.7, 0.7)
    relabelled = np.column_stack([_across(one, picks, curve)[0] / step for curve, step in neighbours])
    return Differences(one.places[picks], one.normals[picks], across, ln_count, np.full(picks.size, feh), relabelled)


def _load(kind: str) -> Isochrones:
    with warnings.catch_warnings():
        # Dartmouth ends at the tip of the giant branch, and says so.
        warnings.simplefilter("ignore", FitWarning)
        coverage = Coverage((AGES_GYR[0], AGES_GYR[-1]), (FEHS[0], FEHS[-1]))
        return Library.model_validate({"kind": kind, "phases": "all"}).load(coverage)


def _joined(parts: Sequence[Differences]) -> Differences:
    return Differences._make(map(np.concatenate, zip(*parts, strict=True)))


def _comparisons(one: Isochrones, other: Isochrones, past_tip: bool) -> Iterator[Differences]:
    for age, feh in itertools.product(AGES_GYR, FEHS):
        if age >= max(one.age_gyr[0], other.age_gyr[0]):
            # Both steps are inward, to stay within the library.
            richer, older = (0.1 if feh < FEHS[-1] else -0.1), (0.05 if age < AGES_GYR[-1] else -0.05)
            neighbours = [
                (Curve.of(one, age, feh + richer, past_tip), richer),
                (Curve.of(one, age * np.exp(older), feh, past_tip), older),
            ]
            yield compare(Curve.of(one, age, feh, past_tip), Curve.of(other, age, feh, past_tip), feh, neighbours)


def subgiant_luminosities() -> dict[str, FloatArray]:
    """By library, log L in the shape (age, feh). It is NaN below the library's youngest age."""
    found = {kind: np.full((len(AGES_GYR), len(FEHS)), np.nan) for kind in LIBRARIES}
    for kind, table in found.items():
        library = _load(kind)
        for row, age in zip(table, AGES_GYR, strict=True):
            if age >= library.age_gyr[0]:
                row[:] = [Curve.of(library, age, feh, past_tip=False).subgiant_log_l for feh in FEHS]
    return found


def age_offsets(luminosities: Sequence[FloatArray]) -> FloatArray:
    """At each of `AGES_GYR`, the rms change of ln(age) that gives one library's subgiants another's luminosity.

    Each age is pooled with its neighbours. Below the youngest at which two libraries meet, that one's value holds.
    """
    ln_age = np.log(AGES_GYR)
    fading = np.gradient(np.nanmean(luminosities, axis=0), ln_age, axis=0).mean(axis=1, keepdims=True)
    squares = np.array([((one - other) / fading) ** 2 for one, other in itertools.combinations(luminosities, 2)])
    met = np.isfinite(squares).any(axis=(0, 2))
    variances = np.interp(ln_age, ln_age[met], np.nanmean(squares[:, met], axis=(0, 2)))
    return np.asarray(np.sqrt(np.convolve(np.pad(variances, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")))


def pair_differences() -> dict[tuple[str, str], Differences]:
    libraries = {kind: _load(kind) for kind in LIBRARIES}
    return {
        pair: _joined(list(_comparisons(libraries[pair[0]], libraries[pair[1]], past_tip="dartmouth" not in pair)))
        for pair in itertools.combinations(LIBRARIES, 2)
    }


def _variances(found: Differences, weights: FloatArray, usual: FloatArray, prior: float) -> FloatArray:
    """For each row of `weights`, the likeliest variances of log Teff and log L, by expectation and maximisation."""
    variances, squares = np.tile(usual, (len(weights), 1)), found.normals**2
    for _ in range(30):
        total = variances @ squares.T + 1e-12
        told, expected = (weights * found.across**2 / total**2) @ squares, (weights / total) @ squares
        variances = (variances**2 * told + prior * usual) / (variances * expected + prior)
    return variances


def _amplitudes(found: Differences) -> FloatArray:
    nodes = np.stack(np.meshgrid(*AXES, indexing="ij"), axis=-1).reshape(-1, 2)
    weights, (usual,) = _window(nodes, found.places), _variances(found, np.ones((1, found.across.size)), np.ones(2), 0)
    place = np.sqrt(_variances(found, weights, usual, PRIOR_POINTS)) * UNITS
    squares = found.ln_count**2
    count = np.sqrt((weights @ squares + PRIOR_POINTS * squares.mean()) / (weights.sum(axis=1) + PRIOR_POINTS))
    return np.vstack([place.T, count]).reshape(len(FIELDS), *(axis.size for axis in AXES))


def _lengths(pairs: Sequence[Differences], amplitudes: FloatArray) -> FloatArray:
    """Those of the Matérn correlation that best fits the products of differences on any two isochrones.

    One field serves every age and metallicity, so it can follow only the part of the differences that they share.
    That part's size is fitted too, but is not used: the field is given the whole amplitude.
    """
    rng, table, columns = np.random.default_rng(0), Disagreement(np.ones(2), amplitudes), []
    for found in pairs:
        ways = found.normals * table.at(found.places)[:2].T / UNITS
        sd = np.linalg.norm(ways, axis=1)
        first, second = rng.integers(sd.size, size=(2, 100_000))
        product = (found.across / sd)[first] * (found.across / sd)[second]
        alike = (ways[first] * ways[second]).sum(axis=1) / (sd[first] * sd[second])
        columns.append(np.column_stack([found.places[first] - found.places[second], alike, product]))
    *apart, alike, product = np.vstack(columns).T

    def misses(logs: FloatArray) -> FloatArray:
        return np.asarray(np.exp(logs[2]) * alike * matern(np.hypot(*(apart / np.exp(logs[:2, None])))) - product)

    return np.asarray(np.exp(least_squares(misses, np.log([0.3, 0.6, 0.5])).x[:2]))


def _feh_offset(pairs: Sequence[Differences]) -> float:
    """For each pair and [Fe/H], the changes of [Fe/H] and of age that best match the libraries; the first's rms."""
    offsets = [
        np.linalg.lstsq(found.relabelled[found.feh == feh], found.across[found.feh == feh])[0][0]
        for found, feh in itertools.product(pairs, FEHS)
    ]
    return float(np.sqrt(np.mean(np.square(offsets))))


def derive(
    differences: dict[tuple[str, str], Differences], luminosities: dict[str, FloatArray], without: str | None = None
) -> Disagreement:
    pairs = [found for pair, found in differences.items() if without not in pair]
    amplitudes = _amplitudes(_joined(pairs))
    ln_age = age_offsets([table for kind, table in luminosities.items() if kind != without])
    return Disagreement(_lengths(pairs, amplitudes), amplitudes, _feh_offset(pairs), tuple(ln_age.tolist()))


def write(path: Path) -> None:
    differences, luminosities, lines = pair_differences(), subgiant_luminosities(), []
    for without in (None, *LIBRARIES):
        found = derive(differences, luminosities, without)
        tables = dict(zip(FIELDS, found.amplitudes.round(4).tolist(), strict=True))
        labels = {"feh": round(found.feh, 3), "ln_age": np.round(found.ln_age, 3).tolist()}
        entry = {"lengths": found.lengths.round(3).tolist()} | labels | tables
        lines.append(f'"{entry_name(without)}": {json.dumps(entry)}')
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
