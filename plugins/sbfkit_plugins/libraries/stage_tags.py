"""The early CMD 2 tables, whose column `stage` is blank but for a tag on the row where a stage begins or ends."""

import re
from dataclasses import replace

import numpy as np

from sbfkit.plugin import FloatArray, InputError

from .blocks import NUMBER, Block

MAIN_SEQUENCE, RGB, HELIUM, EARLY_AGB, PULSING_AGB = 1, 3, 4, 7, 8
"""Values of `label` in later tables."""

_BEGINS = {"RGBb": RGB, "BHeb": HELIUM, "EHeb": EARLY_AGB}
_ENDS = {"1TP": PULSING_AGB, "AGBt": PULSING_AGB}
_TIP = "RGBt"
_WITHIN_A_STAGE = ("TO", "B", "C", "Loop_A", "Loop_B", "Cb")


def _labels(tags: list[str]) -> FloatArray:
    labels = np.full(len(tags), float(MAIN_SEQUENCE))
    for row, tag in enumerate(tags):
        if tag in _BEGINS:
            labels[row:] = _BEGINS[tag]
        elif tag in _ENDS:
            labels[row + 1 :] = _ENDS[tag]
        elif tag == _TIP:
            # No stars lie between the tip and the start of helium burning, and a label between theirs says so.
            labels[row + 1 :] = (RGB + HELIUM) / 2 if "BHeb" in tags[row:] else HELIUM
    return labels


def with_numbered_stages(block: Block, names: list[str]) -> Block:
    """If its last column is one of tags, a copy whose rows end in the number of their stage."""
    if names[-1].casefold() != "stage":
        return block
    rows = [row.split() for row in block.rows]
    tags = [" ".join(row[len(names) - 1 :]) for row in rows]
    if any(re.fullmatch(NUMBER, tag) for tag in tags):
        return block
    known = [*_BEGINS, *_ENDS, _TIP, *_WITHIN_A_STAGE]
    advice = "Request these isochrones again at http://stev.oapd.inaf.it/cmd, whose version 3 numbers the stages."
    for line, tag in zip(block.lines, tags, strict=True):
        if tag and tag not in known:
            raise InputError(f'line {line}: the stage "{tag}" is none of {", ".join(known)}. {advice}')
    if not any(tags):
        raise InputError(f'line {block.lines[0]}: the column "stage" of this isochrone is blank. {advice}')
    numbered = (" ".join([*row[: len(names) - 1], str(label)]) for row, label in zip(rows, _labels(tags), strict=True))
    return replace(block, rows=list(numbered))
