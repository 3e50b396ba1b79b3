"""A free rate in each age cell, and a metallicity that is spread about a relation which never falls with time.

z holds the spread, the mean [Fe/H] of all the births, the relation's steps, and then the numbers behind the rates. The
prior is a normal in the relation's value at the middle of the grid. But it is the mean that the stars fix, and a chain
that held the middle instead would have to follow a curve whenever it made them older.

The rate is softplus(g)², where g is a Gaussian process in ln(age). Where g is positive the rate varies gently, as
a star-forming galaxy's does. Where g is negative the rate is exp(2g), so it can fall to nothing outside a burst,
or after an ancient dwarf's last stars.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from sbfkit.plugin import CompiledLatent, FloatArray, Grid, Kernels, Latent, Prior, Trouble, compiled

STEPS = 8
"""The relation rises along this many straight pieces, of equal length in time."""
STEP_DEX = 0.14
"""The mean of each one's rise, whose prior is exponential: mostly a little, and now and then a dex."""
SHARPNESS = 5.0
"""A rise is a softplus of its z, with a corner this sharp, and so is linear in z unless it is small. The data fix
sums of the rises very tightly, and a wider corner would curve that valley and slow the chains."""
SPREAD_LOG_SD = 0.6
TREND_SD, TREND_LENGTH, LEVEL_SD = 2.5, 1.5, 2.0
"""Besides its short variations, g has a slow trend, and a level that all ages share."""
HEIGHT, HEIGHT_LOG_SD = 3.0, 0.05
"""Only the rates' ratios matter, so chains would wander slowly in their common scale. That is held: a mean of
softplus(g) over time, which favours its highest values, stays near this height."""
BEYOND_DEX = 0.1
"""The relation may leave the grid by about this much. Far outside, all births would lie in the end cell, wherever
it went."""
NO_LIMIT = 99.0
SPREAD, MEAN, FIRST_STEP, FIRST_RATE = 0, 1, 2, 2 + STEPS


class _Tables(NamedTuple):
    spread: float
    """The prior's median."""
    middle: FloatArray
    """The mean and standard deviation of the prior on the relation's middle."""
    ends: FloatArray
    """The lowest and highest [Fe/H] of the relation at the oldest age, and then those at the youngest."""
    root: FloatArray
    """Shape (age, age): of the covariance of g."""
    climbed: FloatArray
    """Shape (age, step): the share of each step that is taken by then, less that at the middle of the grid."""
    durations: FloatArray
    fehs: FloatArray
    widths: FloatArray


@compiled
def _unpack(data: FloatArray) -> _Tables:
    ages = int(data[0])
    a = 8 + ages * ages
    b = a + ages * STEPS
    c = b + ages
    d = (c + data.size) // 2
    return _Tables(
        data[1],
        data[2:4],
        data[4:8],
        data[8:a].reshape(ages, ages),
        data[a:b].reshape(ages, STEPS),
        data[b:c],
        data[c:d],
        data[d:],
    )


@compiled
def _softplus(x: FloatArray) -> FloatArray:
    return np.asarray(np.maximum(x, 0.0) + np.log1p(np.exp(-np.minimum(np.abs(x), 300.0))))


@compiled
def _corners(z: FloatArray) -> FloatArray:
    """What each step's softplus is taken of. At z = 0 a step has about its median."""
    return SHARPNESS * (z[FIRST_STEP:FIRST_RATE] + math.log(2))


@compiled
def _spread(z: FloatArray, tables: _Tables) -> tuple[float, float]:
    """Of [Fe/H] at one age; and the variance with which the cells are filled."""
    spread = tables.spread * math.exp(SPREAD_LOG_SD * min(z[SPREAD], 20.0))
    # Narrower than this, the births would jump from cell to cell as the mean moves.
    return spread, spread**2 + (0.45 * tables.widths.mean()) ** 2


