"""Gathers a run's parameters from its spec, in the order of θ."""

from collections.abc import Collection, Sequence

from sbfkit.core.errors import InputError, located
from sbfkit.core.interfaces.prior import Coeval, Latent
from sbfkit.core.parameters import Fitted, Limits, check_apart, for_observation
from sbfkit.core.scatters import DUST_SCATTER, EXCESS_NOISE, MODEL_ERROR
from sbfkit.core.spec import Spec
from sbfkit.engine.parameters.plugin_parameters import PluginParameter
from sbfkit.engine.parameters.theta import Free, Parameters, declared, fixed_or_free
from sbfkit.engine.stars import cluster
from sbfkit.engine.stars.dust import OwnDust
from sbfkit.engine.stars.mass_function import IMF_PREFIX, MassFunction
from sbfkit.engine.stars.population import offset_name

MOST_OF_PLUGINS = 5
"""The most fitted parameters of plugins for one observation. For n, its model is built (n + 1)(n + 2) / 2 times."""
CLUSTER_SCATTERS = {EXCESS_NOISE: Fitted(normal=(0.0, 1.0)), DUST_SCATTER: Fitted(normal=(0.0, 0.05))}


def band_offsets(spec: Spec) -> dict[str, float | Free]:
    offsets: dict[str, float | Free] = {}
    for observation in spec.observations:
        for band, offset in observation.passbands().offsets.items():
            value = fixed_or_free(offset)
            if offsets.setdefault(offset_name(band), value) != value:
                raise InputError(f'offsets: observations share the offset of "{band}". Give it in only one')
    bands = [band for one in spec.observations for band in one.passbands().bands if offset_name(band) in offsets]
    check_apart("offsets", bands, offset_name)
    return offsets


def _scatters(spec: Spec, of_cluster: bool, varied: Sequence[PluginParameter]) -> dict[str, float | Free]:
    scatters: dict[str, float | Free] = {}
    for index, observation in enumerate(spec.observations):
        if not (passbands := observation.passbands()).scatter:
            continue
        priors = {MODEL_ERROR: passbands.scatter} | (CLUSTER_SCATTERS if of_cluster else {})
        if len(passbands.bands) < 3 or spec.sightline.extinction_av == 0:
            priors.pop(DUST_SCATTER, None)
        # A fitted parameter of the noise sets the size of the errors already.
        if any(one.observation == index and "noise" in one.field.place for one in varied):
            priors.pop(EXCESS_NOISE, None)
        scatters |= {kind.name(observation.name): Free.of(prior, Limits(0)) for kind, prior in priors.items()}
    return scatters


def _of_plugins(spec: Spec, varied: Sequence[PluginParameter], taken: Collection[str]) -> dict[str, float | Free]:
    for index in range(len(spec.observations)):
        if len(acting := [one.field.key for one in varied if one.acts_on(index)]) > MOST_OF_PLUGINS:
            raise InputError(
                f"{', '.join(acting)}: at most {MOST_OF_PLUGINS} parameters of plugins can be fitted for one "
                "observation, with those of the library. Fix some of them"
            )
    found: dict[str, float | Free] = {}
    for one in varied:
        if one.name in taken or one.name in found:
            raise InputError(f'{one.field.key}: its name in the result, "{one.name}", is taken. Rename the observation')
        found[one.name] = one.free
    return found


def declare_parameters(spec: Spec, latent: Latent, varied: Sequence[PluginParameter] = ()) -> tuple[Parameters, int]:
    """The parameters, and how many of the first fitted ones belong to the IMF and the binaries.

    `varied` are the fitted parameters of the library and the observations, which `spec` must hold as plain numbers.
    """
    check_apart("observations", [one.name for one in spec.observations], lambda name: for_observation("", name))
    weighted = MassFunction(spec.imf).parameters(IMF_PREFIX) | declared(spec.binaries, "binary_")
    with located("prior"):
        own = cluster.declare(latent, spec.grid) if isinstance(latent, Coeval) else {}
    scatters = _scatters(spec, isinstance(latent, Coeval), varied)
    known = weighted | own | declared(spec.sightline) | OwnDust(spec.sightline).free | band_offsets(spec) | scatters
    return Parameters(known | _of_plugins(spec, varied, known)), len(Parameters(weighted).names)
