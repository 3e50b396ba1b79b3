"""Photometric errors as a mixture of Gaussians that changes smoothly with the true magnitudes."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from sbfkit.plugin import FloatArray, Scatter
from sbfkit_plugins.noise.smoothing import Curve, Spline, blocks

_KNOT_STEP = 0.4
_ITERATIONS = 30
_END_STARS = 20
_MOST_STARS = 200_000
_FLOOR = 0.0005  # Files round to 0.001 mag, and no component may collapse onto one rounded value.
_BIAS_STIFFNESS, _WIDTH_STIFFNESS, _SHAPE_STIFFNESS = 3.0, 10.0, 100.0


@dataclass(frozen=True)
class ErrorMixture:
    """A band's bias and width follow its own magnitude; weights and correlations follow the bands' mean."""

    bands: tuple[Curve, ...]
    """Each gives the bias and the standard deviation, of shape (2, component, star)."""
    weight: Curve
    """Gives the shape (component, star)."""
    correlation: Curve
    """Gives the shape (component, band, band, star)."""

    @classmethod
    def fit(cls, true: FloatArray, errors: FloatArray, components: int) -> Self:
        """Fit recovered stars, of shape (star, band), by expectation and maximisation."""
        stride = -(-len(true) // _MOST_STARS)
        fit = _Fit(true[::stride], errors[::stride], components)
        for _ in range(_ITERATIONS):
            fit.improve()
        curves = zip(fit.splines, fit.bias, fit.sigma, strict=True)
        return cls(
            tuple(Curve(spline.nodes, np.array([bias, sigma])) for spline, bias, sigma in curves),
            Curve(fit.mean.nodes, fit.weight),
            Curve(fit.mean.nodes, np.moveaxis(fit.correlation, 1, -1).copy()),
        )

    def scatter(self, true: FloatArray) -> Scatter:
        """The errors at true magnitudes of shape (star, band)."""
        shape = (len(self.weight.values), *true.shape)
        result = Scatter(np.empty(shape[:2]), np.empty(shape), np.empty((*shape, shape[-1])))
        for rows in blocks(len(true)):
            columns = true[rows].T.copy()
            mean = columns.mean(axis=0)
            bias, sigma = np.stack([curve(m) for curve, m in zip(self.bands, columns, strict=True)], axis=2)
            covariance = self.correlation(mean) * sigma[:, :, None] * sigma[:, None]
            result.weight[:, rows] = self.weight(mean)
            result.bias[:, rows] = np.moveaxis(bias, -1, 1)
            result.covariance[:, rows] = np.moveaxis(covariance, -1, 1)
        return result


class _Fit:
    """The mixture at the splines' nodes, while it is being fitted."""

    def __init__(self, true: FloatArray, errors: FloatArray, components: int) -> None:
        self.errors = errors.T.copy()
        self.splines = [_spline(magnitude) for magnitude in true.T]
        self.mean = _spline(true.mean(axis=1))
        rank = np.arange(components)[:, None]
        self.sigma = [
            _typical_size(spline, error) * 3.0**rank for spline, error in zip(self.splines, self.errors, strict=True)
        ]
        self.bias = [np.zeros_like(sigma) for sigma in self.sigma]
        weight = 0.15**rank * np.ones(self.mean.nodes.size)
        self.weight: FloatArray = weight / weight.sum(axis=0)
        self.correlation: FloatArray = np.tile(np.eye(true.shape[1]), (*weight.shape, 1, 1))

    def improve(self) -> None:
        shares = self._responsibilities()
        for component, share in enumerate(shares):
            for band in range(len(self.splines)):
                self._fit_band(component, band, share)
            self._fit_correlation(component, share)
        self._fit_weights(shares)

    def _pull(self, component: int, band: int) -> FloatArray:
        bins = self.splines[band].bins
        return np.asarray((self.errors[band] - self.bias[band][component][bins]) / self.sigma[band][component][bins])

    def _responsibilities(self) -> FloatArray:
        precision = np.linalg.inv(self.correlation)
        log_share = (np.log(self.weight) - np.linalg.slogdet(self.correlation)[1] / 2)[:, self.mean.bins]
        for component, row in enumerate(log_share):
            pulls = [self._pull(component, band) for band in range(len(self.splines))]
            for band, spline in enumerate(self.splines):
                row -= np.log(self.sigma[band][component])[spline.bins]
                for other in range(band + 1):
                    entry = precision[component, :, band, other] * (0.5 if other == band else 1)
                    row -= entry[self.mean.bins] * pulls[band] * pulls[other]
        share = np.exp(log_share - log_share.max(axis=0))
        return np.asarray(share / share.sum(axis=0))

    def _fit_band(self, component: int, band: int, share: FloatArray) -> None:
        spline, error = self.splines[band], self.errors[band]
        bias, sigma = self.bias[band][component], self.sigma[band][component]
        count, first, second = (
            spline.total(share),
            spline.total(share * error),
            spline.total(share * error**2),
        )
        # The bias is smoothed in units of the width, which spans orders of magnitude.
        bias[:] = sigma * spline.smooth(first / sigma, count, _BIAS_STIFFNESS)
        squares = (second - 2 * bias * first + (bias**2 + _FLOOR**2) * count) / sigma**2
        # A step of Fisher scoring, kept short because it overshoots where the width is far too small.
        target = spline.smooth(2 * count * np.log(sigma) + squares - count, 2 * count, _WIDTH_STIFFNESS)
        sigma *= np.exp(np.clip(target - np.log(sigma), -0.5, 0.5))

    def _fit_correlation(self, component: int, share: FloatArray) -> None:
        pulls = [self._pull(component, band) for band in range(len(self.splines))]
        matrix = self.correlation[component]
        for i, j in combinations(range(len(pulls)), 2):
            product = self.mean.total(share * pulls[i] * pulls[j])
            squares = self.mean.total(share * (pulls[i] ** 2 + pulls[j] ** 2) / 2)
            matrix[:, i, j] = matrix[:, j, i] = self.mean.smooth(product, squares, _SHAPE_STIFFNESS)
        # Pairs that are smoothed one by one need not make a positive definite matrix.
        least = np.linalg.eigvalsh(matrix)[:, :1, None]
        identity = np.eye(len(pulls))
        matrix[:] = identity + (matrix - identity) * 0.98 / np.maximum(1 - least, 0.98)

    def _fit_weights(self, shares: FloatArray) -> None:
        found = np.array([self.mean.total(share) for share in shares])
        expected = self.weight * found.sum(axis=0)
        log_weight = np.log(self.weight)
        target = [
            self.mean.smooth(e * old + f - e, e, _SHAPE_STIFFNESS)
            for f, e, old in zip(found, expected, log_weight, strict=True)
        ]
        weight = np.exp(log_weight + np.clip(target - log_weight, -1, 1)) + 1e-6
        self.weight = weight / weight.sum(axis=0)


def _spline(magnitude: FloatArray) -> Spline:
    """The last few stars at each end share one node: a curve that followed them would run away."""
    low, high = np.sort(magnitude)[[_END_STARS, -1 - _END_STARS]]
    return Spline.over(np.clip(magnitude, low, high), _KNOT_STEP)


def _typical_size(spline: Spline, error: FloatArray) -> FloatArray:
    """A width that outliers hardly move. For a Gaussian, the mean of log |error| is log σ − 0.635."""
    logs = spline.total(np.log(np.hypot(error, _FLOOR)))
    return np.asarray(np.exp(spline.smooth(logs, spline.total(np.ones_like(error)), _WIDTH_STIFFNESS) + 0.635))
