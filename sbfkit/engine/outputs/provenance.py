"""What a result records of its origins."""

from typing import Any

from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.fingerprint import components_of, input_checksums, package_versions
from sbfkit.results.mass_today import REMNANTS_PAPER

METHOD = "Gennaro, Tchernyshyov, Brown & Gordon 2015, ApJ, 808, 45"


def provenance(problem: Problem) -> dict[str, Any]:
    """The `provenance` of summary.json."""
    spec, isochrones = problem.spec, problem.population.isochrones
    papers = [paper for entry in components_of(spec) for paper in entry.component.references]
    return {
        "packages": package_versions(spec),
        "inputs": input_checksums(spec),
        "references": list(
            dict.fromkeys([METHOD, *papers, *isochrones.references, f"{REMNANTS_PAPER} (for the masses of remnants)"])
        ),
        "library": list(isochrones.notes),
        "bands": {one.observation.name: dict(one.origins) for one in problem.datasets if one.origins},
    }
