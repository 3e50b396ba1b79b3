"""The units of a simulated catalog, whose columns have a real one's names but always hold magnitudes."""

from collections.abc import Iterable

from sbfkit.tables.labels import Label
from sbfkit.tables.rows import Rows

_SPELLINGS = {"sirius": "sirius-based"}


def simulated_units(names: Iterable[str], real: Rows | None) -> dict[str, str]:
    """For each column whose name alone would say something else than the `real` catalog meant."""
    units = {}
    for name in names:
        bare = Label(name)
        label = real.label_of(name) if real is not None and real.has(name) else bare
        is_ratio = "over_err" in name.casefold()
        if (bare.says_flux and not is_ratio) or label.systems() != bare.systems():
            units[name] = " ".join([*(_SPELLINGS.get(system, system) for system in sorted(label.systems())), "mag"])
    return units
