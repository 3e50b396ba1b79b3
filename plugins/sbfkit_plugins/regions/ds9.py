"""Regions that were drawn in SAOImage DS9."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from sbfkit.plugin import (
    OUTSIDE,
    InputError,
    IntArray,
    Partition,
    Place,
    Places,
    Regions,
    SpecPath,
    check_region_count,
    located,
    read_text,
)


def _parsed(path: Path) -> list[Any]:
    """The shapes that enclose an area. One that the parser would skip is an error, since its stars would be lost."""
    import regions

    # Without a binning or a section of the image, DS9's physical coordinates are its pixels.
    text = re.sub(r"(?im)(^|;)\s*physical\b", r"\1image", read_text(path))
    # DS9 starts a set of annuli at the radius 0, which the parser refuses.
    text = re.sub(r"""(?i)(annulus\s*\((?:[^,]+,){2}\s*)0+\.?0*(?=["'a-z]?\s*,)""", r"\g<1>0.000000001", text)
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            shapes = list(regions.Regions.parse(text, format="ds9"))
        except Exception as error:
            raise InputError(f"cannot be read as DS9 regions ({error}). Save it from DS9 in the format ds9") from None
    for complaint in complaints:
        if re.search("skip|not supported|unable", str(complaint.message), re.I):
            raise InputError(f"{complaint.message} Use circles, ellipses, boxes, annuli and polygons")
    return [shape for shape in shapes if not re.match("Point|Line|Text", type(shape).__name__)]


def _flat(shape: Any, middle: Place | None) -> Any:
    """A shape in the plane of the stars: that of their x and y, or of their offsets on the sky from `middle`."""
    import regions
    from astropy.wcs import WCS

    if isinstance(shape, regions.SkyRegion) != (middle is not None):
        own, wanted = ("in pixels", "fk5 or icrs") if middle else ("on the sky", "image")
        raise InputError(f"its shapes are {own}, and `position` is not. Save them in the coordinates {wanted}")
    if middle is None:
        return shape
    plane = WCS(naxis=2)
    plane.wcs.ctype, plane.wcs.radesys = ["RA---ARC", "DEC--ARC"], "ICRS"
    plane.wcs.crval, plane.wcs.crpix, plane.wcs.cdelt, plane.wcs.lonpole = middle, [1, 1], [-1 / 3600, 1 / 3600], 180
    return shape.to_pixel(plane)


class _Shapes(Partition):
    def __init__(self, shapes: list[Any], stars: Places, label: str) -> None:
        self.middle, self.label = stars.middle if stars.on_sky else None, label
        self.kept, self.excluded = list[Any](), list[Any]()
        for shape in shapes:
            # Taken out, so that `contains` tells of the shape itself.
            included = shape.meta.pop("include", True)
            (self.kept if included else self.excluded).append(_flat(shape, self.middle))
        if not self.kept:
            raise InputError("there is no shape that encloses an area. Draw circles, ellipses, boxes or polygons")
        check_region_count(len(self.kept), "Draw fewer")
        labels = [str(shape.meta.get("text") or f"region{k}") for k, shape in enumerate(self.kept, 1)]
        self.names = tuple(dict.fromkeys(labels))
        self.regions = [self.names.index(label) for label in labels]

    def locate(self, places: Places) -> IntArray:
        from regions import PixCoord

        # The parser counts pixels from 0, where the file and the catalog count from 1.
        x, y = places.offsets(self.middle or (1, 1))

        def inside(shape: Any) -> IntArray:
            box = shape.bounding_box
            near = np.flatnonzero((x > box.ixmin - 1) & (x < box.ixmax) & (y > box.iymin - 1) & (y < box.iymax))
            return np.asarray(near[shape.contains(PixCoord(x[near], y[near]))] if near.size else near)

        found, allowed = np.full(len(places), OUTSIDE), np.ones(len(places), bool)
        for shape in self.excluded:
            allowed[inside(shape)] = False
        for shape, region in zip(self.kept, self.regions, strict=True):
            members = inside(shape)
            members = members[allowed[members]]
            if (twice := members[~np.isin(found[members], (OUTSIDE, region))]).size:
                raise InputError(
                    f'{self.label}: the regions "{self.names[found[twice[0]]]}" and "{self.names[region]}" overlap at '
                    f"({places.x[twice[0]]:.8g}, {places.y[twice[0]]:.8g}), so stars there would count twice. Move "
                    "them apart, or make one an annulus"
                )
            found[members] = region
        return found


class DS9(Regions):
    """The shapes of a DS9 file. Those of one text are one region of that name, and excluded ones are cut from all."""

    kind: Literal["ds9"] = "ds9"
    path: SpecPath = Field(description="The file: in `image` coordinates for x and y, or on the sky for ra and dec.")

    references: ClassVar[tuple[str, ...]] = ("Joye & Mandel 2003, ASP Conf. Ser., 295, 489",)

    def on(self, stars: Sequence[Places]) -> Partition:
        with located(self.path.name):
            return _Shapes(_parsed(self.path), Places.joined(stars), self.path.name)
