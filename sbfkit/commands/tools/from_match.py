"""A MATCH run as a spec, with a note on all that does not carry over."""

import math
import re
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from sbfkit.commands.tools.match_files import RunFiles
from sbfkit.commands.tools.match_filters import bands_of, system_of
from sbfkit.commands.tools.match_flags import DEFAULT_MODELS, Flags, read_flags
from sbfkit.commands.tools.match_param import MatchParam, Range, read_match_param
from sbfkit.commands.tools.new_file import write_new
from sbfkit.core.errors import InputError, located
from sbfkit.core.spec import Spec


class Reach(NamedTuple):
    age_gyr: Range
    feh: Range


EMBEDDED = {
    "mist": Reach((0.001, 19.9), (-4.0, 0.5)),
    "parsec": Reach((0.001, 17.7), (-2.0, 0.5)),
    "basti": Reach((1.0, 15.0), (-2.0, 0.3)),
    "dartmouth": Reach((1.0, 15.0), (-2.0, 0.5)),
}
"""What each library covers without files. Loading one to ask it would take seconds."""

YOUNG_GYR = 0.1
"""MATCH's extra dust for young stars ends at this age."""

_ALWAYS = (
    "MATCH has no range of masses. grid.mass is 0.15 to 120 solar masses.",
    "The CMD's bin sizes and fake_sm have no counterpart, since the fit is unbinned. Bad0 and Bad1 give way "
    "to a fitted share of outliers.",
    "[systematics] is on, so the error bars include the errors of the stellar models. They compare with "
    "MATCH's total errors, not with its random ones.",
)


def _parameter(limits: Range) -> Any:
    return limits[0] if limits[0] == limits[1] else {"uniform": list(limits)}


def _imf(slope: float | None, flags: Flags, notes: list[str]) -> dict[str, Any]:
    if kind := flags.choice("IMF"):
        if slope is not None and slope >= 0:
            notes.append(f"The IMF is that of {flags.chosen['IMF']}, and the file's slope of {slope:g} is left out.")
        return {"kind": kind}
    if slope is not None and slope >= 0:
        # MATCH's slope is that of dn/dlog m, with the sign turned.
        return {"kind": "power-law", "slope": round(-1 - slope, 10)}
    if slope != -1:
        notes.append('The file gives no IMF slope, and no flag does, so the IMF is taken to be "kroupa".')
    return {"kind": "kroupa"}


def _library(param: MatchParam, flags: Flags, notes: list[str]) -> dict[str, Any]:
    kind, flag = flags.library, flags.chosen.get("models", f"MATCH's default, {DEFAULT_MODELS},")
    if not kind:
        notes.append(
            f'The models of {flag} are not embedded. The library is "mist", which has the widest range; '
            "see `sbfkit plugins library`."
        )
    elif param.age_bins_gyr[0][0] < (youngest := EMBEDDED[kind].age_gyr[0]) and kind != "mist":
        notes.append(
            f'The embedded "{kind}" starts at {youngest:g} Gyr, after the youngest bin, so the library is "mist". '
            f'To keep {flag}, set kind = "{kind}", and `path` to its files.'
        )
        kind = ""
    else:
        notes.append(f'{flag} becomes the embedded "{kind}", which may be a later version of those models.')
    # The embedded Dartmouth isochrones end at the tip of the giant branch.
    library = {"kind": kind or "mist", "phases": "rgb" if kind == "dartmouth" else "all"}
    return library | ({"alpha_fe": flags.alpha_fe} if flags.alpha_fe else {})


def _prior(param: MatchParam, flags: Flags, notes: list[str]) -> dict[str, Any]:
    """The section, or nothing for the default. Only with -zinc has the second line seven numbers."""
    if flags.choice("mode") == "ssp":
        notes.append('-ssp becomes the prior "cluster", which fits one age and one metallicity within the grid.')
        return {"prior": {"kind": "cluster"}}
    if flags.choice("mode") == "zinc" or len(param.log_z) == 7:
        notes.append('-zinc becomes the prior "enrichment", under which the metallicity never falls with time.')
        limits = {"oldest_feh": param.log_z[3:5], "youngest_feh": param.log_z[5:]} if len(param.log_z) == 7 else {}
        return {"prior": {"kind": "enrichment"} | limits}
    notes.append(
        'Without -zinc, the metallicity is free at each age. For a galaxy, [prior] kind = "enrichment" is much faster.'
    )
    return {}


def _sightline(param: MatchParam, flags: Flags, notes: list[str]) -> dict[str, Any]:
    sightline = {name: _parameter(getattr(param, name)) for name in ("distance_modulus", "extinction_av")}
    if flags.extinction_spread:
        sightline["extinction_spread"] = {"uniform": [0.0, flags.extinction_spread]}
    if flags.young_av is None and param.age_bins_gyr[0][0] < YOUNG_GYR:
        notes.append(
            "There is no -dAvy, so young stars get no more dust than the others. MATCH probably gave them up to "
            "0.5 mag more, which could not be confirmed. To do likewise, give -dAvy=0.5."
        )
    dust = flags.disk + ([{"kind": "young", "highest_av": flags.young_av}] if flags.young_av else [])
    return sightline | ({"dust": dust} if dust else {})


