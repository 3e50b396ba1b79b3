"""An observation as a fit uses it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Blur, Observation, Sample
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
