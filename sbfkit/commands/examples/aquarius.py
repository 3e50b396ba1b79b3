"""A catalog of Aquarius, of which only the Hess diagram is public."""

from pathlib import Path

import numpy as np

HESS_FILE = "results_obshess.txt"


def _stars(hess: str) -> str:
    """At random within their bins. The file has the edges in colour, those in F814W, and a row for each colour."""
    colours, magnitudes, *rows = (np.array(line.split(), float) for line in hess.splitlines())
    counts, rng = np.array(rows, int), np.random.default_rng(0)
    bins = np.unravel_index(rng.permutation(np.repeat(np.arange(counts.size), counts.ravel())), counts.shape)
    colour, red = (rng.uniform(edges[k], edges[k + 1]) for edges, k in zip((colours, magnitudes), bins, strict=True))
    return "F475W,F814W\n" + "".join(f"{a:.4f},{b:.4f}\n" for a, b in zip(colour + red, red, strict=True))


def _errors() -> str:
    """An assumption: in each band a floor, and the noise of the sky."""
    magnitudes = np.arange(18, 32)
    sky = 10 ** (0.3 * (magnitudes - 29))
    rows = zip(magnitudes, np.hypot(0.018, 0.1148 * sky), np.hypot(0.015, 0.2455 * sky), strict=True)
    return "magnitude,ACS/F475W,ACS/F814W\n" + "".join(f"{at},{blue:.4f},{red:.4f}\n" for at, blue, red in rows)


def derived_files(folder: Path) -> dict[str, str]:
    return {"stars.csv": _stars((folder / HESS_FILE).read_text(encoding="ascii")), "errors.csv": _errors()}
