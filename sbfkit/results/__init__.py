"""The result of a fit: what is derived from its draws, and the folder that holds it."""

from sbfkit.results.folder import check_destination, file_stems, staged_folder
from sbfkit.results.history import History
from sbfkit.results.intervals import Band, Estimate
from sbfkit.results.result import Observed, Result
from sbfkit.results.storage import FORMAT, write_ecsv, write_json

__all__ = [
    "FORMAT",
    "Band",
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
