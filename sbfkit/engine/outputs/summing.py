"""A galaxy's findings, as the sum of those of its regions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.table import Column, Table, vstack

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.outputs.findings import Findings
from sbfkit.engine.outputs.predictive import SAVED_POOL, Check

MOST_BLIND = 0.1
"""The galaxy's stars do not see an age if the regions that cannot see it hold more than this share of them."""


def _draws(parts: Sequence[Draws], stars: FloatArray) -> Draws:
    """A parameter that differs between the regions is their mean by stars. The numbers of their own priors go."""
    parameters = {}
    for name in dict.fromkeys(name for part in parts for name in part.parameters):
        having = [k for k, part in enumerate(parts) if name in part.parameters]
        first, *others = values = [parts[k].parameters[name] for k in having]
        if all(np.array_equal(first, other) for other in others):
            parameters[name] = first
        elif not name.startswith("prior_"):
            parameters[name] = np.average(values, axis=0, weights=stars[having] + 1e-9)
    born = sum((part.born for part in parts), np.zeros(parts[0].born.shape))
    entries = [part.entries for part in parts if part.entries is not None]
    return Draws(
        parameters, born.astype(np.float32), parts[0].coefficients, np.sum(entries, axis=0) if entries else None
    )


def _check(parts: Sequence[Check], stars: IntArray) -> Check:
    """The deviances add. Each region gives the simulated catalog its share of the stars."""
    weight = max(stars.sum() / SAVED_POOL, *(part.weight for part, count in zip(parts, stars, strict=True) if count), 0)
    pooled = [part.stars[: round(count / weight) if count else 0] for part, count in zip(parts, stars, strict=True)]
    tested = [part.excess for part in parts if part.excess.size]
    return Check(np.vstack(pooled), weight or 1.0, np.sum(tested, axis=0) if tested else np.zeros(0))


def _table(parts: Mapping[str, Table]) -> Table:
    table = vstack(list(parts.values()))
    names = np.repeat(list(parts), list(map(len, parts.values())))
    table.add_column(Column(names, "region", description="The region that the star is in"), 1, rename_duplicate=True)
    return table[np.argsort(table["row"])]


def summed(regions: Mapping[str, Findings], verdicts: dict[str, Any]) -> Findings:
    """From the findings of each region, by its name."""
    parts = list(regions.values())
    counts = np.array([list(map(len, part.tables)) for part in parts])
    stars, observations = counts.sum(axis=1).astype(float), range(counts.shape[1])
    births = np.array([part.best.born[0, 0] for part in parts], float) + 1e-300
    return Findings(
        draws=_draws([part.draws for part in parts], stars),
        best=_draws([part.best for part in parts], stars),
        checks=[_check([part.checks[k] for part in parts], counts[:, k]) for k in observations],
        tables=[_table({name: part.tables[k] for name, part in regions.items()}) for k in observations],
        detected=np.average([part.detected for part in parts], axis=0, weights=births),
        seen=stars @ [~part.seen for part in parts] <= MOST_BLIND * stars.sum(),
        verdicts=verdicts,
    )
