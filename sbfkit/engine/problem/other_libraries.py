"""Which other libraries reach a grid that the run's own does not."""

from contextlib import suppress
from typing import Any

from sbfkit.core import registry
from sbfkit.core.errors import InputError
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.library import Library
from sbfkit.core.spec import validated
from sbfkit.engine.stars.tracks import check_reach


def offer_of_libraries(library: Library, grid: Grid) -> str:
    """A sentence that names the libraries which reach this grid with no files."""
    interface: Any = Library
    found = []
    for kind in registry.kinds(interface):
        # A kind that needs files cannot be made, and one that falls short fails the check.
        with suppress(InputError):
            if reach := validated(interface, {"kind": kind}).reach(library):
                check_reach(grid.age, "age", reach.age_gyr[0], reach.age_gyr[1], kind)
                check_reach(grid.feh, "feh", reach.feh[0], reach.feh[1], kind)
                ages, metals = (f"{low:.3g} to {high:.3g}" for low, high in (reach.age_gyr, reach.feh))
                found.append(f'"{kind}" ({ages} Gyr, [Fe/H] {metals})')
    return f"With no files, this grid is reached by {', '.join(found)}" if found else "No embedded library reaches it"
