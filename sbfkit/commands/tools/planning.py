"""Input lists for artificial-star tests."""

import io
from pathlib import Path

import numpy as np
from astropy.table import Table

from sbfkit.commands.tools.new_file import check_new, write_new
from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import grey
from sbfkit.core.errors import InputError, located, suggest
from sbfkit.core.interfaces.observation import Observation
from sbfkit.core.spec import Spec, SpecSource, label_of
from sbfkit.engine.parameters.plugin_parameters import held_at_centre, plugin_parameters
from sbfkit.engine.problem.declaring import declare_parameters
from sbfkit.engine.problem.loading import checked_prior, load_population
from sbfkit.engine.stars.tracks import Tracks
from sbfkit.tables.reading import read_rows

MAX_STARS = 5_000_000
BEYOND_CUTS = 1.0
"""How far, in magnitudes, past a cut or the catalog's faintest star a true star may still scatter in."""
SHIFT, SCATTER = 0.5, 0.15
"""The margin about the models: in all bands together, and in each band alone."""
CATALOG_SHARE = 0.15
"""So much of the list surrounds the catalog's own stars, some of which lie where no model does."""

_SIGHTLINES, _MODELS_EACH = 24, 6000
_PRIOR_SDS = 3
_BOX = 0.25
_FORMATS = {".csv": "ascii.csv", ".ecsv": "ascii.ecsv"}


def _chosen(spec: Spec, name: str | None) -> tuple[int, Observation]:
    fields = {one.name: (k, one) for k, one in enumerate(spec.observations) if one.census and one.passbands().bands}
    if name is None and len(fields) == 1:
        (name,) = fields
    if name not in fields:
        cause = (
            "say with --observation which photometry to plan for"
            if name is None
            else f'no photometry is named "{name}"'
        )
        raise InputError(f"observations: {cause}. {suggest(name or '', fields)}")
    return fields[name]


def _models(spec: Spec, index: int, rng: np.random.Generator) -> FloatArray:
    """True magnitudes along the whole grid's isochrones, with every companion, distance and dust allowed."""
    population, (parameters, _) = load_population(spec), declare_parameters(spec, checked_prior(spec))
    with located(f"observations[{index}]"):
        # The tests may be planned before the catalog is made.
        catalog = spec.observations[index].catalog
        rows = read_rows(catalog, may_be_empty=True) if catalog and all(map(Path.exists, catalog.files())) else None
        photometer = population.photometer(spec.observations[index].passbands_for(rows))
    lower, upper, mean = parameters.table[:3]
    reach = _PRIOR_SDS * np.array([free.sd for free in parameters.free.values()])
    lower, upper = np.maximum(lower, mean - reach), np.minimum(upper, mean + reach)
    # The nearest and the farthest sightline, and others between them.
    steps = np.linspace(0, 1, _SIGHTLINES)[:, None].repeat(mean.size, axis=1)
    steps[1:-1] = rng.permuted(steps[1:-1], axis=0)
    grid, masses, parts = spec.grid, population.isochrones.mass, []
    for theta in lower + steps * (upper - lower):
        shares = rng.random((7, _MODELS_EACH))
        age, feh = (np.quantile(axis.bounds, share) for axis, share in ((grid.age, shares[0]), (grid.feh, shares[1])))
        mass = Tracks.at(population.isochrones, age, feh).value(masses, shares[2] * (masses.shape[-1] - 1))
        paired = 0.5 if population.channels > 1 else 0.0
        births = population.births(np.clip(mass, grid.mass.min, grid.mass.max), age, feh, paired, shares[3:])
        parts.append(population.observe(births, photometer, parameters.named(theta))[1].magnitudes.values)
    return np.vstack(parts)


def _within_reach(observation: Observation, models: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The models that could scatter into the catalog, and the catalog's own stars."""
    bands, cuts = observation.passbands().bands, observation.magnitude_limits()
    low, high = np.array([cuts.get(band, (-np.inf, np.inf)) for band in bands]).T
    stars = models[:0]
    if observation.catalog:
        stars = observation.read(observation.catalog.read()).values
        stars = stars[np.isfinite(stars).all(axis=1)]
        if len(stars):
            high = np.where(np.isfinite(high), high, stars.max(axis=0))
    near = ((models > low - BEYOND_CUTS) & (models < high + BEYOND_CUTS)).all(axis=1)
    if not near.any():
        raise InputError(
            "no model star comes near the cuts or the catalog. Check them, the distance, the extinction and grid.mass"
        )
    return models[near], stars


def _spread_evenly(points: FloatArray, bands: tuple[str, ...], count: int, rng: np.random.Generator) -> FloatArray:
    """As many stars for each box that holds a point, so that short phases are tested as well as long."""
    place = np.column_stack([points[:, -1], points[:, :-1] - points[:, -1:]]) // _BOX
    _, box, crowd = np.unique(place, axis=0, return_inverse=True, return_counts=True)
    chosen = rng.choice(points, count, p=1 / (crowd[box.ravel()] * crowd.size))
    shift = rng.uniform(-SHIFT, SHIFT, (count, 1)) * grey(bands)
    return np.asarray(chosen + shift + rng.uniform(-SCATTER, SCATTER, chosen.shape))


def plan_asts(
    spec: SpecSource,
    out: str | Path | None = None,
    *,
    stars: int = 100_000,
    observation: str | None = None,
    seed: int | None = None,
    force: bool = False,
) -> Table:
    """True apparent magnitudes to inject, with a column for each band of one photometric observation.

    The noise and the completeness are not read, so their files need not exist. `out` is written as CSV or
    ECSV if it ends so, and otherwise as plain columns under a commented header.
    """
    if not 1 <= stars <= MAX_STARS:
        raise InputError(f"stars: {stars:,} cannot be listed. Ask for 1 to {MAX_STARS:,}.")
    if out is not None:
        check_new(Path(out), force)
    label, spec = label_of(spec), Spec.load(spec)
    rng = np.random.default_rng((spec.seed if seed is None else seed, 5))
    with located(label):
        spec = held_at_centre(spec, plugin_parameters(spec))
        index, chosen = _chosen(spec, observation)
        models = _models(spec, index, rng)
        with located(f"observations[{index}]"):
            models, catalog = _within_reach(chosen, models)
    about_catalog = int(CATALOG_SHARE * stars) if len(catalog) else 0
    counts = (models, stars - about_catalog), (catalog, about_catalog)
    bands = chosen.passbands().bands
    listed = np.vstack([_spread_evenly(points, bands, count, rng) for points, count in counts if count])
    table = Table(rng.permutation(listed).round(4), names=bands)
    if out is not None:
        table.write(text := io.StringIO(), format=_FORMATS.get(Path(out).suffix.lower(), "ascii.commented_header"))
        write_new(Path(out), text.getvalue().replace("\r\n", "\n"), force)
    return table