@compiled
def _relation(z: FloatArray, shares: FloatArray, tables: _Tables) -> tuple[FloatArray, float]:
    """For these shares of the births: the mean [Fe/H] at each age, and the middle's, in its prior's deviations."""
    risen = tables.climbed @ (STEP_DEX / SHARPNESS * _softplus(_corners(z)))
    middle = z[MEAN] - shares @ risen / tables.middle[1]
    return tables.middle[0] + tables.middle[1] * middle + risen, middle


@compiled
def _excess(heights: FloatArray, tables: _Tables) -> tuple[float, FloatArray]:
    """How far the heights' scale is from `HEIGHT`, in standard deviations, and the slope of that in each height."""
    powers = tables.durations / tables.durations.sum() * heights**4
    total = powers.sum() + 1e-300
    return (math.log(total) / 4 - math.log(HEIGHT)) / HEIGHT_LOG_SD, powers / (total * heights * HEIGHT_LOG_SD)


@compiled
def _beyond(means: FloatArray, tables: _Tables) -> FloatArray:
    """How far the relation lies beyond each of `ends`, in units of `BEYOND_DEX`, and with soft corners."""
    ends, oldest, youngest = tables.ends, means[-1], means[0]
    excess = np.array([ends[0] - oldest, oldest - ends[1], ends[2] - youngest, youngest - ends[3]])
    return _softplus(excess * (2 / BEYOND_DEX)) / 2


