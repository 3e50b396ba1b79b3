"""Mock disks with a layer of dust and dustier young stars, fitted with that dust and without any."""

from itertools import pairwise

import numpy as np
from astropy.table import Table

import sbfkit
from sbfkit.commands.studies.scoring import Recovery, Score
from sbfkit.core.errors import collect_warnings
from sbfkit.core.grid import Grid
from sbfkit.engine.fit import solve
from sbfkit.engine.runtime.workers import Workers, open_workers
from tests.validation import galaxies

GRID = {
    "mass": {"min": 0.75, "max": 20},
    "age": {"edges": [0.01, 0.04, 0.07, 0.1, 0.2, 0.4, 0.8, 1.6, 3, 6, 9, 13]},
    "feh": {"min": -1.4, "max": -0.2, "step": 0.2},
}
YOUNG_BURST = 8
"""The rate of the last 100 Myr, over that of earlier times, so that there are young stars to show their dust."""
DUST = (
    {
        "kind": "layer",
        "share": {"uniform": (0, 1)},
        "median_av": {"uniform": (0.1, 2)},
        "width": {"uniform": (0.1, 0.8)},
    },
    {"kind": "young", "highest_av": {"uniform": (0, 2)}},
)
NAMES = "dust_layer_share", "dust_layer_median_av", "dust_layer_width", "dust_young_highest_av"
TRUTHS = (
    (0.5, 1.0, 0.35, 0.5),
    (0.3, 0.6, 0.5, 1.0),
    (0.7, 0.5, 0.3, 0.3),
    (0.4, 1.5, 0.4, 1.5),
    (0.6, 0.8, 0.6, 0.8),
    (0.2, 1.2, 0.25, 1.2),
)


def history():
    """[Fe/H] has a spread of 0.12 about a mean that rises from −1.1 to −0.5."""
    grid, rows = Grid(**GRID), []
    for young, old in pairwise(grid.age.bounds):
        shares = np.exp(-0.5 * ((grid.feh.centres + 0.5 + 0.6 * (young + old) / 26) / 0.12) ** 2)
        born = (old - young) * (YOUNG_BURST if old <= 0.1 else 1) * shares / shares.sum()
        rows += [(young, old, *ends, one) for ends, one in zip(pairwise(grid.feh.bounds), born, strict=True)]
    return {"kind": "table", "table": Table(rows=rows, names=("age_min", "age_max", "feh_min", "feh_max", "born"))}


def mock(truth, seed):
    """The survey of the mock galaxies, down to two magnitudes below the red clump."""
    plain = galaxies.spec("star-forming", "mist", "mist")
    photometry = {key: value for key, value in plain.observations[0] if key != "model_error"}
    parameters = plain.simulation.parameters | dict(zip(NAMES, truth, strict=True))
    spec = plain.changed(
        grid=GRID,
        library={"kind": "mist", "phases": "all"},
        sightline=galaxies.SIGHTLINE | {"dust": DUST},
        systematics={"kind": "smooth", "relative": True},
        observations=[photometry | {"cuts": {"ACS/F814W": (18, 25.5)}}],
        sampler={"max_minutes": 10},
        simulation={"born": 250_000, "history": history(), "parameters": parameters},
    )
    return sbfkit.simulate(spec, seed).spec


def trial(job):
    truth, seed, fitted = job
    with collect_warnings():
        spec = mock(truth, seed)
        # The chains of so wrong a model mix slowly, and only its best fit is wanted.
        clear = {"sightline": galaxies.SIGHTLINE, "simulation": None, "sampler": {"kind": "laplace"}}
        result = solve(spec if fitted else spec.changed(**clear), Workers())
    score = Score.of(result)
    score.numbers["sfr_100myr"] = Recovery.of(result.draws("sfr_100myr"), result.true_values["sfr_100myr"])
    return score


def plain_share():
    """The second galaxy's share behind the layer, without systematics, and with the distance and A_V at the truth."""
    spec = mock(TRUTHS[1], 952)
    true = {name: prior["normal"][0] for name, prior in galaxies.SIGHTLINE.items()}
    photometry = dict(spec.observations[0]) | {"model_error": 0.0}
    plain = spec.changed(sightline=true | {"dust": DUST}, systematics={}, observations=[photometry], simulation=None)
    print("without systematics:", sbfkit.fit(plain).estimates["dust_layer_share"], flush=True)


def run(out):
    jobs = [(truth, seed, fitted) for fitted in (True, False) for seed, truth in enumerate(TRUTHS, 951)]
    pulls, converged = [], True
    with open_workers(2, processes=True) as workers:
        for (truth, _, fitted), score in zip(jobs, workers.each(trial, jobs), strict=True):
            galaxies.describe(f"{truth}, {'with' if fitted else 'without'} dust", score)
            found = {name: score.numbers[name] for name in (*NAMES * fitted, "sfr_100myr", "binary_fraction")}
            print(
                "  ", "; ".join(f"{k} {v.mean:.3g} ± {v.sd:.2g} ({v.truth:.3g})" for k, v in found.items()), flush=True
            )
            if fitted:
                pulls += [found[name].pull for name in (*NAMES, "sfr_100myr")]
                converged &= score.converged
    plain_share()
    return {"each converges": converged, "the dust and the recent rate within 3 sd": max(map(abs, pulls)) < 3}
