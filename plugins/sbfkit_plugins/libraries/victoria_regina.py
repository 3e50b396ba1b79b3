"""Victoria-Regina isochrones, as their interpolation program writes them."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from sbfkit.plugin import InputError, SpecPath

from .blocks import split_blocks, stated
from .isochrone import Isochrone, log_gravity
from .landmarks import derive_phase
from .model_files import Models
from .published import PublishedLibrary


class VictoriaRegina(PublishedLibrary):
    """Victoria-Regina isochrones, one file to each [Fe/H]. They hold no magnitudes, and none is embedded."""

    kind: Literal["victoria-regina"] = "victoria-regina"
    path: SpecPath = Field(description="An `.iso` file, or a folder with one for each [Fe/H].")
    references: ClassVar[tuple[str, ...]] = ("VandenBerg et al. 2014, ApJ, 794, 72",)
    mark: ClassVar[str] = "Npts"

    def embedded(self) -> Models:
        raise InputError("no Victoria-Regina grid is embedded. Set `path` to your files.")

    def parse(self, text: str, name: str) -> Models:
        blocks = split_blocks(text)
        header = blocks[0].heading
        if stated(header, "ISOCHRONES") != len(blocks):
            raise InputError(f"it has {len(blocks)} isochrones, unlike its first line. Download it again.")
        feh = stated(header, r"\[Fe/H\]")
        isochrones = []
        for block in blocks:
            if block.names("Npts") != ["Age", "Npts"]:
                raise InputError(f'line {block.lines[0]}: "Age Npts" should stand above it. Use an .iso file.')
            age_gyr, count = replace(block, rows=block.rows[:1], lines=block.lines[:1]).numbers(2)[0]
            # The format names no columns. Those after the mass vary in number, and are not needed.
            rows = [" ".join(row.split()[:4]) for row in block.rows[1:]]
            replace(block, rows=rows).expect(count)
            if not rows:
                raise InputError(f"line {block.lines[0]}: no rows follow. Download the file again.")
            body = replace(block, rows=rows, lines=block.lines[1:])
            number, log_l, log_teff, mass = body.numbers(4).T
            values = np.column_stack([mass, log_l, log_teff, log_gravity(mass, log_l, log_teff)])
            isochrones.append(Isochrone(feh, float(age_gyr), number, body.checked(values), name))
        # Silicon stands for the α elements: oxygen is varied on its own in some of these grids.
        return Models(isochrones, stated(header, r"\[Si,S,Ca,Ti/Fe\]"))

    def index(self, isochrone: Isochrone) -> Isochrone:
        return derive_phase(isochrone)