@compiled
def _forward(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    """born[age, feh] ∝ duration × softplus(g)² × Normal(feh; the relation, the spread). Returns the log prior."""
    tables = _unpack(data)
    heights, variance = _softplus(tables.root @ z[FIRST_RATE:]), _spread(z, tables)[1]
    totals = tables.durations * heights**2
    means, middle = _relation(z, totals / totals.sum(), tables)
    for age, cells in enumerate(born.reshape(means.size, -1)):
        logs = -0.5 * (tables.fehs - means[age]) ** 2 / variance
        cells[:] = tables.widths * np.exp(np.maximum(logs - logs.max(), -100.0))
        cells *= totals[age] / (cells.sum() * totals.sum())
    beyond = _beyond(means, tables)
    squares = z[SPREAD] ** 2 + middle**2 + z[FIRST_RATE:] @ z[FIRST_RATE:] + beyond @ beyond
    # The exponential prior of each rise, and the slope of its softplus.
    steps = _softplus(_corners(z)) / SHARPNESS + _softplus(-_corners(z))
    return float(-0.5 * (squares + _excess(heights, tables)[0] ** 2) - steps.sum())


@compiled
def _backward(z: FloatArray, data: FloatArray, born: FloatArray, by_born: FloatArray, gradient: FloatArray) -> None:
    tables = _unpack(data)
    g, shares = tables.root @ z[FIRST_RATE:], born.reshape(tables.durations.size, -1).sum(axis=1)
    spread, variance = _spread(z, tables)
    means, middle = _relation(z, shares, tables)
    d_log = (born * (by_born - by_born @ born)).reshape(means.size, -1)
    d_total, d_mean, d_variance = d_log.sum(axis=1), np.empty(means.size), 0.0
    for age, cells in enumerate(born.reshape(means.size, -1)):
        # What is left once the age's total, which the relation does not change, is taken out.
        within = d_log[age] - cells * (d_total[age] / max(cells.sum(), 1e-300))
        scaled = (tables.fehs - means[age]) / variance
        d_mean[age] = within @ scaled
        d_variance += within @ scaled**2 / 2
    beyond = _beyond(means, tables)
    pulls = beyond * np.expm1(-2 * beyond) / BEYOND_DEX
    d_mean[-1] += pulls[1] - pulls[0]
    d_mean[0] += pulls[3] - pulls[2]
    gradient[:] = -z
    gradient[SPREAD] += d_variance * 2 * SPREAD_LOG_SD * spread**2
    gradient[MEAN] = tables.middle[1] * d_mean.sum() - middle
    d_mean -= gradient[MEAN] / tables.middle[1] * shares
    d_total -= gradient[MEAN] / tables.middle[1] * shares * (means - shares @ means)
    rising = np.exp(-_softplus(-_corners(z)))
    gradient[FIRST_STEP:FIRST_RATE] = rising * (STEP_DEX * (d_mean @ tables.climbed) - 1) + SHARPNESS * (1 - rising)
    heights = _softplus(g)
    excess, d_height = _excess(heights, tables)
    gradient[FIRST_RATE:] += ((2 * d_total / heights - excess * d_height) * np.exp(-_softplus(-g))) @ tables.root


def _matern(distance: FloatArray) -> FloatArray:
    """The Matérn-3/2 correlation, which is rough enough for a sudden start or end."""
    return np.asarray((1 + math.sqrt(3) * distance) * np.exp(-math.sqrt(3) * distance))


class _Enriching(CompiledLatent):
    def __init__(self, prior: "Enrichment", grid: Grid) -> None:
        edges, ages, fehs = grid.age.bounds, grid.age.centres, grid.feh.bounds
        apart = np.abs(np.subtract.outer(np.log(ages), np.log(ages)))
        short, trend = _matern(apart / prior.age_length), _matern(apart / TREND_LENGTH)
        variances, axes = np.linalg.eigh(prior.amplitude**2 * short + TREND_SD**2 * trend + LEVEL_SD**2)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        elapsed = STEPS * (edges[-1] - ages) / np.ptp(edges)
        climbed = np.clip(elapsed[:, None] - np.arange(STEPS), 0, 1) - (np.arange(STEPS) < STEPS / 2)
        # The z at which g has the usual height at every age.
        self._level = np.linalg.lstsq(root, np.full(ages.size, HEIGHT))[0]
        head = np.array([ages.size, prior.feh_spread, fehs[[0, -1]].mean(), np.ptp(fehs) / 3])
        first, last = grid.feh.centres[[0, -1]]
        ends = np.array([*(prior.oldest_feh or (first, NO_LIMIT)), *(prior.youngest_feh or (-NO_LIMIT, last))])
        parts = head, ends, root.ravel(), climbed.ravel(), np.diff(edges), grid.feh.centres, np.diff(fehs)
        self.size, self.cells = FIRST_RATE + ages.size, grid.size
        self.kernels = Kernels(_forward, _backward, np.concatenate(parts))

    def parameters(self, z: FloatArray) -> dict[str, float]:
        return {"feh_spread": _spread(np.ascontiguousarray(z), _unpack(self.kernels.data))[0]}

    def guesses(self, born: FloatArray, rng: np.random.Generator) -> list[FloatArray]:
        return [np.concatenate([np.zeros(FIRST_RATE), self._level])]


class Enrichment(Prior):
    """A free star-formation rate, with [Fe/H] spread about a relation that never falls with time."""

    kind: Literal["enrichment"] = "enrichment"
    amplitude: PositiveFloat = Field(1.5, le=20, description="The size of the rate's quick variations.")
    age_length: PositiveFloat = Field(0.2, description="Their correlation length in ln(age).")
    feh_spread: PositiveFloat = Field(
        0.15, description="The likeliest spread of [Fe/H] at one age, in dex. It is fitted, within a factor of a few."
    )
    oldest_feh: tuple[float, float] | None = Field(
        None, description=f"[lowest, highest] mean [Fe/H] of the oldest stars, to within {BEYOND_DEX} dex."
    )
    youngest_feh: tuple[float, float] | None = Field(None, description="The same for the youngest stars.")

    mixes_quickly: ClassVar[bool] = True

    remedies: ClassVar[Mapping[Trouble, str]] = {"slow chains": '[prior] kind = "enrichment"'}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(limits[0] > limits[1] for limits in (self.oldest_feh, self.youngest_feh) if limits):
            raise ValueError("oldest_feh and youngest_feh: give [lowest, highest], with the smaller number first")
        if self.oldest_feh and self.youngest_feh and self.oldest_feh[0] > self.youngest_feh[1]:
            raise ValueError("youngest_feh lies below oldest_feh, but the relation never falls. Swap or widen them")
        return self

    def on(self, grid: Grid) -> Latent:
        return _Enriching(self, grid)
