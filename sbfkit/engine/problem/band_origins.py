"""What the user is told of a run's bands: where they come from, and how far to trust them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import warn
from sbfkit.core.interfaces.observation import Sample
from sbfkit.core.points import Points
from sbfkit.engine.stars.bands import SYSTEM_NAMES, Band
from sbfkit.engine.stars.photometer import Photometer

DOUBTFUL_MAG = 0.05
_TOLERATED_SHARE = 0.1
"""A fit is said to rest on doubtful stars if they are more than this share of a catalog."""
_MOST_STARS = 2000
DRAWN_WITH = "simulated_with"
"""The key in a mock catalog's metadata that says where each band's magnitudes came from."""


def _nearest_models(sample: Sample | None, models: Points) -> Points | None:
    """For some of a catalog's stars, the model that looks most like each. None if it holds no magnitudes."""
    from scipy.spatial import KDTree

    if sample is None or not len(models) or tuple(sample.quantities) != models.magnitudes.bands:
        return None
    stars = sample.values[np.isfinite(sample.values).all(axis=1)]
    stars = stars[:: len(stars) // _MOST_STARS + 1]
    return models.take(KDTree(models.magnitudes.values).query(stars)[1]) if len(stars) else None


def _warn_of(name: str, band: Band, stars: Points, doubt: FloatArray) -> None:
    doubtful = doubt > DOUBTFUL_MAG
    coolest, hottest = np.round(np.percentile(10 ** stars.log_teff[doubtful], [2, 98]), -2)
    warn(
        f'{doubtful.mean():.0%} of the stars of "{name}" look like models of {coolest:,.0f} to {hottest:,.0f} K, whose '
        f'corrections in "{band.name}" are known to be off by over {DOUBTFUL_MAG} mag (typically '
        f"{np.median(doubt[doubtful]):.2f}). Cut those stars, or compare with a library that has its own magnitudes."
    )


def source_of(band: Band) -> str:
    return f"{band.name}: {band.origin.magnitudes}"


def band_origins(name: str, photometer: Photometer, sample: Sample | None, models: Points) -> dict[str, Any]:
    """Each band's origin, as a result keeps it. Warns if the observation `name` rests on doubtful corrections.

    Stars that were drawn from those same corrections have none of their errors.
    """
    stars, origins = _nearest_models(sample, models), {}
    drawn_with = sample.rows.meta.get(DRAWN_WITH, ()) if sample else ()
    for band in photometer.bands:
        entry: dict[str, Any] = {"system": band.system, **vars(band.origin)}
        if stars is not None and (doubt := band.doubt(stars.log_teff, stars.log_g, stars.feh)) is not None:
            share = float(np.mean(doubt > DOUBTFUL_MAG))
            entry |= {"typical_error_mag": round(float(np.median(doubt)), 3), "doubtful_share": round(share, 3)}
            if share > _TOLERATED_SHARE and source_of(band) not in drawn_with:
                _warn_of(name, band, stars, doubt)
        origins[band.name] = entry
    return origins


def origin_lines(origins: Mapping[str, Any]) -> Iterator[str]:
    """What `band_origins` gives, in words."""
    for band, entry in origins.items():
        yield f"{band}, in the {SYSTEM_NAMES[entry['system']]} system"
        if entry["zero_point"]:
            yield f"  zero point: {entry['zero_point']}"
        yield f"  magnitudes: {entry['magnitudes']}"
        yield f"  extinction: {entry['extinction']}"
        if "doubtful_share" in entry:
            yield (
                f"  trust: about {entry['typical_error_mag']:.3f} mag for the typical star, and worse than "
                f"{DOUBTFUL_MAG} for {entry['doubtful_share']:.0%} of the stars"
            )
