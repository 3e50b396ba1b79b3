"""Histories of a set form, with a handful of parameters.

Each z is the logit of a parameter within its range, where the prior is uniform: ages in Gyr and [Fe/H] across
the grid, widths in their logarithm. Births are the history's integral over each cell.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import CompiledLatent, FloatArray, Grid, Kernels, Latent, Prior, compiled

SLICES = 4
"""An age cell is cut in this many, so that the metallicity can change within it."""
FLOOR = 1e-12
"""Added to each cell's births, so that no star is impossible."""


class _Settings(NamedTuple):
    """What the kernels need besides z. They are handed it as one array."""

    bursts: int
    """Zero for a constant or exponential history."""
    lower: FloatArray
    """Of each parameter's range."""
    upper: FloatArray
    ages: FloatArray
    """The edges of the grid's cells."""
    fehs: FloatArray

    def packed(self) -> FloatArray:
        return np.concatenate([[self.bursts, self.lower.size, self.ages.size], *self[1:]])


@compiled
def _unpacked(data: FloatArray) -> _Settings:
    """The inverse of `_Settings.packed`."""
    bursts, size, edges = int(data[0]), int(data[1]), int(data[2])
    ranges, grid = data[3 : 3 + 2 * size], data[3 + 2 * size :]
    return _Settings(bursts, ranges[:size], ranges[size:], grid[:edges], grid[edges:])


@compiled
def _shares(edges: FloatArray, mean: float, sd: float) -> FloatArray:
    """The shares of a Gaussian between the edges, of its part that lies within them."""
    total = np.array([math.erf((edge - mean) / (sd * math.sqrt(2))) for edge in edges])
    return np.asarray((total[1:] - total[:-1]) / (total[-1] - total[0]))


@compiled
def _values(z: FloatArray, settings: _Settings) -> FloatArray:
    return np.asarray(settings.lower + (settings.upper - settings.lower) / (1 + np.exp(-z)))


@compiled
def _add_bursts(values: FloatArray, settings: _Settings, cells: FloatArray) -> None:
    """`values` has four numbers for each burst, and then those that share the stars out among the bursts."""
    count, left = settings.bursts, 1.0
    for k in range(count):
        age, ln_age_sd, feh, ln_feh_sd = values[4 * k : 4 * k + 4]
        # Broken off a stick in this way, the bursts' shares are uniform over all that sum to 1.
        rest = left * values[4 * count + k] ** (1 / (count - 1 - k)) if k < count - 1 else 0.0
        by_age = _shares(settings.ages, age, math.exp(ln_age_sd))
        cells += (left - rest) * np.outer(by_age, _shares(settings.fehs, feh, math.exp(ln_feh_sd)))
        left = rest


@compiled
def _add_lasting(values: FloatArray, settings: _Settings, cells: FloatArray) -> None:
    """A constant or exponential history. Its end is given as a share of the way from the youngest age to its start."""
    ages, start, end_share, feh_ends, ln_feh_sd = settings.ages, values[0], values[1], values[2:4], values[4]
    end, e_folds = ages[0] + end_share * (start - ages[0]), values[5] if values.size > 5 else 0.0
    # Ends as soft as a slice keep the gradient continuous.
    soft = (ages[1] - ages[0]) / (2 * SLICES)
    for a in range(ages.size - 1):
        width = (ages[a + 1] - ages[a]) / SLICES
        for piece in range(SLICES):
            age = ages[a] + (piece + 0.5) * width
            rate = width / ((1 + math.exp(min((age - start) / soft, 99))) * (1 + math.exp(min((end - age) / soft, 99))))
            if rate > FLOOR:
                elapsed = min(max((start - age) / (start - end + 1e-9), 0.0), 1.0)
                feh = feh_ends[0] + elapsed * (feh_ends[1] - feh_ends[0])
                cells[a] += rate * math.exp(-e_folds * elapsed) * _shares(settings.fehs, feh, math.exp(ln_feh_sd))


