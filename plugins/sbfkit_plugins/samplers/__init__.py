"""Ways to draw from the posterior."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.samplers.automatic import Automatic
from sbfkit_plugins.samplers.ensemble import Emcee
from sbfkit_plugins.samplers.hamiltonian import Hamiltonian
from sbfkit_plugins.samplers.langevin import Langevin
from sbfkit_plugins.samplers.laplace import Laplace
from sbfkit_plugins.samplers.metropolis import Metropolis
from sbfkit_plugins.samplers.none import NoSampler


@hookimpl
def register_components() -> list[type[Component]]:
    return [Automatic, Emcee, Hamiltonian, Langevin, Laplace, Metropolis, NoSampler]
