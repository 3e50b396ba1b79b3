"""The fitted parameters of a sightline's dusts."""

from collections import Counter
from collections.abc import Sequence

from sbfkit.core.fitted_fields import FittedField, fitted_fields
from sbfkit.core.interfaces.dust import Dust


def dust_parameters(dusts: Sequence[Dust]) -> dict[str, FittedField]:
    """Their fitted fields, by their names in a result. Each place starts with the index of its dust."""
    found, seen = {}, Counter[str]()
    for index, dust in enumerate(dusts):
        seen[dust.kind] += 1
        kind = dust.kind + (f"_{seen[dust.kind]}" if seen[dust.kind] > 1 else "")
        for field in fitted_fields(dust, (index,)):
            found["_".join(["dust", kind, *map(str, field.place[1:])]).replace("-", "_")] = field
    return found
