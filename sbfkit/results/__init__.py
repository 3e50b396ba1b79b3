"""The result of a fit: what is derived from its draws, and the folder that holds it."""

from sbfkit.results.atlas import Atlas
from sbfkit.results.folder import check_destination, file_stems, staged_folder
from sbfkit.results.history import BirthFunction
from sbfkit.results.intervals import Band, Estimate
from sbfkit.results.result import Observed, Result
from sbfkit.results.storage import FORMAT, write_ecsv, write_json

History = BirthFunction
"""Its name in version 0.1.0."""

__all__ = [
    "FORMAT",
    "Atlas",
    "Band",
    "BirthFunction",
    "Estimate",
    "History",
    "Observed",
    "Result",
    "check_destination",
    "file_stems",
    "staged_folder",
    "write_ecsv",
    "write_json",
]
