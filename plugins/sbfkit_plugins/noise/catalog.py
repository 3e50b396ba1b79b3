"""Each star's own errors, from the catalog."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from sbfkit.plugin import FloatArray, InputError, Magnitudes, Noise, Scatter, Survey, warn
from sbfkit_plugins.noise.smoothing import Curve, Spline
from sbfkit_plugins.noise.stated_errors import QUANTITY_HELP, Quantity, Scale, catalog_errors, converted

_KNOT_STEP, _STIFFNESS = 0.5, 10.0


class CatalogNoise(Noise):
    """Independent Gaussian errors that the catalog gives star by star."""

    kind: Literal["catalog"] = "catalog"
    columns: tuple[str, ...] = Field(description="The catalog's column of errors for each band.")
    quantity: Quantity = Field(default="magnitude", description=QUANTITY_HELP)
    scale: Scale = 1.0

    _errors: FloatArray | None = PrivateAttr(default=None)
    _typical: dict[str, Curve] = PrivateAttr(default_factory=dict)

    def bind(self, survey: Survey) -> Self:
        if survey.stars is None or survey.rows is None:
            raise InputError(
                'the noise "catalog" takes its errors from a catalog, and there is none. '
                'Give one, or use the noise "curves" with a table.'
            )
        bound = self.model_copy()
        errors = catalog_errors(survey.rows, survey.stars, self.columns, self.quantity, survey.columns)
        bound._errors, bound._typical = errors, {}
        for band, column, error in zip(survey.bands, self.columns, errors.T, strict=True):
            magnitude, known = survey.stars.filled().brightness(band), np.isfinite(error)
            typical = bound._typical[band] = _typical(magnitude[known], error[known])
            lacking = ~known & np.isfinite(survey.stars[band])
            if lacking.any():
                error[lacking] = typical(magnitude[lacking])
                warn(
                    f'{survey.rows.label}: the error in column "{column}" is missing or zero for '
                    f"{lacking.sum():,} of the stars. They are given the typical error at their magnitude."
                )
        return bound

    def _stated(self, true: Magnitudes) -> FloatArray:
        return np.column_stack([self._typical[band](true.brightness(band)) for band in true.bands])

    def scatter(self, true: Magnitudes) -> Scatter:
        return Scatter.independent(self.scale * self._stated(true))

    def star_errors(self) -> FloatArray | None:
        return None if self._errors is None else self.scale * self._errors

    def error_columns(self, true: Magnitudes) -> dict[str, FloatArray]:
        stated = converted(self._stated(true), self.quantity)
        return dict(zip(self.columns, stated.T, strict=True))


def _typical(magnitude: FloatArray, error: FloatArray) -> Curve:
    """The geometric mean error by magnitude."""
    spline, logs = Spline.over(magnitude, _KNOT_STEP), np.log(error)
    smooth = spline.smooth(spline.total(logs - logs.mean()), spline.total(np.ones_like(logs)), _STIFFNESS)
    return Curve(spline.nodes, np.clip(np.exp(smooth + logs.mean()), error.min(), error.max()))