@compiled
def _forward(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    """Fill `born`. Each number is uniform in its range, so the log prior is that of a logistic z."""
    settings = _unpacked(data)
    values, cells = _values(z, settings), born.reshape(settings.ages.size - 1, settings.fehs.size - 1)
    cells[:] = FLOOR
    if settings.bursts:
        _add_bursts(values, settings, cells)
    else:
        _add_lasting(values, settings, cells)
    born /= born.sum()
    return -float((np.abs(z) + 2 * np.log1p(np.exp(-np.abs(z)))).sum())


@compiled
def _backward(z: FloatArray, data: FloatArray, born: FloatArray, by_born: FloatArray, gradient: FloatArray) -> None:
    """By differences, since the numbers are few."""
    moved, other = z.copy(), np.empty(born.size)
    for k in range(z.size):
        moved[k] += 1e-7
        _forward(moved, data, other)
        gradient[k] = by_born @ (other - born) / 1e-7 - math.tanh(z[k] / 2)
        moved[k] = z[k]


class _Form(CompiledLatent):
    def __init__(self, prior: "Parametric", grid: Grid) -> None:
        ages, fehs = grid.age.bounds, grid.feh.bounds
        age, feh = (ages[0], ages[-1]), (fehs[0], fehs[-1])
        # A width far below a cell's changes nothing, so the data could not bound it.
        age_sd, feh_sd = (
            (math.log(0.2 * min(np.diff(edges).min(), most)), math.log(most))
            for edges, most in ((ages, prior.max_age_sd), (fehs, prior.max_feh_sd))
        )
        self.bursts = prior.bursts if prior.history == "bursts" else 0
        if self.bursts:
            ranges = [age, age_sd, feh, feh_sd] * self.bursts + [(0, 1)] * (self.bursts - 1)
        else:
            ranges = [age, (0, 1), feh, feh, feh_sd] + [(-10, 10)] * (prior.history == "exponential")
        lower, upper = np.transpose(ranges).copy()
        self.size, self.cells, self.grid = len(ranges), grid.size, grid
        self.settings = _Settings(self.bursts, lower, upper, ages, fehs)
        self.kernels = Kernels(_forward, _backward, self.settings.packed())

    def parameters(self, z: FloatArray) -> dict[str, float]:
        values = _values(z, self.settings)
        if not self.bursts:
            youngest = self.grid.age.bounds[0]
            values[1], values[4] = youngest + values[1] * (values[0] - youngest), math.exp(values[4])
            names = "start_gyr", "end_gyr", "start_feh", "end_feh", "feh_scatter", "e_folds"
            return dict(zip(names, values, strict=False))
        table = values[: 4 * self.bursts].reshape(-1, 4)
        table[:, 1::2] = np.exp(table[:, 1::2])
        left = np.cumprod([1, *values[4 * self.bursts :] ** (1 / np.arange(self.bursts - 1, 0, -1)), 0])
        columns = dict(zip(("age_gyr", "age_sd", "feh", "feh_sd"), table.T, strict=True))
        if self.bursts == 1:
            return {name: column[0] for name, column in columns.items()}
        columns["share"] = -np.diff(left)
        return {f"{name}_{k + 1}": column[k] for k in range(self.bursts) for name, column in columns.items()}

    def guesses(self, born: FloatArray, rng: np.random.Generator) -> list[FloatArray]:
        guesses = rng.standard_normal((12, self.size))
        lower, upper = self.settings.lower, self.settings.upper
        # Put each burst, or the start of the history, where the births are.
        slots = [(4 * k, 4 * k + 2) for k in range(self.bursts)] or [(0, 2)]
        for guess in guesses:
            for places in slots:
                age, feh = np.unravel_index(rng.choice(born.size, p=born / born.sum()), self.grid.shape)
                for k, value in zip(places, (self.grid.age.centres[age], self.grid.feh.centres[feh]), strict=True):
                    guess[k] = math.log((value - lower[k]) / (upper[k] - value))
        return list(guesses)


class Parametric(Prior):
    """Gaussian bursts, or a constant or exponential history with a straight age-metallicity relation."""

    kind: Literal["parametric"] = "parametric"
    history: Literal["bursts", "exponential", "constant"] = Field("bursts", description="The form.")
    bursts: int = Field(1, ge=1, le=8, description="The number of bursts.")
    max_age_sd: PositiveFloat = Field(2.0, description="The widest that a burst may be, in Gyr.")
    max_feh_sd: PositiveFloat = Field(0.5, description="The largest scatter in [Fe/H], in dex.")

    def on(self, grid: Grid) -> Latent:
        return _Form(self, grid)
