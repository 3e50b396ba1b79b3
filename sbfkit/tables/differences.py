"""Artificial stars' measured magnitudes, from outputs or from differences of either sign."""

from typing import Literal, TypeAlias

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError

Sign: TypeAlias = Literal["output-input", "input-output"]

_LOST = 9.0
"""A difference this large marks a lost star: 9.999, 99.999, or the distance to an output of 99.999."""
_PLAUSIBLE = 3.0
"""The median recovered star is surely measured better than this, in magnitudes."""


def measured_from(true: FloatArray, outputs: FloatArray, differences: bool, sign: Sign | None) -> FloatArray:
    """Measured magnitudes (star, band), NaN where lost. `differences` says what `outputs` holds."""
    if not differences:
        errors = np.abs(outputs - true)[~np.isnan(outputs - true)]
        if errors.size and np.median(errors) > _PLAUSIBLE:
            raise InputError(
                f"outputs and inputs typically differ by {np.median(errors):.1f} mag. If the outputs are "
                'differences, set `sign` to "output-input" or "input-output". Otherwise check the columns.'
            )
        return outputs
    recovered = np.abs(outputs) < _LOST
    like_magnitudes = ~recovered & (np.abs(outputs - true) < _PLAUSIBLE) & ~np.isin(outputs, (9.99, 9.999))
    if like_magnitudes.sum() > recovered.sum():
        raise InputError(
            "the columns that should hold differences hold magnitudes. "
            "Name the columns in `inputs` and `outputs`, and set no `sign`."
        )
    direction = 1 if (sign or _sign_of(true, outputs)) == "output-input" else -1
    return np.where(recovered, true + direction * outputs, np.nan)


def _sign_of(true: FloatArray, differences: FloatArray) -> Sign:
    lost = np.isfinite(differences) & (np.abs(differences) >= _LOST)
    # The mark of a star that was never put in counts only if no other shows the convention.
    if (lost & np.isfinite(true)).any():
        lost &= np.isfinite(true)
    # MATCH's own convention, output − input, marks a lost star by a large positive number. The other one
    # shows itself only where an output of 99.999 was subtracted: a bare −99 could be either.
    upward = np.count_nonzero(differences[lost] > 0)
    downward = np.count_nonzero(np.abs((true - differences)[lost] - 99.5) < 0.6)
    if max(upward, downward) > 0.9 * np.count_nonzero(lost):
        return "output-input" if upward > downward else "input-output"
    raise InputError(
        "the lost stars do not show which way the differences run. "
        'Set `sign` to "output-input" (usual for MATCH) or "input-output".'
    )
