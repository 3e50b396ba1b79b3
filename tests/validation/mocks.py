"""Catalogs like Blg with binaries, a wrong distance and dust, or a foreground; and the p-value of wrong models."""

import numpy as np
from astropy.table import Table, vstack

import sbfkit
from sbfkit.commands.studies.paper import BANDS, CATALOGS, DISTANCE_SPREAD
from sbfkit.commands.studies.scoring import Score

BLG = CATALOGS["Blg"]


def _with(spec, **keys):
    return spec.changed(observations=[dict(spec.observations[0]) | keys])


def binaries(scale=1):
    simulation = {"parameters": {"binary_fraction": 0.4}, "born": scale * BLG.born}
    return sbfkit.simulate(BLG.spec(binaries={"fraction": {"uniform": (0, 1)}}, simulation=simulation)).spec


def more_binaries():
    """With eight times the stars, which tells a bias from chance."""
    return binaries(8)


def sightline():
    """The priors are centred 0.1 from the truth in both, and the fit starts there."""
    priors = {"distance_modulus": {"normal": (0.0, 0.2)}, "extinction_av": {"normal": (0.2, 0.2)}}
    simulation = {"parameters": {"distance_modulus": 0.1, "extinction_av": 0.1}}
    return sbfkit.simulate(BLG.spec(sightline=priors, simulation=simulation)).spec


def foreground():
    """A tenth of the catalog is a younger disc, nearer by 1.5 ± 0.7 mag. Other such stars are the control."""
    history = {"kind": "bursts", "bursts": [{"age_gyr": 8, "age_sd": 0.3, "feh": 0, "feh_sd": 0.1}]}
    nearer = {"distance_modulus": -1.5, "distance_spread": {"normal": (0, 0.7)}}
    disc = sbfkit.simulate(BLG.spec(sightline=nearer, simulation={"born": 8000, "history": history}), 2).catalogs[
        "wfc3"
    ]
    mock = sbfkit.simulate(BLG.spec())
    count = len(mock.catalogs["wfc3"]) // 9
    catalog = Table(vstack([mock.catalogs["wfc3"], disc[:count]]))
    return _with(mock.spec, catalog=catalog[BANDS], foreground={"table": disc[count:]}, outliers=True)


def without_spread():
    return _with(sbfkit.simulate(BLG.spec(sightline={"distance_spread": DISTANCE_SPREAD})).spec, outliers=True).changed(
        sightline={}
    )


def without_binaries():
    return _with(binaries(), outliers=True).changed(binaries={})


def score(case, out):
    result = sbfkit.fit(case(), out / case.__name__, force=True)
    found = Score.of(result)
    numbers = {name: f"{result.draws(name).mean():.3f} ± {result.draws(name).std():.3f}" for name in result.parameters}
    print(
        case.__name__,
        f"converged={found.converged} p={found.p_value:.4f} {found.seconds:.0f} s",
        numbers,
        flush=True,
    )
    return found


def run(out):
    paired, _, dusty, mixed, *wrong = (
        score(case, out) for case in (binaries, more_binaries, sightline, foreground, without_spread, without_binaries)
    )
    pulls = np.array([dusty.numbers[name].pull for name in ("distance_modulus", "extinction_av")])
    return {
        "a binary fraction of 0.4 to 0.07": paired.converged
        and abs(paired.numbers["binary_fraction"].mean - 0.4) < 0.07,
        "distance and A_V within 3 sd": dusty.converged and (np.abs(pulls) < 3).all(),
        "the slope within 3 sd under a foreground": mixed.converged and abs(mixed.numbers["imf_slope"].pull) < 3,
        "p < 0.01 for the wrong models": all(one.p_value < 0.01 for one in wrong),
    }
