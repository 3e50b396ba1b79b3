"""The six real clusters of the examples under three libraries, against their published ages."""

import itertools

import numpy as np

import sbfkit
from sbfkit.report import new_figure, save_figure
from sbfkit.report.style import GREY, PALETTE, legend, title
from tests.validation.examples import example

PUBLISHED_GYR = {"ngc4147": 12.1, "m30": 13.1, "47tuc": 12.5, "crater": 7.5, "m67": 4.0, "ngc1978": 1.9}
PUBLISHED_ERROR = 0.05
TITLES = dict(zip(PUBLISHED_GYR, ("NGC 4147", "M30", "47 Tuc", "Crater", "M67", "NGC 1978"), strict=True))
LIBRARIES = {"mist": "MIST", "basti": "BaSTI", "dartmouth": "Dartmouth"}
NEAR_LIMIT = 0.02
"""An age piles up at a limit if this share of its prior's range, at either end, holds three times that of the draws."""


def spec(name, library="mist", **sections):
    given = example(name)
    chosen = {"kind": library, "alpha_fe": given.library.alpha_fe}
    return given.changed(**{"library": chosen, "sampler": {"max_minutes": 10}} | sections)


def near_limit(name, ages):
    """The larger share of the draws at either end of the prior."""
    given = example(name)
    low, high = given.prior.age_gyr.uniform if given.prior.age_gyr else given.grid.age.bounds[[0, -1]]
    places = (ages - low) / (high - low)
    return max(np.mean(places < NEAR_LIMIT), np.mean(places > 1 - NEAR_LIMIT))


def describe(label, result):
    summary = result.summary
    print(
        f"{label}: converged={result.converged}, ESS {summary['diagnostics']['min_ess']:.0f},",
        f"audit {summary.get('audit')},",
        f"p={summary['goodness_of_fit']['p_value']:.3f}, {summary['seconds']['total']:.0f} s;",
        ", ".join(f"{key} {draws.mean():.3f} ± {draws.std():.3f}" for key, draws in result.parameters.items()),
        flush=True,
    )


def draw(results, out):
    """Each cluster's posterior of age under each library, over the published age."""
    figure, axes = new_figure(2, 3, panel_height=1.3, gaps=(0.62, 0.7), top=0.5)
    for (name, published), ax in zip(PUBLISHED_GYR.items(), axes, strict=True):
        ages = {library: results[name, library].draws("age_gyr") for library in LIBRARIES}
        bins = np.histogram_bin_edges(np.concatenate(list(ages.values())), 24)
        span = ax.axvspan(*published * (1 + PUBLISHED_ERROR * np.array([-1, 1])), color=GREY, alpha=0.3, linewidth=0)
        entries = {
            LIBRARIES[library]: ax.stairs(np.histogram(draws, bins, density=True)[0], bins, color=colour)
            for (library, draws), colour in zip(ages.items(), PALETTE, strict=False)
        }
        ax.set(xlabel="Age (Gyr)", yticks=[])
        converged = any(results[name, library].converged for library in LIBRARIES)
        title(ax, TITLES[name] + ("" if converged else ", not converged"))
    legend(figure, entries | {"Published, ± 5%": span})
    save_figure(figure, out, "clusters")


def judge(results, out):
    verdicts = {}
    for name, published in PUBLISHED_GYR.items():
        ages = {library: results[name, library].draws("age_gyr") for library in LIBRARIES}
        for library, draws in ages.items():
            allowed = 2 * np.hypot(draws.std(), PUBLISHED_ERROR * published)
            verdicts |= {
                f"{name}, {library}: converged": results[name, library].converged,
                f"{name}, {library}: no pile at a limit": near_limit(name, draws) < 3 * NEAR_LIMIT,
                f"{name}, {library}: near the published age": abs(draws.mean() - published) < allowed,
                f"{name}, {library}: an error of 3% to 15%": 0.03 <= draws.std() / draws.mean() <= 0.15,
            }
        verdicts[f"{name}: the libraries agree"] = all(
            abs(one.mean() - other.mean()) < 2 * np.hypot(one.std(), other.std())
            for one, other in itertools.combinations(ages.values(), 2)
        )
    draw(results, out)
    return verdicts


def run(out):
    results = {}
    for name, library in itertools.product(PUBLISHED_GYR, LIBRARIES):
        results[name, library] = sbfkit.fit(spec(name, library), out / f"{name}-{library}", force=True)
        describe(f"{name}, {library}", results[name, library])
    return judge(results, out)
