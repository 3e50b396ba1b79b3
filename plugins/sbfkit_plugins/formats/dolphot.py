"""DOLPHOT's photometry and artificial stars, named by the `.columns` file that it writes beside them."""

import re
from pathlib import Path
from typing import ClassVar, Literal

from sbfkit.plugin import Columns, Format, InputError, TableFile, read_text
from sbfkit_plugins.formats.splitting import BLANKS, PLAIN_LINE, split_rows

_MAGNITUDE = re.compile(r"Instrumental (\w+ )?magnitude, (?P<of>.+)")
_FILTER = r"(?P<camera>[A-Za-z0-9]+)_(?P<filter>[A-Z][A-Za-z0-9]+)"


class Dolphot(Format):
    """DOLPHOT's output. A band such as "ACS/F814W" finds its magnitude, combined over the images."""

    kind: Literal["dolphot"] = "dolphot"
    references: ClassVar[tuple[str, ...]] = ("Dolphin 2000, PASP, 112, 1383",)

    def companions(self, path: Path) -> list[Path]:
        name = path.name.removesuffix(".gz")
        choices = (path.with_name(f"{stem}.columns") for stem in (name, re.sub(r"\.fake[^.]*$", "", name)))
        return [choice for choice in choices if choice.is_file()][:1]

    def recognises(self, file: TableFile) -> bool:
        return file.path.suffix == ".columns" or bool(self.companions(file.path))

    def read(self, file: TableFile) -> Columns:
        if file.path.suffix == ".columns":
            raise InputError(f"this only describes DOLPHOT's columns. Give the photometry, {file.path.stem}.")
        found = self.companions(file.path)
        if not found:
            name = file.path.name.removesuffix(".gz")
            raise InputError(f"nothing names its columns. Copy DOLPHOT's .columns file to {name}.columns.")
        names = _described(found[0])
        aliases, images = _bands(names)
        aliases |= {f"col{index + 1}": index for index in range(len(names))}
        # Artificial stars start with where each was put, and its counts and magnitude on each image.
        added = [f"Input {what}" for what in ("extension", "chip", "X", "Y")]
        added += [f"Input {what}, {image}" for image in images for what in ("counts", "magnitude")]
        first = PLAIN_LINE.search(file.text)
        width = len(first[0].split()) if first else len(names)
        inputs: dict[str, int] = {}
        if width == len(added) + len(names):
            aliases = {alias: index + len(added) for alias, index in aliases.items()}
            names = added + names
            for image in images:
                inputs.setdefault(_band_of(image), names.index(f"Input magnitude, {image}"))
        elif width != len(names):
            raise InputError(
                f"its rows have {width} cells, but {found[0].name} describes {len(names)} columns "
                f"({len(added) + len(names)} for artificial stars). Use the .columns file of the same run, "
                "or set `format` if this is not DOLPHOT's own output."
            )
        cells = split_rows(file.text, 0, BLANKS, width)
        return Columns(tuple(names), cells, cells.rows, aliases=aliases, inputs=inputs)


def _described(path: Path) -> list[str]:
    names: list[str] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip() and not line.startswith("#"):
            place, _, description = line.strip().partition(". ")
            if place != str(len(names) + 1) or not description:
                raise InputError(
                    f'{path.name}: line {number} should start with "{len(names) + 1}. ". '
                    "Use the file as DOLPHOT wrote it."
                )
            # "Object type (1=bright star, ...)" loses its explanation; an image keeps its filter.
            subject, bracket, _ = description.partition(" (")
            names.append(subject if bracket and ", " not in subject else description)
    if not names:
        raise InputError(f"{path.name} is empty. Use the file as DOLPHOT wrote it.")
    return names


def _bands(names: list[str]) -> tuple[dict[str, int], list[str]]:
    """The column of each band's calibrated magnitude, and the images in their order."""
    combined: dict[str, int] = {}
    single: dict[str, list[int]] = {}
    images = []
    for index, name in enumerate(names):
        if magnitude := _MAGNITUDE.fullmatch(name):
            calibrated = magnitude[1] in ("VEGAMAG ", "ABMAG ")
            if not re.fullmatch(_FILTER, magnitude["of"]):
                images.append(magnitude["of"])
                if calibrated and _band_of(magnitude["of"]):
                    single.setdefault(_band_of(magnitude["of"]), []).append(index)
            elif calibrated:
                combined[magnitude["of"].replace("_", "/")] = index
    # DOLPHOT combines nothing for a filter that has one image.
    return {band: found[0] for band, found in single.items() if len(found) == 1} | combined, images


def _band_of(image: str) -> str:
    """The band in an image's name, such as "a.chip1 (ACS_F606W, 47.0 sec)"; empty if it has none."""
    found = re.search(rf"\({_FILTER},", image)
    return f"{found['camera']}/{found['filter']}" if found else ""
