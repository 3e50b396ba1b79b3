"""The Dartmouth Stellar Evolution Database: its grids, their `_2` files, and the web form's output."""

import re
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from sbfkit.plugin import FloatArray, InputError

from .blocks import NUMBER, Block, find, split_blocks, stated, stated_below, stated_text
from .embedded import read_embedded
from .isochrone import Isochrone
from .landmarks import derive_all_phases
from .model_files import Models, joined
from .published import PublishedLibrary

_COLUMNS = ("EEP", "M/Mo", "LogL/Lo", "LogTeff", "LogG")
_LAST_RGB_EEP = 300
"""Isochrones that go beyond this are numbered in another way, and run through helium burning."""
_TIP_EEPS = (180, 215)
_AGB_EEP = 310
_WFC3_NAME = re.compile(r"(?:uv|ir)f(?:q\d{3}|\d{3}[a-z])")
"""These fill their fields, and so can touch."""


def _names(block: Block) -> list[str]:
    spaced = _WFC3_NAME.sub(r" \g<0>", " ".join(block.names("M/Mo"))).split()
    widths = {len(row.split()) for row in block.rows}
    if len(widths) == 1 and (width := widths.pop()) > len(spaced) + 1:
        raise InputError(
            f"line {block.lines[0]}: the rows have {width} values, but {len(spaced)} names stand above them, the "
            f'last being "{spaced[-1]}". If some names touch, put spaces between them.'
        )
    return spaced


def _table(block: Block, age_gyr: float, bands: list[str]) -> FloatArray:
    """`_COLUMNS` and the bands. People often add each row's age as a last column, with or without a name."""
    names = _names(block)
    last = block.rows[0].split()[len(names) :]
    if len(last) == 1 and re.fullmatch(NUMBER, last[0]) and "age" not in map(str.casefold, names):
        names = [*names, "AGE"]
    table = block.numbers(len(names))
    if "age" in map(str.casefold, names) and not np.allclose(table[:, find(names, "AGE")], age_gyr, rtol=0, atol=6e-4):
        raise InputError(
            f'line {block.lines[0]}: the column after the magnitudes is not the age of {age_gyr:g} Gyr that "#AGE=" '
            "announces. Use the file as it was downloaded."
        )
    return table[:, [find(names, column) for column in (*_COLUMNS, *bands)]]


def _models(header: list[str], block: Block, title: str, name: str) -> Models:
    """The isochrone in one block."""
    feh, alpha_fe, helium, metals = (stated_below(header, key) for key in ("[Fe/H]", "[a/Fe]", "Y", "Z"))
    bands = [each for each in _names(block) if each.casefold() not in map(str.casefold, (*_COLUMNS, "AGE"))]
    block.expect(stated([title], "EEPS="))
    age_gyr = stated([title], r"AGE\s*=")
    table = _table(block, age_gyr, bands)
    isochrone = Isochrone(feh, age_gyr, table[:, 0], block.checked(table[:, 1:]), name)
    standard = abs(helium - 0.245 - 1.6 * metals) < 0.015
    physics: dict[str, object] = {"helium": "standard" if standard else f"Y = {helium:.2f}"}
    return Models([isochrone], alpha_fe, bands, stated_text(header, r"PHOTOMETRIC SYSTEM\W*:"), physics)


class Dartmouth(PublishedLibrary):
    """Dartmouth (DSEP) isochrones. The embedded grid has 1 to 15 Gyr, and [Fe/H] from −2 to +0.5."""

    kind: Literal["dartmouth"] = "dartmouth"
    references: ClassVar[tuple[str, ...]] = ("Dotter et al. 2008, ApJS, 178, 89",)
    mark: ClassVar[str] = "EEPS="

    is_default: ClassVar[bool] = True

    def embedded(self) -> Models:
        return read_embedded("dartmouth_dsep.h5")

    def parse(self, text: str, name: str) -> Models:
        blocks = split_blocks(text)
        # Each age is named above its rows, or else all of them, in order, at the top.
        titles = [line for block in blocks for line in block.heading if "EEPS=" in line.upper()]
        announced = sum(stated(block.heading, "NUMBER OF AGES=", default=0) for block in blocks)
        if max(len(titles), announced) > len(blocks):
            raise InputError("it has fewer ages than it announces. It is cut short: download it again.")
        if len(titles) < len(blocks):
            raise InputError('some rows have no line "#AGE= … EEPS=". Use the file as it was downloaded.')
        parts, header = [], blocks[0].heading
        for block, title in zip(blocks, titles, strict=True):
            # Where files were joined end to end, each header holds until the next.
            if any("[Fe/H]" in line for line in block.heading):
                header = block.heading
            parts.append(_models(header, block, title, name))
        return joined(parts)

    def models(self) -> Models:
        """A `_2` file ends on the age that the main file starts with. The main file's isochrone is kept."""
        models = super().models()
        ages: dict[str, list[float]] = {}
        for each in models.isochrones:
            ages.setdefault(each.origin, []).append(each.age_gyr)
        starts = {(each.feh, 1.0) for each in models.isochrones if min(ages[each.origin]) == 1}
        kept = [
            each for each in models.isochrones if (each.feh, each.age_gyr) not in starts or min(ages[each.origin]) == 1
        ]
        return replace(models, isochrones=kept)

    def index(self, isochrone: Isochrone) -> Isochrone:
        # The files' EEPs slip against the hook and the giant branch from one age to the next.
        eep = isochrone.phase
        near_tip = np.flatnonzero((eep >= _TIP_EEPS[0]) & (eep <= _TIP_EEPS[1]))
        if eep[-1] <= _LAST_RGB_EEP or not near_tip.size:
            return derive_all_phases(isochrone, eep.size, eep.size)
        helium = int(near_tip[isochrone.log_l[near_tip].argmax()]) + 1
        return derive_all_phases(isochrone, helium, max(int(np.argmax(eep >= _AGB_EEP)), helium))
