"""Several results side by side, and the envelope that holds them all."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sbfkit.core.errors import InputError
from sbfkit.report import panels
from sbfkit.report.match.mass import FittedImf, MatchImf
from sbfkit.report.match.solution import MatchSolution
from sbfkit.report.page import Page
from sbfkit.report.style import PALETTE, legend, new_figure, save_figure
from sbfkit.report.wording import interval, label, number
from sbfkit.results import Result, staged_folder, write_ecsv
from sbfkit.results.envelope import envelope_tables, quotable

Compared: TypeAlias = Result | MatchSolution


def opened(sources: Mapping[str, Compared | str | Path], match_imf: float | None = None) -> dict[str, Compared]:
    """Open each folder as a result, and each file as a history of MATCH under the IMF of the first result."""
    files = {name: Path(one) for name, one in sources.items() if isinstance(one, str | Path) and not Path(one).is_dir()}
    for path in files.values():
        if not path.exists():
            raise InputError(
                f"{path}: no such folder or file. Give the folder that a fit wrote, or a history of MATCH."
            )
    found = {
        name: Result.open(one) if isinstance(one, str | Path) else one
        for name, one in sources.items()
        if name not in files
    }
    ours = next((FittedImf.of(one) for one in found.values() if isinstance(one, Result)), None) if files else None
    theirs = None if match_imf is None else MatchImf(match_imf)
    return {name: MatchSolution.open(files[name], ours, theirs) if name in files else found[name] for name in sources}


def compare(
    results: Mapping[str, Compared | str | Path],
    folder: str | Path,
    force: bool = False,
    *,
    match_imf: float | None = None,
) -> dict[str, Table]:
    """Write a page, an overlay figure and the envelope's tables to `folder`, and return the tables.

    A result may be given by its folder. A file is a history of MATCH, whose masses are converted to ours. `match_imf`
    is its IMF, in place of what the file states: a slope such as 1.35, or −1 for Kroupa's.
    """
    if len(results) < 2:
        raise InputError(f"compare: needs two results or more, and was given {len(results)}.")
    if (Path(folder) / "posterior.nc").exists():
        raise InputError(f"{folder}: holds a fit, whose report this would replace. Choose another folder.")
    compared = opened(results, match_imf)
    tables = envelope_tables(compared)
    with staged_folder(folder, force) as staged:
        for stem, table in tables.items():
            write_ecsv(table, staged / f"{stem}.ecsv")
        page = Page(f"sbfkit comparison of {len(results)} results")
        page.warnings(_cautions(compared))
        page.figure(
            save_figure(comparison_figure(compared), staged, "comparison"),
            "The results overlaid, each on its own grid. Lines are each cell's median, and bands hold "
            "16–84% of the draws. Any ages that a fit cannot see are hatched, and left out of its curves.",
        )
        _explain_match(page, compared)
        _tabulate(page, compared, tables["envelope"])
        page.write(staged / "report.html")
    return tables


def comparison_figure(results: Mapping[str, Compared]) -> Figure:
    """The SFH, the MDF, their cumulative forms, and the posteriors of two numbers, of every result."""
    top = 0.14 + 0.17 * math.ceil(len(results) / 4)
    figure, (rate, mdf, first, cumulative, cumulative_mdf, second) = new_figure(2, 3, top=top)
    sloped = any("imf_slope" in result.estimates for result in results.values())
    densities = {"imf_slope" if sloped else "median_feh": first, "median_age_gyr": second}
    histories = [result.history for result in results.values()]
    for ax in (rate, cumulative):
        panels.age_axis(ax, np.unique(np.concatenate([history.age_edges for history in histories])))
    for ax in (mdf, cumulative_mdf):
        panels.feh_axis(ax, np.unique(np.concatenate([history.feh_edges for history in histories])))

    entries: dict[str, Any] = {}
    styles = itertools.cycle(itertools.product((False, True), PALETTE))
    for (name, result), (dashed, colour) in zip(results.items(), styles, strict=False):
        history = result.seen_history.pointwise if isinstance(result, Result) else result.history
        rates = history.sfr
        if isinstance(result, Result):
            rates = panels.only_where(result.seen, rates)
            panels.mark_unseen(rate, result, colour)
            panels.mark_unseen(cumulative, result, colour)
        panels.draw_steps(rate, history.age_edges, rates, colour, dashed)
        panels.draw_steps(mdf, history.feh_edges, history.mdf, colour, dashed)
        panels.draw_curve(cumulative, history.age_edges, history.cumulative_sfh, colour, dashed)
        panels.draw_curve(cumulative_mdf, history.feh_edges, history.cumulative_mdf, colour, dashed)
        for quantity, ax in densities.items():
            if quantity in quotable(result):
                draws = result.draws(quantity) if isinstance(result, Result) else [result.estimates[quantity].median]
                panels.draw_density(ax, np.asarray(draws), colour)
        entries[name] = Line2D([], [], color=colour, linestyle="--" if dashed else "-")

    for quantity, ax in densities.items():
        panels.finish_density(ax, quantity)
    panels.finish_from_zero(rate, "SFR", "M☉ yr⁻¹")
    panels.finish_from_zero(mdf, "Fraction per dex")
    panels.finish_fraction(cumulative, "Fraction older")
    panels.finish_fraction(cumulative_mdf, "Fraction more metal-poor")
    legend(figure, entries)
    return figure


def _cautions(results: Mapping[str, Compared]) -> Iterator[str]:
    fits = {name: result for name, result in results.items() if isinstance(result, Result)}
    for name, result in results.items():
        if name in fits and not fits[name].sampled:
            yield f"{name}: is a MAP alone, and adds no statistical uncertainty to the envelope."
        elif name in fits and not fits[name].converged:
            yield f"{name}: the chains did not converge."
        yield from (f"{name}: {warning}" for warning in result.warnings)
    sizes = {tuple(len(observed.values) for observed in result.observations) for result in fits.values()}
    if len(sizes) > 1:
        yield "The results fit different numbers of stars, so the envelope also reflects their data."


def _explain_match(page: Page, results: Mapping[str, Compared]) -> None:
    if lines := [f"{name}: {one.conversion}" for name, one in results.items() if isinstance(one, MatchSolution)]:
        page.heading("Histories of MATCH")
        page.paragraph(
            "Their lines and bands are the files' values and errors. Their logZ is taken as [Fe/H], and as a Gaussian "
            "at each age. MATCH extends its IMF over other masses than sbfkit does, so the same stars give it another "
            "mass formed. The cumulative curves do not depend on that."
        )
        page.bullets(lines)


def _tabulate(page: Page, results: Mapping[str, Compared], envelope: Table) -> None:
    page.heading("Systematic envelope")
    page.paragraph(
        "The systematic error is half of the range of the results' medians. The envelope runs from the "
        "lowest 16th percentile to the highest 84th, so it holds the statistical errors too."
    )
    rows = []
    for row in envelope[~envelope["rests_on_prior"]]:
        shown = {key: number(row[key], (row["high"] - row["low"]) / 2) for key in envelope.colnames[3:-1]}
        ranges = "{median_min} to {median_max}", "±{systematic}", "{low} to {high}"
        rows.append([label(row["name"]), *(text.format(**shown) for text in ranges)])
    page.table(["Quantity", "Medians", "Systematic", "Envelope"], rows)

    def cell(result: Compared, name: str) -> str:
        if name not in quotable(result):
            return "–"
        median, ends = interval(estimate := result.estimates[name])
        bounded = result.sampled if isinstance(result, Result) else estimate.high > estimate.low
        return f"{median} ({ends})" if bounded else median

    page.heading("Each result")
    names = dict.fromkeys(name for result in results.values() for name in quotable(result))
    page.table(
        ["Median (16–84%)", *results],
        ([label(name), *(cell(result, name) for result in results.values())] for name in names),
    )
