"""Errors as a curve of magnitude in each band."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from sbfkit.plugin import FloatArray, InputError, Magnitudes, Noise, Scatter, Source, Survey, located
from sbfkit_plugins.noise.smoothing import Curve
from sbfkit_plugins.noise.stated_errors import QUANTITY_HELP, Quantity, Scale, catalog_errors, read_errors

_BIN, _FEWEST_IN_BIN = 0.25, 5
_STEP = 0.005
_FAINT_REACH = 10.0
_STEEPEST = 0.4  # Of log σ by magnitude: noise from the sky alone.


class Curves(Noise, Source):
    """Independent Gaussian errors by magnitude: a table or, without `path`, a cubic fit to the catalog's."""

    kind: Literal["curves"] = "curves"
    columns: tuple[str, ...] | None = Field(
        default=None,
        description="Each band's column of errors, in the table or else in the catalog. "
        "In a table, the default is the columns named as the bands.",
    )
    magnitude: str = Field(default="magnitude", description="The table's column of magnitudes.")
    quantity: Quantity = Field(default="magnitude", description=QUANTITY_HELP)
    scale: Scale = 1.0

    _curves: dict[str, Curve] = PrivateAttr(default_factory=dict)

    def bind(self, survey: Survey) -> Self:
        bound = self.model_copy()
        points = self._fitted(survey) if self.path is None and self.table is None else self._tabulated(survey)
        bound._curves = {band: _curve(*pair) for band, pair in zip(survey.bands, points, strict=True)}
        return bound

    def scatter(self, true: Magnitudes) -> Scatter:
        errors = np.column_stack([self._curves[band](true.brightness(band)) for band in true.bands])
        return Scatter.independent(self.scale * errors)

    def _tabulated(self, survey: Survey) -> list[tuple[FloatArray, FloatArray]]:
        rows, columns = self.read(), self.columns or survey.bands
        magnitude = rows.numbers(self.magnitude, "magnitude")
        points = []
        for column, error in zip(columns, read_errors(rows, columns, survey.bands, self.quantity).T, strict=True):
            known = np.isfinite(error) & np.isfinite(magnitude)
            nodes, first = np.unique(magnitude[known], return_index=True)
            if nodes.size < max(known.sum(), 2):
                raise InputError(
                    f'{rows.label}: column "{column}" needs positive errors at two or more magnitudes, and '
                    "each magnitude once. To fit a catalog's errors, leave `path` out."
                )
            points.append((nodes, np.log10(error[known][first])))
        return points

    def _fitted(self, survey: Survey) -> list[tuple[FloatArray, FloatArray]]:
        if self.columns is None or survey.stars is None or survey.rows is None:
            raise InputError('the noise "curves" needs `path` to a table, or a catalog whose errors `columns` names.')
        if self.where:
            raise InputError("`where` has no effect without `path`. Move it to the catalog.")
        errors = catalog_errors(survey.rows, survey.stars, self.columns, self.quantity, survey.columns)
        points = []
        for band, error in zip(survey.bands, errors.T, strict=True):
            with located(f"{survey.rows.label}: {band}"):
                magnitude, known = survey.stars.filled().brightness(band), np.isfinite(error)
                points.append(_cubic(magnitude[known], error[known]))
        return points


def _cubic(magnitude: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The paper's recipe: a cubic through the logarithm of the mean error in bins of magnitude."""
    _, bins, counts = np.unique(magnitude // _BIN, return_inverse=True, return_counts=True)
    full = counts >= _FEWEST_IN_BIN
    if full.sum() < 4:
        raise InputError(
            f"a cubic needs four bins of {_BIN} mag with {_FEWEST_IN_BIN} stars each, and there are "
            f'{full.sum()}. Use the noise "catalog", or give a table in `path`.'
        )
    centre, mean = ((np.bincount(bins, values) / counts)[full] for values in (magnitude, error))
    nodes = np.linspace(magnitude[full[bins]].min(), magnitude[full[bins]].max(), 200)
    return nodes, np.polynomial.Polynomial.fit(centre, np.log10(mean), 3)(nodes)


def _curve(magnitude: FloatArray, log_error: FloatArray) -> Curve:
    """Linear in log σ. Brighter it is constant; fainter it rises as at its end, until it reaches 1 mag."""
    slope = np.clip((log_error[-1] - log_error[-2]) / (magnitude[-1] - magnitude[-2]), 0, _STEEPEST)
    nodes = np.arange(magnitude[0], magnitude[-1] + _FAINT_REACH, _STEP)
    rise = np.clip(slope * (nodes - magnitude[-1]), 0, max(-log_error[-1], 0))
    return Curve(nodes, 10 ** (np.interp(nodes, magnitude, log_error) + rise))
