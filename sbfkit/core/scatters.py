"""The kinds of scatter that can be fitted for photometry. Each is a parameter of every observation that has it."""

from typing import NamedTuple

from sbfkit.core.parameters import for_observation


class ScatterKind(NamedTuple):
    """How a kind of scatter is named in a result, and labelled in a report."""

    prefix: str
    label: str
    unit: str

    def name(self, observation: str) -> str:
        return for_observation(self.prefix, observation)


MODEL_ERROR = ScatterKind("model_error_", "Scatter", "mag")
"""The same in every band, and for every star."""
EXCESS_NOISE = ScatterKind("excess_noise_", "Excess noise", "")
"""In units of the stated errors. A cluster's narrow sequence shows how the scatter grows towards faint stars."""
DUST_SCATTER = ScatterKind("dust_scatter_", "Scatter in A_V", "mag")
"""Dust, spots and rotation scatter stars along their locus in two colours, and hardly across it. In three bands or
more, a scatter that is alike in every direction must stay as thin as that locus, so a cluster fits this one too."""

SCATTERS = MODEL_ERROR, EXCESS_NOISE, DUST_SCATTER
