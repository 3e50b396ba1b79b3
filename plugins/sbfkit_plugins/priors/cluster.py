"""A star cluster: one age and one [Fe/H], with a field population under it if that is asked for."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from sbfkit.plugin import (
    BoolArray,
    Coeval,
    Fitted,
    FloatArray,
    Grid,
    InputError,
    Latent,
    Limits,
    Parameter,
    Prior,
    Trouble,
)

USUAL_FIELD_SHARE = 0.3


class _InField(Coeval):
    """z is the logit of the field's share of the births, which is uniform; and then the field's own z."""

    field = True

    def __init__(self, cells: Latent) -> None:
        self.cells, self.size = cells, 1 + cells.size

    def born(self, z: FloatArray) -> FloatArray:
        cells = self.cells.born(z[1:])
        return np.append(expit(z[0]) * cells / cells.sum(), expit(-z[0]))

    def log_density(self, z: FloatArray) -> float:
        return float(self.cells.log_density(z[1:]) - np.logaddexp(0, z[0]) - np.logaddexp(0, -z[0]))

    def gradient(self, z: FloatArray, by_born: FloatArray) -> FloatArray:
        cells, share = self.cells.born(z[1:]), expit(z[0])
        usual = by_born[:-1] @ cells / cells.sum()
        d_share = (usual - by_born[-1]) * share * (1 - share) + 1 - 2 * share
        return np.append(d_share, self.cells.gradient(z[1:], share * (by_born[:-1] - usual) / cells.sum()))

    def parameters(self, z: FloatArray) -> dict[str, float]:
        own = {f"field_{name}": value for name, value in self.cells.parameters(z[1:]).items()}
        return {"field_share": float(expit(z[0]))} | own

    def shared(self) -> BoolArray:
        """The field has one history, and only the cluster's share differs between regions."""
        return np.arange(self.size) > 0

    def guesses(self, born: FloatArray, rng: np.random.Generator) -> list[FloatArray]:
        return [np.append(logit(USUAL_FIELD_SHARE), guess) for guess in self.cells.guesses(born, rng)]


def _whole(edges: FloatArray) -> Fitted:
    return Fitted(uniform=(float(edges[0]), float(edges[-1])))


class Cluster(Prior):
    """One age and one [Fe/H], both continuous. The grid gives only their limits, and the cells of `born`."""

    kind: Literal["cluster"] = "cluster"
    age_gyr: Parameter | None = Field(None, description="By default, uniform over the grid.")
    feh: Parameter | None = Field(None, description="[Fe/H]. By default, uniform over the grid.")
    age_spread: Annotated[Parameter, Limits(0, 0.3)] = Field(
        0.0, description="The standard deviation of the stars' ages, as a share of the age."
    )
    field: Prior | None = Field(
        None,
        description="The prior of a free-form population on the grid, at the cluster's distance and behind its dust.",
    )

    remedies: ClassVar[Mapping[Trouble, str]] = {"one burst": '[prior] kind = "cluster"'}

    def on(self, grid: Grid) -> Latent:
        latent = Coeval()
        if self.field:
            cells = self.field.on(grid)
            if isinstance(cells, Coeval) or not cells.scale_free:
                raise InputError(f'field: "{self.field.kind}" cannot describe a field. Use kind = "enrichment"')
            latent = _InField(cells)
        latent.age_gyr = _whole(grid.age.bounds) if self.age_gyr is None else self.age_gyr
        latent.feh = _whole(grid.feh.bounds) if self.feh is None else self.feh
        latent.age_spread = self.age_spread
        return latent