def _ages(param: MatchParam, reach: Range, notes: list[str]) -> dict[str, Any]:
    if any(not math.isclose(one[1], other[0]) for one, other in pairwise(param.age_bins_gyr)):
        notes.append("The age bins leave gaps or overlap. A grid cannot, so every edge became a cell's edge.")
    if param.constrained_bins:
        notes.append("The metallicities or rates that are set for single age bins are left out.")
    edges = {float(f"{edge:.6g}") for ends in param.age_bins_gyr for edge in ends}
    if min(edges) < reach[0] or max(edges) > reach[1]:
        notes.append(f"The ages are cut to those of the library, {reach[0]:g} to {reach[1]:g} Gyr.")
    return {"edges": sorted({min(max(edge, reach[0]), reach[1]) for edge in edges})}


def _metallicities(log_z: list[float], reach: Range, notes: list[str]) -> dict[str, Any]:
    if len(log_z) == 1:
        highest = min(0.4, reach[1])
        notes.append(f"The file is for -setz, and has no range of metallicity. grid.feh is -2 to {highest:g}.")
        return {"min": -2.0, "max": highest, "step": 0.1}
    notes.append("MATCH's logZ is taken as [Fe/H], which holds for scaled-solar models.")
    low, high, step = log_z[:3]
    cells = math.ceil((high - low) / step - 1e-6)
    centres = [round(low + step * (cell + 0.5), 10) for cell in range(cells)] or [low]
    # A grid that lies wholly outside the library is left for `sbfkit check` to explain.
    inside = [centre for centre in centres if reach[0] <= centre <= reach[1]] or centres
    if inside != centres:
        notes.append(f"The metallicities are cut to those of the library, {reach[0]:g} to {reach[1]:g}.")
    return {"min": inside[0], "max": inside[-1], "step": step}


def _photometry(param: MatchParam, flags: Flags, files: RunFiles, notes: list[str]) -> dict[str, Any]:
    bands = bands_of(list(param.filters), notes)
    cuts, masks = {bands[name]: list(limits) for name, limits in param.filters.items()}, []
    for diagram in param.diagrams:
        colour = f"{bands[diagram.blue]} - {bands[diagram.red]}"
        cuts[colour] = list(diagram.colour)
        masks += [
            {"x": colour, "y": bands[diagram.blue], "vertices": corners, "action": "mask"}
            for corners in diagram.excluded
        ]
        if diagram.combined:
            notes.append(f"The combine gates of {colour} are left out: their stars are fitted one by one.")
    if len(param.diagrams) > 1:
        notes.append("The CMDs become one fit in all bands, so a star must pass the limits of every CMD.")
    catalog, artificial = flags.files or ["", ""]
    photometry = {
        "kind": "photometry",
        "name": "field",
        "bands": list(bands.values()),
        "system": system_of(list(bands.values()), notes),
        "catalog": files.stars("catalog", catalog),
        "cuts": cuts,
        "noise": {"kind": "artificial-stars"} | files.stars("artificial stars", artificial),
        "polygons": masks,
        "foreground": files.foreground(param.backgrounds),
    }
    return {key: value for key, value in photometry.items() if value}


def _spec(param: MatchParam, flags: Flags, files: RunFiles, notes: list[str]) -> dict[str, Any]:
    photometry, library = _photometry(param, flags, files, notes), _library(param, flags, notes)
    reach = EMBEDDED[library["kind"]]
    return {
        "grid": {
            "mass": {"min": 0.15, "max": 120},
            "age": _ages(param, reach.age_gyr, notes),
            "feh": _metallicities(param.log_z, reach.feh, notes),
        },
        "library": library,
        "imf": _imf(param.imf, flags, notes),
        "binaries": {"fraction": param.binary_fraction},
        "sightline": _sightline(param, flags, notes),
        "systematics": {"kind": "smooth"},
        **_prior(param, flags, notes),
        "observations": [photometry],
    }


def init_from_match(param: str | Path, path: str | Path = "run.toml", flags: str | Sequence[str] = ()) -> list[str]:
    """Write the spec that is nearest to a calcsfh parameter file, and return what was left out or assumed.

    `flags` are calcsfh's, such as "-zinc -PARSEC -dAv=0.3", or its whole command line, which also names the stars'
    files. The spec starts with the same notes. Raises `InputError` if `path` exists.
    """
    param, path = Path(param), Path(path)
    run = read_match_param(param)
    with located("calcsfh's flags"):
        given = read_flags(flags)
    notes = given.notes.copy() if flags else ["No flags were given. If calcsfh had any, give them too, as in -dAv=0.3."]
    table = _spec(run, given, RunFiles(param.parent, path.resolve().parent, notes), notes)
    with located(param.name):
        try:
            Spec.load(table)
        except InputError as error:
            raise InputError(f"its values make no valid spec. Correct what leads to this: {error}") from None
    notes += _ALWAYS
    heading = ["Translated from a MATCH parameter file. Not carried over, or assumed:"]
    for note in notes:
        printable = "".join(letter if letter.isprintable() else "?" for letter in note)
        heading += textwrap.wrap(printable, 100, initial_indent="- ", subsequent_indent="  ")
    write_new(path, "".join(f"# {line}\n" for line in heading) + "\n" + _compact(tomli_w.dumps(table)))
    return notes


def _compact(toml: str) -> str:
    """With each short list on one line."""

    def join(found: re.Match[str]) -> str:
        line = f"[{', '.join(item.strip().removesuffix(',') for item in found[1].splitlines())}]"
        return line if len(line) < 90 else found[0]

    return re.sub(r"\[\n((?: +[^\[\]{\n]+,\n)+) *\]", join, toml)
