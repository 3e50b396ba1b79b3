"""Laplace's approximation: the Gaussian that has the posterior's peak and curvature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.linalg import solve_triangular

from sbfkit.plugin import FloatArray, InputError, Leg, Posterior, Run, Sampler, Target, Transition, climb
from sbfkit_plugins.samplers.count_check import check_count

MAX_DIMENSIONS = 5000


def check_dimensions(kind: str, size: int) -> None:
    """For a sampler that holds the whole covariance."""
    if size > MAX_DIMENSIONS:
        raise InputError(
            f"this posterior has {size:,} dimensions, and {kind} takes at most {MAX_DIMENSIONS:,}. "
            'Use fewer cells, or the prior kind = "enrichment"'
        )


def covariance_root(precision: FloatArray) -> FloatArray:
    """A matrix that turns unit normals into draws of this precision."""
    return np.asarray(solve_triangular(np.linalg.cholesky(precision), np.eye(len(precision)), lower=True).T)


def gaussian_near(posterior: Target, start: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The peak, and a root of the covariance there."""
    # An optimizer may stop short, or give the peak in other coordinates than these.
    precision = posterior.curvature(start)
    peak = climb(posterior, start, tolerance=0.1, guide=precision)
    if (peak - start) @ precision @ (peak - start) > 1:
        peak = climb(posterior, peak)
        precision = posterior.curvature(peak)
    return peak, covariance_root(precision)


@dataclass(frozen=True)
class _Gaussian:
    peak: FloatArray
    root: FloatArray

    def __call__(self, posterior: Target, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        positions = self.peak + rng.standard_normal((draws, self.peak.size)) @ self.root.T
        return Leg(positions, positions[-1], np.ones(1))


class Laplace(Sampler):
    """Independent draws from the Gaussian at the peak. A quick look, which misses skew and any second mode."""

    kind: Literal["laplace"] = "laplace"

    approximate: ClassVar[bool] = True

    def check(self, size: int) -> None:
        check_dimensions(self.kind, size)

    def warm_up(
        self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]]:
        peak, root = gaussian_near(posterior, start)
        check_count(posterior, peak, root)
        return _Gaussian(peak, root), [peak] * self.chains
