"""Aquarius under MIST and PARSEC, against the solutions of StarFormationHistories.jl."""

import numpy as np
from astropy.table import Table

import sbfkit
from sbfkit.engine.inference.convergence import cumulative_fractions
from sbfkit.report import new_figure, save_figure
from sbfkit.report.observation_figure import significance
from sbfkit.report.panels import BAND_ALPHA
from sbfkit.report.style import GREY, PALETTE, colour_bar, legend, title
from tests.data import DATA
from tests.validation.examples import example

FOLDER = DATA / "catalogs/aquarius"
LIBRARIES = ("mist", "parsec")
FAINTEST = 27.6


def spec(library="mist", **sections):
    return example("aquarius").changed(library={"kind": library, "phases": "all"}, **sections)


def _hess(name):
    """The edges in colour and in F814W, and the counts."""
    colours, magnitudes, *rows = (np.array(line.split(), float) for line in (FOLDER / name).read_text().splitlines())
    return (colours, magnitudes), np.array(rows)


def in_peer_bins(result):
    """The edges, the data, the simulated catalog's counts with their weight, and the bins that are compared."""
    (edges, data), (_, peer) = _hess("results_obshess.txt"), _hess("results_modelhess_PARSEC_YBC.txt")
    observed = result.observations[0]
    blue, red = observed.predicted.T
    simulated = np.histogram2d(blue - red, red, edges)[0]
    return edges, data, simulated, observed.weight, (peer > 1) & (edges[1][1:] <= FAINTEST)


def chi_square(result):
    """Pearson's, for each bin. The model is a simulated catalog, whose own noise is counted in the variance."""
    _, data, simulated, weight, compared = in_peer_bins(result)
    model = weight * np.maximum(simulated, 0.5)
    return float(np.mean(((data - model) ** 2 / (model * (1 + weight)))[compared]))


def plume_members(result):
    """The share of the blue plume's stars that are likelier members than not."""
    stars = result.stars["acs"]
    plume = (stars["ACS/F475W"] - stars["ACS/F814W"] < 0) & (stars["ACS/F814W"] < 26)
    return float(np.mean(stars["p_contaminant"][plume] < 0.5))


def faint_outliers(result):
    """The share of the outliers that are fainter than 25.5."""
    stars = result.stars["acs"]
    return float(np.average(stars["ACS/F814W"] > 25.5, weights=stars["p_contaminant"]))


def poorest_births(result):
    """The share of the births in the grid's most metal-poor cells."""
    return float(cumulative_fractions(result.history.born)["feh"][:, 0].mean())


def draw(results, out):
    figure, (diagram, residual, history) = new_figure(1, 3, panel_height=2.4, top=0.7)
    first = next(iter(results.values()))
    blue, red = first.observations[0].values.T
    diagram.plot(blue - red, red, "o", color="k", markersize=0.6, mew=0, rasterized=True)
    title(diagram, "Aquarius")
    edges, data, simulated, weight, _ = in_peer_bins(first)
    sigmas = np.where(edges[1][1:] <= FAINTEST, significance(data, simulated, weight), np.nan)
    image = residual.pcolormesh(*edges, sigmas.T, cmap="RdBu_r", vmin=-5, vmax=5, rasterized=True)
    colour_bar(residual, image, "Data − model, MIST (σ)")
    for ax in (diagram, residual):
        ax.set(xlim=(-0.75, 2.5), ylim=(FAINTEST, 20.5), xlabel="F475W − F814W", ylabel="F814W")
    peer, lines = Table.read(FOLDER / "cumulative.csv"), {}
    for name in peer.colnames[1:]:
        (lines["StarFormationHistories.jl"],) = history.plot(peer["age_gyr"], peer[name], color=GREY, linewidth=0.6)
    for (name, result), colour in zip(results.items(), PALETTE, strict=False):
        ages, band = result.history.age_edges, result.history.cumulative_sfh
        history.fill_between(ages, band.low, band.high, color=colour, alpha=BAND_ALPHA, linewidth=0)
        (lines[f"sbfkit, {name.upper()}"],) = history.plot(ages, band.median, color=colour, linewidth=1.2)
    history.set(xlim=(13.7, 0), ylim=(0, 1), xlabel="Lookback time (Gyr)", ylabel="Fraction of the mass formed")
    legend(figure, lines)
    save_figure(figure, out, "aquarius")


def describe(name, result):
    older = np.array([np.interp(10, result.history.age_edges, row) for row in result.history.fraction_older])
    draws = {key: result.draws(key) for key in ("tau50", "tau90", *result.parameters)} | {"older than 10 Gyr": older}
    found = result.summary["diagnostics"]
    print(
        f"{name}: converged={result.converged} R-hat {found['max_rhat']:.3f} ESS {found['min_ess']:.0f} in "
        f"{found['draws']} draws, {result.summary['seconds']['total']:.0f} s; chi2 {chi_square(result):.2f}, "
        f"p {result.summary['goodness_of_fit']['p_value']:.4f}, plume members {plume_members(result):.0%},",
        f"faint outliers {faint_outliers(result):.0%}, poorest births {poorest_births(result):.0%};",
        ", ".join(f"{key} {values.mean():.3f} ± {values.std():.3f}" for key, values in draws.items()),
        flush=True,
    )


def judge(results, out):
    verdicts = {}
    for name, result in results.items():
        describe(name, result)
        verdicts |= {
            f"{name}: converged": result.converged,
            f"{name}: tau50 is 5.5 to 8.5 Gyr": 5.5 <= result.estimates["tau50"].median <= 8.5,
            f"{name}: chi2 per bin is 1.3 or less": chi_square(result) <= 1.3,
            f"{name}: most of the blue plume are members": plume_members(result) > 0.5,
        }
    apart = np.ptp([result.history.cumulative_sfh.median for result in results.values()], axis=0).max()
    print(f"the cumulative histories differ by at most {apart:.3f}")
    draw(results, out)
    return verdicts | {"the libraries agree to 0.1": apart <= 0.1}


def run(out):
    return judge({name: sbfkit.fit(spec(name), out / name, force=True) for name in LIBRARIES}, out)
