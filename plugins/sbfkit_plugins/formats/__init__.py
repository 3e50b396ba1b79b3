"""Built-in formats."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.formats.containers import Fits, Hdf5, VOTable
from sbfkit_plugins.formats.daophot import Daophot
from sbfkit_plugins.formats.described import Cds, Ecsv, Mrt, Rdb
from sbfkit_plugins.formats.dolphot import Dolphot
from sbfkit_plugins.formats.ipac import Ipac
from sbfkit_plugins.formats.parquet import Parquet
from sbfkit_plugins.formats.text import Csv, Match, Sextractor, Text
from sbfkit_plugins.formats.vizier import Vizier


@hookimpl
def register_components() -> list[type[Component]]:
    # What a file says of itself comes before what a file beside it says.
    self_describing: list[type[Component]] = [Fits, Hdf5, Parquet, VOTable, Ecsv, Mrt, Daophot, Ipac, Rdb, Vizier]
    return [*self_describing, Cds, Dolphot, Text, Csv, Sextractor, Match]
