"""The survey and the simulated catalogs of Gennaro et al. 2015."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbfkit.core.progress import Progress, quiet
from sbfkit.core.spec import Spec
from sbfkit.engine.fit import fit
from sbfkit.engine.simulation.mock import simulate
from sbfkit.results import Result, check_destination

BANDS = ("WFC3/F390W", "WFC3/F555W", "WFC3/F814W")
GRID = {
    "mass": {"min": 0.2, "max": 1.5},
    "age": {"min": 7.0, "max": 14.7, "ratio": 1.025},
    "feh": {"min": -2.0, "max": 0.4, "step": 0.1},
}
DISTANCE_SPREAD = {"normal": (0.0, 0.25)}
SPECTROSCOPY = {"kind": "spectroscopy", "name": "giants", "selection": {BANDS[-1]: (2, 3)}}


@dataclass(frozen=True)
class Catalog:
    """A row of the paper's Table 1."""

    history: str
    published_born: int
    published_observed: int
    born: int = 25_000
    """The number that the simulation expects, where `published_born` is what the paper drew."""
    bands: tuple[str, ...] = BANDS
    error_scale: float = 1.0

    def spec(self, cut: float = 9.0, **sections: Any) -> Spec:
        """This catalog's simulation and fit, cut at this F814W. `sections` replace top-level keys."""
        photometry = {
            "kind": "photometry",
            "name": "wfc3",
            "bands": self.bands,
            "cuts": {BANDS[-1]: (-math.inf, cut)} if cut < math.inf else {},
            "noise": {"kind": "wfc3-bulge", "scale": self.error_scale},
            "model_error": 0,
            "outliers": False,
        }
        simulation = {"born": self.born, "history": {"kind": self.history}}
        # The paper's models have the bulge's α-enhancement, and these corrections follow it.
        library = {"kind": "dartmouth", "corrections": {"kind": "marcs", "alpha": "std"}}
        return Spec.load(
            {"grid": GRID, "library": library, "observations": [photometry], "simulation": simulation} | sections
        )


CATALOGS = {
    "Blg": Catalog("bulge", 25_256, 9_921),
    "No390": Catalog("bulge", 24_910, 18_480, bands=BANDS[1:]),
    "F2p5": Catalog("bulge", 25_123, 6_264, error_scale=2.5),
    "Lrg": Catalog("bulge", 100_138, 39_246, born=100_000),
    "Burst3": Catalog("bursts", 25_002, 10_256),
    "Exp": Catalog("exponential", 25_237, 12_298),
    "Const": Catalog("constant", 25_404, 11_624),
}
"""By the paper's names. Blg is its bulge; No390 lacks F390W, F2p5 has 2.5 times the errors, and Lrg 4 times the stars.
Burst3, Exp and Const have three bursts, an exponential history and a constant one."""


def demo(
    out: str | Path | None = None,
    *,
    seed: int = 1,
    force: bool = False,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
) -> Result:
    """Simulate the paper's Blg catalog, cut at F814W = 9, and fit it. The other arguments are `fit`'s."""
    if out is not None:
        check_destination(Path(out), force)
    progress("Simulating", None)
    spec = simulate(CATALOGS["Blg"].spec(), seed).spec
    return fit(spec, out, force=force, resume=resume, workers=workers, scheduler=scheduler, progress=progress)
