"""The text format of the MARCS tables: a `header.data`, and one `.data` file for each filter."""

import re
from dataclasses import dataclass

import numpy as np

from sbfkit.plugin import FloatArray, InputError

_SIZES = re.compile(
    r"\s*(\d{1,3}) Teffs\s+(\d{1,2}) log gs\s+(\d{1,2}) \[Fe/H\]s.*E\(B-V\) =\s*(\d\.\d+)\s*$", re.ASCII
)
_BLOCK = re.compile(r"\s*\[Fe/H\] =\s*(-?\d\.\d+)\s", re.ASCII)
_NUMBER = re.compile(r" *-?\d*\.\d+", re.ASCII)
_WIDTH = 8
_WAY_OUT = "Unpack the tables again."


@dataclass(frozen=True)
class Header:
    """The axes that the files of one reddening share."""

    reddening: float
    """E(B−V)."""
    metallicities: int
    teff: tuple[float, ...]
    log_g: tuple[float, ...]
    counts: tuple[int, ...]
    """How many temperatures, from the coolest, each gravity has."""


def parse_header(text: str) -> Header:
    """The content of a `header.data`. Raises `InputError` if it is not one."""
    first, _, rest = text.partition("\n")
    sizes = _SIZES.match(first)
    if sizes is None:
        raise InputError(f'line 1 does not count the "Teffs", "log gs" and "[Fe/H]s". {_WAY_OUT}')
    temperatures, gravities, metallicities = (int(size) for size in sizes.groups()[:3])
    words = rest.split()
    expected = temperatures + 2 * gravities
    if len(words) != expected or not all(re.fullmatch(r"-?\d{1,5}(\.\d*)?", word) for word in words):
        raise InputError(f"line 1 announces {expected} numbers, and these do not follow it. {_WAY_OUT}")
    teff, log_g, counts = np.split(np.array(words, dtype=float), [temperatures, temperatures + gravities])
    if not (_is_axis(teff, 1000, 99999) and _is_axis(log_g, -2, 10)):
        raise InputError(f"the temperatures and gravities must be stellar, and increase. {_WAY_OUT}")
    if not np.isin(counts, np.arange(1, temperatures + 1)).all() or counts.max() != temperatures:
        raise InputError(f"the last line's counts do not fit the {temperatures} temperatures. {_WAY_OUT}")
    return Header(float(sizes[4]), metallicities, tuple(teff), tuple(log_g), tuple(int(n) for n in counts))


def parse_filter(text: str, header: Header) -> tuple[FloatArray, FloatArray]:
    """[Fe/H], and the corrections of shape (feh, log_g, teff) with NaN where the table is ragged.

    Raises `InputError`, with the line, if the text does not fit `header`.
    """
    feh: list[float] = []
    blocks: list[tuple[int, list[float]]] = []
    for number, line in enumerate(map(str.rstrip, text.split("\n")), start=1):
        if title := _BLOCK.match(line):
            feh.append(float(title[1]))
            blocks.append((number, []))
        elif line:
            # Fields can touch, as in "-6.3811-11.8712", so they are cut by position.
            fields = [line[start : start + _WIDTH] for start in range(0, len(line), _WIDTH)]
            if not blocks or len(line) % _WIDTH or not all(map(_NUMBER.fullmatch, fields)):
                raise InputError(
                    f"line {number}: expected an [Fe/H] title, or numbers {_WIDTH} characters wide "
                    f"below one. {_WAY_OUT}"
                )
            blocks[-1][1].extend(map(float, fields))
    if len(feh) != header.metallicities or not _is_axis(np.array(feh), -10, 10):
        raise InputError(
            f"header.data announces {header.metallicities} blocks of increasing [Fe/H], "
            f"but the file has {feh}. {_WAY_OUT}"
        )
    present = np.flatnonzero(np.arange(len(header.teff)) < np.array(header.counts)[:, None])
    table = np.full((len(feh), len(header.log_g) * len(header.teff)), np.nan)
    # A block may lack the last gravity, as long as another gravity has every temperature.
    shortest = present.size - header.counts[-1] * (max(header.counts[:-1]) == len(header.teff))
    for row, (number, values) in zip(table, blocks, strict=True):
        if len(values) not in (present.size, shortest):
            raise InputError(
                f"line {number}: the block has {len(values)} values, "
                f"but header.data announces {present.size}. {_WAY_OUT}"
            )
        row[present[: len(values)]] = values
    return np.array(feh), table.reshape(len(feh), len(header.log_g), len(header.teff))


def _is_axis(values: FloatArray, least: float, most: float) -> bool:
    return bool(values.size > 1 and (np.diff(values) > 0).all() and least <= values[0] and values[-1] <= most)
