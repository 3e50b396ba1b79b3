"""Whether artificial stars reach as far as the cuts, the catalog and the models do."""

import numpy as np

from sbfkit.plugin import BoolArray, FloatArray, InputError, Magnitudes, Survey, warn
from sbfkit_plugins.noise.injections import Injections

_MARGIN = 0.25  # How far, in magnitudes, the tests are trusted beyond their ends.
_ABOUT_ZERO = 0.1
_FAINTEST_TESTS = 50
_STRAY_SHARE, _STRAY_COUNT = 0.002, 3  # So few stars beyond the tests do not stop a fit.
_STEP, _PLAINLY_MISSING = 0.2, 20
_GAP = 0.5
_MOST_POINTS = 20_000


def exhausted(tests: Injections) -> list[bool]:
    """For each band, whether hardly any of its faintest artificial stars are recovered."""
    order = np.argsort(-tests.true, axis=0)
    return [bool(share <= _ABOUT_ZERO) for share in tests.recovered[order[:_FAINTEST_TESTS]].mean(axis=0)]


def check_cuts(tests: Injections, survey: Survey) -> None:
    """Raise `InputError` if the fit would take in magnitudes at which nothing was tested."""
    ends = zip(tests.true.min(axis=0), tests.true.max(axis=0), strict=True)
    for band, (brightest, faintest), empty in zip(survey.bands, ends, exhausted(tests), strict=True):
        bright_cut, faint_cut = survey.cuts.get(band, (-np.inf, np.inf))
        span = f"the artificial stars of {tests.name}, which span {brightest:.2f} to {faintest:.2f} in {band}"
        if faintest + _MARGIN < faint_cut < np.inf or bright_cut > faintest or faint_cut < brightest:
            unlimited = ", or at inf to go as deep as the survey does" if empty else ""
            raise InputError(
                f"the cuts [{bright_cut:g}, {faint_cut:g}] reach past {span}. Cut within that range{unlimited}."
            )
        if survey.stars is None:
            continue
        stars = survey.stars[band]
        allowed = max(_STRAY_COUNT, _STRAY_SHARE * stars.size)
        beyond = {
            "brighter": stars < brightest - _MARGIN,
            "fainter": (stars > faintest + _MARGIN) & (not empty),
        }
        for side, outside in beyond.items():
            if outside.sum() > allowed:
                raise InputError(
                    f"the cuts reach past {span}: {outside.sum():,} catalog stars are {side}. "
                    f'Add cuts = {{ "{band}" = [{brightest:.2f}, {faintest:.2f}] }}, or test more stars.'
                )


def check_catalog(tests: Injections, survey: Survey) -> None:
    """Warn if the catalog ends abruptly at magnitudes where artificial stars are still measured."""
    if survey.stars is None:
        return
    stars = survey.stars.values[np.isfinite(survey.stars.values).all(axis=1)]
    if not len(stars):
        return
    for band, magnitude, measured in zip(survey.bands, stars.T, tests.measured[tests.recovered].T, strict=True):
        end = magnitude.max()
        last = stars[magnitude > end - _STEP]
        # As many stars again should lie one step fainter, less those that the tests and the cuts lose.
        before, after = np.histogram(measured, end + _STEP * np.arange(-1, 2))[0]
        expected = _passes(last + _STEP, survey).sum() * min(after / max(before, 1), 1)
        if expected > max(_PLAINLY_MISSING, len(last) / 4):
            warn(
                f"The catalog ends abruptly at {band} = {end:.2f}, but {tests.name} recovers fainter stars: "
                f"about {expected:.0f} more were expected within {_STEP} mag. The two seem not to have had "
                "the same cuts. Put the catalog's limit in `cuts`."
            )


def check_models(tests: Injections, models: Magnitudes) -> None:
    """Warn if detectable model stars lie far from every artificial star."""
    from scipy.spatial import KDTree

    points = models.values[:: -(-len(models) // _MOST_POINTS) or 1]
    distance, _ = KDTree(tests.true).query(points, p=np.inf, distance_upper_bound=_GAP)
    far = np.isinf(distance) | (points > tests.true.max(axis=0) + _MARGIN).any(axis=1)
    if far.sum() > 0.01 * len(points):
        ranges = zip(models.bands, points[far].min(axis=0), points[far].max(axis=0), strict=True)
        region = ", ".join(f"{band} {low:.1f} to {high:.1f}" for band, low, high in ranges)
        warn(
            f"The artificial stars of {tests.name} do not cover {far.mean():.0%} of the observable model "
            f"points ({region}). Errors and completeness are extrapolated there. "
            "Tighten the cuts, or test more stars: `sbfkit plan-asts` lists them."
        )


def _passes(magnitudes: FloatArray, survey: Survey) -> BoolArray:
    low, high = np.array([survey.cuts.get(band, (-np.inf, np.inf)) for band in survey.bands]).T
    return np.asarray(((magnitudes >= low) & (magnitudes <= high)).all(axis=1))
