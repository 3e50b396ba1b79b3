"""Each star's own A_V: the sum of a draw from each of the spec's dusts, and from its `extinction_spread`.

The sum's distribution is the convolution of theirs, which is taken on even steps of A_V.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, rfft

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.fitted_fields import FittedField, with_numbers
from sbfkit.core.sightline import Sightline
from sbfkit.engine.parameters.dust_parameters import dust_parameters
from sbfkit.engine.parameters.theta import Free

STEP = 0.02
ZERO, STEPS = 100, 501
"""The steps run from −2 to 8 mag. A star beyond an end is taken at that end."""
AV = STEP * (np.arange(STEPS) - ZERO)
EDGES = np.append(AV, AV[-1] + STEP) - STEP / 2
LN_AGE_STEP = 0.02
"""Simulated stars whose ages are this close share one distribution."""
_PADDED = 1024


def _in_steps(below: FloatArray) -> FloatArray:
    """From the shares below the inner edges, to the share in each step."""
    return np.concatenate([below[:, :1], below[:, 1:] - below[:, :-1], 1 - below[:, -1:]], axis=1)


def _convolved(one: FloatArray, other: FloatArray) -> FloatArray:
    below = np.cumsum(irfft(rfft(one, _PADDED) * rfft(other, _PADDED), _PADDED), axis=-1)
    return np.maximum(_in_steps(below[:, ZERO : ZERO + STEPS - 1]), 0)


@dataclass(frozen=True)
class Offsets:
    """The distribution at one age, as a `Spread` would give it."""

    shares: FloatArray
    normal = uniform = None

    def quantile(self, share: FloatArray) -> FloatArray:
        av = np.interp(share, np.append(0, np.cumsum(self.shares)), EDGES)
        return np.asarray(np.where(np.abs(av) <= STEP / 2, 0.0, av))


@dataclass(frozen=True)
class OwnDust:
    """In each method, a fitted parameter that `values` lacks is at the middle of its prior."""

    sightline: Sightline

    @cached_property
    def _fields(self) -> dict[str, FittedField]:
        return dust_parameters(self.sightline.dust)

    @cached_property
    def free(self) -> dict[str, Free]:
        return {name: Free.of_field(field) for name, field in self._fields.items()}

    @cached_property
    def _spread(self) -> list[FloatArray]:
        if not (spread := self.sightline.extinction_spread):
            return []
        shares = (np.arange(20_000) + 0.5) / 20_000
        return [_in_steps(np.interp(EDGES[None, 1:-1], spread.quantile(shares), shares, 0, 1))]

    def _shares_of(self, index: int, values: Mapping[str, float], age_gyr: FloatArray) -> FloatArray:
        fields = {name: field.place for name, field in self._fields.items() if field.place[0] == index}
        numbers = {place[1:]: values.get(name, self.free[name].centre) for name, place in fields.items()}
        dust = with_numbers(self.sightline.dust[index], numbers)
        below = dust.share_below(EDGES[None, 1:-1], age_gyr[:, None])
        shaped = np.shape(below) in ((1, STEPS - 1), (age_gyr.size, STEPS - 1))
        if not (shaped and ((shares := _in_steps(below)) > -1e-9).all()):
            raise PluginError(f'the dust "{dust.kind}" must give shares of the stated shape that rise from 0 to 1')
        return np.maximum(shares, 0)

    def shares(self, values: Mapping[str, float], age_gyr: FloatArray) -> FloatArray:
        """Shape (age, step): the share of the stars at each of `AV`."""
        total, *others = [self._shares_of(k, values, age_gyr) for k in range(len(self.sightline.dust))] + self._spread
        for other in others:
            total = _convolved(total, other)
        return np.broadcast_to(total, (age_gyr.size, STEPS))

    def at_age(self, age_gyr: float, values: Mapping[str, float]) -> Offsets:
        return Offsets(self.shares(values, np.array([age_gyr]))[0])

    def quantile(self, share: FloatArray, age_gyr: FloatArray, values: Mapping[str, float]) -> FloatArray:
        """For each star, the A_V below which its `share` of the stars of its age lie."""
        av, bins = np.zeros(share.size), np.rint(np.log(age_gyr) / LN_AGE_STEP).astype(np.int16)
        order = np.argsort(bins, kind="stable")
        used, starts = np.unique(bins[order], return_index=True)
        distributions = self.shares(values, np.exp(used * LN_AGE_STEP)) if used.size else np.zeros((0, STEPS))
        for shares, stars in zip(distributions, np.split(order, starts[1:]), strict=False):
            av[stars] = Offsets(shares).quantile(share[stars])
        return av

    def probes(self) -> list[dict[str, float]]:
        """Values all over the priors: their corners, and some places between."""
        ends = np.array(
            [(max(p.lower, p.mean - 4 * p.sd), min(p.upper, p.mean + 4 * p.sd)) for p in self.free.values()]
        )
        low, high = ends.reshape(-1, 2).T
        corners = itertools.islice(itertools.product((0.01, 0.99), repeat=low.size), 256)
        places = [*corners, *np.random.default_rng(0).random((16 * bool(low.size), low.size))]
        return [dict(zip(self.free, (low + (high - low) * np.array(one)).tolist(), strict=True)) for one in places]
