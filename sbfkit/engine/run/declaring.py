"""Gathers a run's parameters from its spec, in the order of θ."""

from sbfkit.core.errors import InputError, located
from sbfkit.core.interfaces.prior import Coeval, Latent
from sbfkit.core.parameters import Fitted, Limits
from sbfkit.core.scatters import DUST_SCATTER, EXCESS_NOISE, MODEL_ERROR
from sbfkit.core.spec import Spec
from sbfkit.engine.model import burst
from sbfkit.engine.model.population import offset_name
from sbfkit.engine.model.theta import Free, Parameters, declared

CLUSTER_SCATTERS = {EXCESS_NOISE: Fitted(normal=(0.0, 1.0)), DUST_SCATTER: Fitted(normal=(0.0, 0.05))}


def _offsets(spec: Spec) -> dict[str, float | Free]:
    offsets: dict[str, float | Free] = {}
    for observation in spec.observations:
        for band, offset in observation.passbands().offsets.items():
            value = Free.of(offset) if isinstance(offset, Fitted) else offset
            if offsets.setdefault(offset_name(band), value) != value:
                raise InputError(f'offsets: observations share the offset of "{band}". Give it in only one')
    return offsets


def _scatters(spec: Spec, of_cluster: bool) -> dict[str, float | Free]:
    scatters: dict[str, float | Free] = {}
    for observation in spec.observations:
        if not (passbands := observation.passbands()).scatter:
            continue
        priors = {MODEL_ERROR: passbands.scatter} | (CLUSTER_SCATTERS if of_cluster else {})
        if len(passbands.bands) < 3 or spec.sightline.extinction_av == 0:
            priors.pop(DUST_SCATTER, None)
        scatters |= {kind.name(observation.name): Free.of(prior, Limits(0)) for kind, prior in priors.items()}
    return scatters


def declare_parameters(spec: Spec, latent: Latent) -> tuple[Parameters, int]:
    """The parameters, and how many of the first fitted ones belong to the IMF and the binaries."""
    weighted = declared(spec.imf, "imf_") | declared(spec.binaries, "binary_")
    with located("prior"):
        own = burst.declare(latent, spec.grid) if isinstance(latent, Coeval) else {}
    moving = declared(spec.sightline) | _offsets(spec) | _scatters(spec, isinstance(latent, Coeval))
    return Parameters(weighted | own | moving), len(Parameters(weighted).names)
