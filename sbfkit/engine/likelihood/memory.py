"""How much memory a fit will take, told before it takes any."""

import os
from pathlib import Path

import numpy as np
import psutil

from sbfkit.core.arrays import IntArray
from sbfkit.core.errors import InputError
from sbfkit.engine.likelihood.matrix.lattice import MAX_DIMENSIONS
from sbfkit.engine.likelihood.matrix.patches import Patches
from sbfkit.engine.likelihood.plan import Plan, followed
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem

BASE_BYTES = 450e6
FILLED = 0.6
"""The share of a kernel that is usually stored."""
BYTES_PER_STAR = 2000
"""For building a surrogate."""
MESH_BYTES, MESH_BYTES_PER_STAR, MESH_BYTES_PER_POINT = 100e6, 600, 50
"""The last is for each band of each point of each isochrone that is laid on a mesh."""


def available_bytes() -> float:
    """Free memory, within a container's or a batch job's limit; or SBFKIT_MEMORY_GB, if that is set."""
    if stated := os.environ.get("SBFKIT_MEMORY_GB"):
        try:
            return 1e9 * float(stated)
        except ValueError:
            raise InputError(f'SBFKIT_MEMORY_GB is "{stated}". Set it to a number of gigabytes') from None
    limits = [float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)]
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.exists() else ():
        group = Path(line.rpartition(":")[2].lstrip("/"))
        for folder in (group, *group.parents):
            for name in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                path = "/sys/fs/cgroup" / name
                if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
                    limits.append(float(text))
    return min(limits)


def _stars(problem: Problem) -> int:
    return sum(len(dataset.sample.values) for dataset in problem.datasets)


def _response_bytes(problem: Problem, dataset: Dataset) -> float:
    population, stars = problem.population, len(dataset.sample.values)
    cells = population.grid.size * population.channels
    return float(12 * stars * (FILLED * cells + 16) + 8 * cells * population.log_mass.size)


def _least_nodes(problem: Problem) -> int:
    """Two chains that stand apart on the lattice each need a full neighbourhood."""
    sliding = min(len(problem.sliding), MAX_DIMENSIONS)
    return int(2 * 3**sliding) if sliding else 1


def _mesh_bytes(problem: Problem, dataset: Dataset) -> float:
    population, (stars, bands) = problem.population, dataset.sample.values.shape
    sheets = 1 + (population.channels - 1) * len(population.binaries.mass_ratio.strips()) / 2
    points = Patches.of(population.grid).column.size * population.isochrones.mass.shape[-1] * sheets
    if problem.cluster and not problem.cluster.field:
        points = 0
    return float(MESH_BYTES * (bands - 1) + MESH_BYTES_PER_STAR * stars + MESH_BYTES_PER_POINT * points * bands)


def _anchors(problem: Problem) -> IntArray:
    """How many models of each observation are held, for the parameters of plugins."""
    counts = np.array([sum(one.acts_on(k) for one in problem.varied) for k in range(len(problem.datasets))])
    return np.asarray((counts + 1) * (counts + 2) // 2)


def estimate_bytes(problem: Problem) -> float:
    """About the most memory that the fit takes at once."""
    draws = 3 * 4 * problem.spec.sampler.chains * 1000 * problem.spec.grid.size
    if not (Plan.of(problem).mesh or problem.cluster):
        responses = _anchors(problem) @ [_response_bytes(problem, one) for one in problem.datasets]
        return float(BASE_BYTES + _least_nodes(problem) * responses + BYTES_PER_STAR * _stars(problem) + draws)
    each = [
        _mesh_bytes(problem, one)
        if one.displacement
        else (1 + 2 * len(followed(problem, one))) * _response_bytes(problem, one)
        for one in problem.datasets
    ]
    return float(BASE_BYTES + _anchors(problem) @ each + draws)


def nodes_that_fit(problem: Problem) -> int:
    """How many of the lattice's responses to hold before the oldest are dropped."""
    spare = 0.6 * available_bytes() - estimate_bytes(problem)
    return _least_nodes(problem) + max(int(spare / sum(_response_bytes(problem, one) for one in problem.datasets)), 0)


def check_memory(problem: Problem) -> None:
    needed, available = estimate_bytes(problem), available_bytes()
    if needed > available:
        raise InputError(
            f"{_stars(problem):,} stars on {problem.spec.grid.size:,} cells need about {needed / 1e9:.1f} GB of "
            f"memory, and {available / 1e9:.1f} GB are free. Use wider or fewer cells, a brighter cut or a part "
            "of the field. Binaries double the need. A fitted parameter of a plugin can triple it, and so can "
            "each fitted distance, A_V or offset without [systematics]"
        )
