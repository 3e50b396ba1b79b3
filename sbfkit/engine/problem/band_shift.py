"""For a catalog that lies off the models: the shift of its bands that would put it on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import warn
from sbfkit.core.interfaces.observation import Contaminant
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.bands import SUN
from sbfkit.engine.stars.sampling import sample_models

NEAR_MAG = 0.1
"""A star this close to a model lies on the models."""
MOST = 0.8
"""A shift mends a catalog if it puts this share of the stars on the models."""
_STARS, _STEPS = 300, 20


@dataclass(frozen=True)
class _Match:
    stars: FloatArray
    models: KDTree

    def distances(self, shift: FloatArray) -> FloatArray:
        """From each shifted star to its nearest model, up to twice `NEAR_MAG`."""
        return np.asarray(np.minimum(self.models.query(self.stars + shift, distance_upper_bound=1)[0], 2 * NEAR_MAG))

    def share(self, shift: FloatArray) -> float:
        return float(np.mean(self.distances(shift) < NEAR_MAG))

    def misfit(self, shift: FloatArray) -> float:
        return float(np.mean(self.distances(shift) ** 2))

    def settled(self, shift: FloatArray) -> FloatArray:
        """The iterative closest point algorithm (Besl & McKay 1992), with medians against the outliers."""
        for _ in range(_STEPS):
            shift = np.median(self.models.data[self.models.query(self.stars + shift)[1]] - self.stars, axis=0)
        return shift

    def polished(self, shift: FloatArray) -> FloatArray:
        """Medians are blind to the few stars of the turnoff and the giant branch, which fix the shift best."""
        simplex = np.vstack([shift, shift + NEAR_MAG * np.eye(len(shift))])
        options = {"initial_simplex": simplex, "xatol": 0.003}
        return np.asarray(minimize(self.misfit, shift, method="Nelder-Mead", options=options).x)


def _other_systems(dataset: Dataset) -> Iterator[tuple[str, FloatArray]]:
    """Each system that all bands have, and what takes a catalog from it to the systems that are fitted."""
    bands = dataset.photometer.bands
    for system in ("ab", "vega", "st"):
        if all(band.name in band.corrections.bands(system) for band in bands):
            tables = [[band.corrections.table(band.name, one, None) for one in (system, band.base)] for band in bands]
            shifts = [(other.correction(*SUN, 0.0) - own.correction(*SUN, 0.0))[0] for other, own in tables]
            yield system, dataset.photometer.combined(np.array(shifts))


def _distances(problem: Problem, centre: float) -> FloatArray:
    """Distance moduli all over what the spec allows."""
    prior = problem.parameters.free.get("distance_modulus")
    if prior is None:
        return np.array([centre])
    return np.linspace(max(prior.lower, centre - 3 * prior.sd), min(prior.upper, centre + 3 * prior.sd), 61)


def mending_shift(problem: Problem, dataset: Dataset) -> str:
    """A sentence that names the shift, and any magnitude system that would make it. Empty if none is found."""
    values, bands = problem.parameters.named(problem.parameters.centre), dataset.photometer.names
    stars = dataset.sample.values[np.isfinite(dataset.sample.values).all(axis=1)]
    if tuple(dataset.sample.quantities) != bands or not len(stars):
        return ""
    models = sample_models(problem.population, dataset.photometer, values).magnitudes
    match = _Match(stars[:: len(stars) // _STARS + 1], KDTree(models.values))
    moves = np.outer(values["distance_modulus"] - _distances(problem, values["distance_modulus"]), models.grey)
    # Where the stars lie on the models at some distance that is allowed, the bands are not at fault.
    if max(map(match.share, moves)) >= MOST:
        return ""
    tried = [(system, shift, shift + move) for (system, shift), move in product(_other_systems(dataset), moves)]
    system, shift, whole = min(tried, key=lambda one: match.misfit(one[2]), default=("", moves[0], moves[0]))
    advice = f'That is so if the catalog is in another magnitude system: set system = "{system}".'
    if match.share(whole) < MOST:
        # A main sequence can slide along itself, so the search starts from places all along the models.
        order = np.argsort(models.diagram[:, 1])
        starts = models.values[order[:: len(order) // 24 + 1]] - np.median(stars, axis=0)
        shift = whole = match.polished(min(map(match.settled, starts), key=match.misfit))
        advice = "Check the bands' zero points and `system`, the distance and the extinction."
    if (share := match.share(whole)) < MOST:
        return ""
    amounts = " and ".join(f"{amount:+.2f} to {band}" for band, amount in zip(bands, shift, strict=True))
    return f"Adding {amounts} would put {share:.0%} of the stars within {NEAR_MAG} mag of the models. {advice}"


def warn_of_shift(
    problem: Problem, dataset: Dataset, contaminants: Mapping[str, Contaminant], shares: Mapping[str, FloatArray]
) -> None:
    """Name the shift, if contaminants that should be few take most of the stars. `shares` holds their draws."""
    taken = sum(np.median(shares[key]) for key, one in contaminants.items() if one.most_share < 0.5)
    if taken > 0.5 and (sentence := mending_shift(problem, dataset)):
        warn(f'Most stars of "{dataset.observation.name}" lie off the models. {sentence}')
