"""A history from a file."""

from typing import Literal

import numpy as np

from sbfkit.plugin import FloatArray, History, InputError, Source

COLUMNS = ("age_min", "age_max", "feh_min", "feh_max", "born")


class Tabulated(History, Source):
    """Boxes with the columns age_min, age_max (Gyr), feh_min, feh_max and born, the relative number of stars."""

    kind: Literal["table"] = "table"

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        rows = self.read()
        young, old, poor, rich, born = (rows.numbers(name) for name in COLUMNS)
        good = (young > 0) & (old >= young) & (rich >= poor) & (born >= 0)
        if not good.all():
            raise InputError(
                f"{rows.label}, row {rows.row_numbers[~good][0]}: each row needs 0 < age_min ≤ age_max, "
                "feh_min ≤ feh_max and born ≥ 0, with no value missing"
            )
        if not born.any():
            raise InputError(f"{rows.label}: no stars are born. Give at least one row a positive `born`")
        box = rng.choice(born.size, count, p=born / born.sum())
        return rng.uniform(young[box], old[box]), rng.uniform(poor[box], rich[box])
