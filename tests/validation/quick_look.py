"""How well `laplace` agrees with exact chains, on Aquarius; and what it says of changes to that spec."""

import numpy as np

import sbfkit
from tests.validation import aquarius


def compare(name, quick, exact):
    """Over the age edges that hold between 2% and 98% of the mass."""
    approximate, right = quick.history.fraction_older, exact.history.fraction_older
    watched = (right.mean(axis=0) > 0.02) & (right.mean(axis=0) < 0.98)
    apart = np.abs(approximate.mean(axis=0) - right.mean(axis=0))[watched]
    widths = approximate.std(axis=0)[watched] / right.std(axis=0)[watched]
    in_sd = apart / right.std(axis=0)[watched]
    print(
        f"{name}: the means differ by at most {apart.max():.3f}, or {in_sd.max():.1f} sd;",
        f"the widths' ratio is {np.median(widths):.2f} ({widths.min():.2f} to {widths.max():.2f})",
        flush=True,
    )
    return apart.max()


def variations():
    given = aquarius.spec(sampler={"kind": "laplace"})
    photometry = dict(given.observations[0])
    yield "the distance held", given.changed(sightline=dict(given.sightline) | {"distance_modulus": 24.95})
    yield "no binaries", given.changed(binaries={})
    for change in (-0.3, 0.4):
        limit = photometry["completeness"].half_complete + change
        completeness = dict(photometry["completeness"]) | {"half_complete": limit}
        yield f"half complete at {limit:.1f}", given.changed(observations=[photometry | {"completeness": completeness}])


def run(out):
    for label, spec in variations():
        print(f"{label}: tau50 {sbfkit.fit(spec).estimates['tau50']}", flush=True)
    specs = {name: aquarius.spec(name) for name in aquarius.LIBRARIES}
    apart = [
        compare(name, sbfkit.fit(spec.changed(sampler={"kind": "laplace"})), sbfkit.fit(spec))
        for name, spec in specs.items()
    ]
    return {"the cumulative histories agree to 0.05": max(apart) <= 0.05}
