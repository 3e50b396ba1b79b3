"""What a library of isochrones covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from sbfkit.commands.tools.band_listing import band_lines
from sbfkit.core.arrays import IntArray
from sbfkit.core.interfaces.library import Coverage, Library
from sbfkit.core.isochrones import Isochrones
from sbfkit.core.spec import validated
from sbfkit.engine.problem.loading import load_isochrones
from sbfkit.report.style import SMALL_SIZE, literal, new_figure, save_figure, title
from sbfkit.results import file_stems, staged_folder

_MOST_CURVES = 6
_OLD_GYR = 10.0


@dataclass(frozen=True)
class Contents:
    """A library with all of its isochrones."""

    library: Library
    isochrones: Isochrones
    figure: Path | None

    def lines(self) -> list[str]:
        found = self.isochrones
        age, lowest = found.age_gyr, found.mass[..., 0]
        lines = [
            f"Ages: {age[0]:.4g} to {age[-1]:.4g} Gyr ({age.size} of them)",
            f"[Fe/H]: {', '.join(f'{feh:z.3g}' for feh in found.feh)}",
            f"[α/Fe]: {'not stated' if found.alpha_fe is None else format(found.alpha_fe, 'zg')}",
            f"Initial masses: {lowest.min():.3g} to {found.mass.max():.3g} M☉; every isochrone reaches down "
            f"to {lowest.max():.3g}",
        ]
        lines += [*found.notes, *band_lines(found, self.library.corrections)]
        lines += [f"Cite: {paper}" for paper in (*self.library.references, *found.references)]
        return lines + ([f"Isochrones: {self.figure}"] if self.figure else [])


def _some(count: int) -> IntArray:
    return np.unique(np.linspace(0, count - 1, _MOST_CURVES).round().astype(int))


def library_figure(found: Isochrones) -> Figure:
    """Some ages at the metallicity nearest to solar, beside some metallicities at an old age."""
    if found.theory:
        x, y, labels = found.theory["log_teff"], found.theory["log_l"], ("log Teff (K)", "log L (L☉)")
    else:
        blue, red = (literal(list(found.magnitudes)[end]) for end in (0, -1))
        first, y = (list(found.magnitudes.values())[end] for end in (0, -1))
        x, labels = (found.mass, ("Initial mass (M☉)", red)) if first is y else (first - y, (f"{blue} − {red}", red))
    solar, old = int(np.abs(found.feh).argmin()), int(np.abs(found.age_gyr - _OLD_GYR).argmin())
    ages = [f"{age:.3g} Gyr" for age in found.age_gyr]
    metallicities = [f"[Fe/H] = {feh:z.3g}".replace("-", "−") for feh in found.feh]
    panels = {
        metallicities[solar]: [(ages[k], (solar, k)) for k in _some(len(ages))],
        ages[old]: [(metallicities[k], (k, old)) for k in _some(len(metallicities))],
    }
    figure, axes = new_figure(1, 2, panel_height=3.2)
    for ax, (heading, curves) in zip(axes, panels.items(), strict=True):
        for (name, place), shade in zip(curves, np.linspace(0, 0.85, len(curves)), strict=True):
            ax.plot(x[place], y[place], color=colormaps["viridis"](shade), linewidth=0.9, label=name)
        ax.set(xlabel=labels[0], ylabel=labels[1])
        (ax.xaxis if found.theory else ax.yaxis).set_inverted(True)
        ax.legend(frameon=False, fontsize=SMALL_SIZE, loc="lower left")
        title(ax, heading)
    return figure


def inspect_library(library: Library | Mapping[str, Any] | str, out: str | Path | None = None) -> Contents:
    """Read a whole library: a kind, or a spec's `[library]` table. With `out`, plot it in `out/figures`."""
    if not isinstance(library, Library):
        interface: Any = Library
        library = validated(interface, {"kind": library} if isinstance(library, str) else library)
    isochrones, figure = load_isochrones(library, Coverage()), None
    if out is not None:
        stem = f"library_{file_stems([library.kind])[library.kind]}"
        with staged_folder(out, force=True, prune=()) as staged:
            save_figure(library_figure(isochrones), staged, stem)
        figure = Path(out) / "figures" / f"{stem}.png"
    return Contents(library, isochrones, figure)
