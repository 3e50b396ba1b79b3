"""DAOPHOT's catalogs: those of IRAF's tasks, and those of Stetson's own programs."""

import re
from typing import Literal

from sbfkit.plugin import Columns, Format, InputError, TableFile
from sbfkit_plugins.formats.described import read_with_astropy
from sbfkit_plugins.formats.splitting import BLANKS, PLAIN_LINE, split_rows

_STANDALONE = re.compile(r"\s*NL +NX +NY\b.*\n\s*(?P<layout>\d+) .*(\n|$)")
_APERTURES = "2"
"""The value of NL in a file of aperture photometry, which has two lines for each star."""
_CONTINUATION = " " * 20
"""DAOMASTER goes on to another line after six frames, and leaves it blank under the number and the position."""


def _standalone(text: str, header: re.Match[str]) -> Columns:
    """The columns have no names, and are `col1`, `col2`, ... through all the lines of a star."""
    # Fortran's fixed-width fields can touch where a number is negative.
    lines = re.sub(r"(?<=[\d.])-", " -", text[header.end() :]).split("\n")
    start = 0
    for order, place in enumerate([place for place, line in enumerate(lines) if line.strip()]):
        if order % 2 if header["layout"] == _APERTURES else order and lines[place].startswith(_CONTINUATION):
            # The line is emptied and kept, so that messages count lines as the file does.
            lines[start], lines[place] = f"{lines[start]} {lines[place]}", ""
        else:
            start = place
    joined = "\n" * header[0].count("\n") + "\n".join(lines)
    first = PLAIN_LINE.search(joined)
    if first is None:
        raise InputError("no star follows DAOPHOT's header. Check that the file was saved whole.")
    cells = split_rows(joined, 0, BLANKS, len(first[0].split()))
    return Columns(tuple(f"col{place + 1}" for place in range(len(cells))), cells, cells.rows)


class Daophot(Format):
    """The output of IRAF's DAOPHOT tasks, or of the standalone DAOPHOT, ALLSTAR and DAOMASTER."""

    kind: Literal["daophot"] = "daophot"

    def recognises(self, file: TableFile) -> bool:
        from_iraf = all(re.search(f"^#{letter} ", file.opening, re.M) for letter in "NUF")
        return from_iraf or (not file.header_line and bool(_STANDALONE.match(file.opening)))

    def read(self, file: TableFile) -> Columns:
        header = _STANDALONE.match(file.text)
        return _standalone(file.text, header) if header else read_with_astropy(file, "Daophot")
