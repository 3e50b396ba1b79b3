"""An observation as a fit uses it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Blur, Observation, Sample, Sightlines
from sbfkit.core.places import Places
from sbfkit.engine.stars.displacement import Displacement
from sbfkit.engine.stars.photometer import Photometer


@dataclass(frozen=True)
class Dataset:
    """One observation, bound to its catalog and to the models."""

    observation: Observation
    photometer: Photometer
    area: float | None
    """Relative to the area that `born` counts; None if it is free."""
    found: Sample | None
    """The catalog's stars that are fitted; None if there is no catalog."""
    displacement: Displacement | None = None
    """What moves its model stars; None unless it is photometry with a `Blur`."""
    origins: Mapping[str, Any] = field(default_factory=dict)
    """By band, where its magnitudes and its extinction come from."""
    unit: float = 1.0
    """Its likelihood and its contaminants' densities are divided by this, to bring them near 1."""
    bound_to: IntArray | None = None
    """For a part of a catalog: the rows of the stars that `observation` was bound to, among which its own are."""
    zone: Callable[[Places], BoolArray] | None = None
    """Tells which artificial stars serve it, if not all do."""

    def of_stars(self, chosen: BoolArray, reason: str) -> Self:
        """With the same noise and completeness. The other stars are counted as dropped for `reason`."""
        bound_to = self.sample.rows.row_numbers if self.bound_to is None else self.bound_to
        moves = self.displacement if chosen.any() else None
        found = self.sample.take(chosen, reason)
        observation = self.observation.for_part(found) if chosen.any() else self.observation
        return replace(self, observation=observation, found=found, displacement=moves, bound_to=bound_to)

    @property
    def star_variance(self) -> FloatArray | None:
        """That of its `blur`, for its own stars."""
        variance = self.blur.star_variance if self.blur else None
        return None if variance is None else variance[self._among_bound]

    @cached_property
    def sightlines(self) -> Sightlines | None:
        """Those of its `blur`, for its own stars."""
        if not (self.blur and (every := self.blur.sightlines)):
            return None
        shell, count = every.shell[self._among_bound], every.shares.size
        # A part of the catalog has that part of each shell's births.
        shares = every.shares * np.bincount(shell, minlength=count) / np.bincount(every.shell, minlength=count)
        return every._replace(shell=shell, shares=shares / shares.sum())

    @property
    def _among_bound(self) -> IntArray | slice:
        return slice(None) if self.bound_to is None else np.searchsorted(self.bound_to, self.sample.rows.row_numbers)

    @property
    def is_empty(self) -> bool:
        """Whether it was searched for stars, and had none."""
        return self.found is not None and not len(self.found.values)

    @property
    def stars_if_any(self) -> Sample | None:
        """As `found`, but None for an empty catalog too."""
        return None if self.is_empty else self.found

    @property
    def blur(self) -> Blur | None:
        """The observation's `Blur`. An empty catalog needs only its selection, and so has none."""
        return None if self.is_empty else self.observation.blur()

    @property
    def sample(self) -> Sample:
        if self.found is None:
            raise InputError(f'the observation "{self.observation.name}" has no stars to fit. Set its `catalog`')
        return self.found
