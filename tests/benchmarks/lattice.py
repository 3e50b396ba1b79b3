"""The default prior with a fitted distance and dust: on its lattice of responses, and forced onto a mesh."""

import time
from unittest import mock

import sbfkit
from sbfkit_plugins.priors import LogGaussian
from tests.validation import mocks
from tests.validation.examples import free_form_crater

MESH_MINUTES = 10


def _measure(name, spec):
    start = time.process_time()
    result = sbfkit.fit(spec, workers=1)
    return {
        f"{name}_cpu_seconds": time.process_time() - start,
        f"{name}_least_ess": result.summary["diagnostics"]["min_ess"],
        f"{name}_converged": result.converged,
    }


def run():
    figures = {}
    for name, spec in (("crater", free_form_crater()), ("bulge", mocks.sightline())):
        figures |= _measure(f"{name}_lattice", spec)
        with mock.patch.object(LogGaussian, "mixes_quickly", True):
            figures |= _measure(f"{name}_mesh", spec.changed(sampler={"max_minutes": MESH_MINUTES}))
    return figures
