"""The sampler `langevin` against exact chains, both run far longer than a fit needs."""

import numpy as np

import sbfkit
from sbfkit.engine.inference.convergence import WATCHED_FRACTIONS, cumulative_fractions
from tests.plugins.samplers.test_langevin import steep_errors
from tests.validation import ngc1644, reference
from tests.validation.examples import example

CASES = {
    "NGC 4147": lambda: example("ngc4147"),
    "the field of NGC 1644": ngc1644.field,
    "the reference case": lambda: sbfkit.Spec.load(reference.FOLDER / "run.toml"),
}
ESS = 1200
"""The difference of two means then has a standard error of at most 0.04 sd."""


def draws(spec, kind):
    """Of every quantity that is watched. The errors of the library's scales would hide a bias, and are left out."""
    relative = {"systematics": dict(spec.systematics) | {"relative": True}} if spec.systematics.kind == "smooth" else {}
    result = sbfkit.fit(spec.changed(sampler={"kind": kind, "min_ess": ESS, "max_minutes": 10}, **relative))
    found = result.summary["diagnostics"]
    print(f"  {kind}: ESS {found['min_ess']:.0f} in {result.summary['seconds']['sample']:.0f} s", flush=True)
    fractions = {} if "cluster" in result.summary else cumulative_fractions(result.history.born)
    edges = {f"{axis} edge {k}": one for axis, every in fractions.items() for k, one in enumerate(every.T, 1)}
    return dict(result.parameters), edges


def compare(label, spec):
    (exact, edges), (found, own_edges) = draws(spec, "hamiltonian"), draws(spec, "langevin")
    exact |= {name: one for name, one in edges.items() if WATCHED_FRACTIONS[0] < one.mean() < WATCHED_FRACTIONS[1]}
    found |= own_edges
    means = {name: abs(found[name].mean() - one.mean()) / one.std() for name, one in exact.items()}
    widths = {name: abs(found[name].std() / one.std() - 1) for name, one in exact.items()}
    for what, errors in (("means", means), ("widths", widths)):
        worst, middle = max(errors, key=errors.get), np.median(list(errors.values()))
        print(f"{label}, {len(errors)} {what}: median {middle:.3f}, worst {errors[worst]:.3f} ({worst})", flush=True)
    return max(means.values()) < 0.15 and max(widths.values()) < 0.15


def run(out):
    verdicts = {
        f"{label}: means to 0.15 sd, and widths to 15%": compare(label, spec()) for label, spec in CASES.items()
    }
    for rate in (4, 12):
        print(f"a wall of e^{rate}x: errors of the mean and the width", np.round(steep_errors(rate, 200, 10_000), 2))
    return verdicts
