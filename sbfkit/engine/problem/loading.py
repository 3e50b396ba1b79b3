"""Asks the library, the prior and the systematics for their parts, and checks what they give."""

import numpy as np

from sbfkit.core.errors import InputError, PluginError, located
from sbfkit.core.interfaces.library import Coverage, Library
from sbfkit.core.interfaces.prior import Latent, births_size
from sbfkit.core.interfaces.systematics import Distortion
from sbfkit.core.isochrones import Isochrones
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.parameters.fitted_prior import latent_of
from sbfkit.engine.parameters.plugin_parameters import at_centre
from sbfkit.engine.problem.other_libraries import offer_of_libraries
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.tracks import check_reach


def load_isochrones(library: Library, coverage: Coverage) -> Isochrones:
    try:
        isochrones = at_centre(library).load(coverage)
    except InputError:
        raise
    except ValueError as error:
        raise PluginError(f'the library "{library.kind}" gave isochrones that cannot be used: {error}') from error
    if not isinstance(isochrones, Isochrones):
        raise PluginError(f'the library "{library.kind}" must return Isochrones from load')
    return isochrones


def load_population(spec: Spec) -> Population:
    """The spec's models, with any fitted parameter of the library at the middle of its prior."""
    age, feh = spec.grid.age.bounds, spec.grid.feh.bounds
    with located("library"):
        isochrones = load_isochrones(spec.library, Coverage((age[0], age[-1]), (feh[0], feh[-1])))
    source = f'the library "{spec.library.kind}"'
    try:
        check_reach(spec.grid.age, "age", isochrones.age_gyr[0], isochrones.age_gyr[-1], source)
        check_reach(spec.grid.feh, "feh", isochrones.feh[0], isochrones.feh[-1], source)
    except InputError as error:
        raise InputError(f"{error}. {offer_of_libraries(spec.library, spec.grid)}") from None
    return Population(
        spec.grid, isochrones, at_centre(spec.library.corrections), spec.imf, spec.binaries, spec.sightline
    )


def checked_prior(spec: Spec) -> Latent:
    with located("prior"):
        latent = latent_of(spec.prior, spec.grid)
    z, size = np.zeros(latent.size), births_size(latent, spec.grid)
    born, density = latent.born(z), latent.log_density(z)
    shaped = np.shape(born) == (size,) and np.ndim(density) == 0
    gradient = latent.gradient(z, np.ones(size)) if shaped else z
    shaped &= np.shape(gradient) == z.shape
    if not shaped or not np.isfinite([*born, *gradient, density]).all() or np.min(born) < 0:
        raise PluginError(
            f'the prior "{spec.prior.kind}" must give finite, flat births that are not negative, '
            "a finite density, and a gradient of the shape of z"
        )
    return latent


def checked_distortion(spec: Spec, distortion: Distortion | None, models: list[Points]) -> Distortion | None:
    for view, points in enumerate(models if distortion else ()):
        assert distortion
        found, (stars, bands) = distortion.modes(view, points.magnitudes), points.magnitudes.values.shape
        shaped = all(
            np.ndim(one.shapes) == 2 and len(one.shapes) == stars and np.shape(one.effects)[::2] == (stars, bands + 1)
            for one in found
        )
        finite = all(np.isfinite(part).all() for one in found for part in one)
        if not (shaped and finite and sum(one.size for one in found) == distortion.size):
            raise PluginError(
                f'the systematics "{spec.systematics.kind}" must give finite Modes of the stated shapes, '
                "with as many coefficients as its size"
            )
    return distortion if distortion and distortion.size else None
