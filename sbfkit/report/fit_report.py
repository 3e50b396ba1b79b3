"""The report of one fit: verdict and warnings first, then estimates, figures and provenance."""

from pathlib import Path
from typing import Any

from sbfkit.core.component import remedy
from sbfkit.core.interfaces.inference import MAX_RHAT, MIN_ESS
from sbfkit.engine.problem.band_origins import origin_lines
from sbfkit.report.history_figure import history_caption, history_figure
from sbfkit.report.isochrone_figure import ISOCHRONE_CAPTION, isochrone_figure
from sbfkit.report.observation_figure import observation_caption, observation_figure
from sbfkit.report.page import Page
from sbfkit.report.region_report import add_regions
from sbfkit.report.sampler_figures import diagnostics_figure, joint_figure
from sbfkit.report.style import save_figure
from sbfkit.report.systematics_figure import SYSTEMATICS_CAPTION, systematics_figure
from sbfkit.report.timeline_figure import has_timeline, timeline_caption, timeline_figure
from sbfkit.report.wording import counted, estimate_columns, is_lone_cluster, number, worth_showing
from sbfkit.results import Result, file_stems
from sbfkit.results.cautions import POOR_FIT
from sbfkit.results.resolution import unresolved_axes

_DOUBTFUL_FIT = 0.05
_WORST_SHOWN = 8


def write_fit_report(result: Result, folder: Path, figures: bool = True, geometric: bool = False) -> None:
    """Write `report.html` in `folder` and, unless `figures` is false, the figures that it shows."""
    names = ", ".join(observed.name for observed in result.observations)
    page = Page(f"sbfkit fit of {names}" if names else "sbfkit fit")
    _convergence_verdict(page, result)
    _fit_verdict(page, _section(result, "goodness_of_fit").get("p_value"), _lacks_systematics(result))
    page.warnings(result.warnings)

    page.heading("The cluster" if result.cluster else "Birth function")
    if figures:
        _population_figures(page, result, folder, geometric)
    _estimates(page, result)
    add_regions(page, result, folder, figures)

    page.heading("Data and model")
    _stars(page, result)
    stems = file_stems(observed.name for observed in result.observations)
    for observed in [one for one in result.observations if figures and len(one.values)]:
        png = save_figure(observation_figure(observed), folder, f"observation_{stems[observed.name]}")
        page.figure(png, observation_caption(observed))
    if figures and (figure := systematics_figure(result)) is not None:
        page.figure(save_figure(figure, folder, "systematics"), SYSTEMATICS_CAPTION)

    if result.sampled:
        page.heading("Sampling")
        _diagnostics(page, result)
        if figures:
            _sampler_figures(page, result, folder)

    page.heading("Provenance")
    _provenance(page, result)
    page.write(folder / "report.html")


def _section(result: Result, key: str) -> dict[str, Any]:
    return result.summary.get(key) or {}


def _population_figures(page: Page, result: Result, folder: Path, geometric: bool) -> None:
    if (figure := isochrone_figure(result)) is not None:
        page.figure(save_figure(figure, folder, "isochrone"), ISOCHRONE_CAPTION)
    if result.cluster and result.sampled:
        _corner_plot(page, result, folder)
    if not is_lone_cluster(result):
        png = save_figure(history_figure(result, geometric=geometric), folder, "history")
        page.figure(png, history_caption(result, geometric))
    if has_timeline(result) and not result.cluster:
        page.figure(save_figure(timeline_figure(result, geometric), folder, "timeline"), timeline_caption(result))


def _convergence_verdict(page: Page, result: Result) -> None:
    diagnostics = _section(result, "diagnostics")
    measured = ""
    if diagnostics.get("max_rhat") is not None and diagnostics.get("min_ess") is not None:
        measured = (
            f" The largest R-hat is {diagnostics['max_rhat']:.3f} (limit {MAX_RHAT}), and the smallest "
            f"effective sample size is {diagnostics['min_ess']:,.0f} "
            f"(at least {diagnostics.get('needed_ess', MIN_ESS):,.0f} are needed)."
        )
    if not result.sampled:
        page.verdict("No sampler was run. This is the MAP alone, without uncertainties.", "doubtful")
    elif result.approximate and result.converged:
        words = "The intervals are approximate: they are from a stand-in for the posterior, such as Laplace's Gaussian."
        page.verdict(words, "doubtful")
    elif result.converged:
        page.verdict(f"The chains converged.{measured}", "good")
    else:
        page.verdict(f"The chains did not converge: do not trust the intervals below.{measured}", "bad")


def _lacks_systematics(result: Result) -> bool:
    return "systematics" not in result.data.children and any(one.has_diagram for one in result.observations)


def _fit_verdict(page: Page, p_value: float | None, lacks_systematics: bool) -> None:
    if p_value is None:
        return
    measured = f"(posterior-predictive p-value {_p_value(p_value)})"
    if p_value < POOR_FIT:
        first = f"first fit the models' own errors, with {remedy('wrong models')}, then " if lacks_systematics else ""
        page.verdict(
            f"The model does not describe the data {measured}. The intervals leave this mismatch out: "
            f"{first}look at the residuals.",
            "bad",
        )
    elif p_value < _DOUBTFUL_FIT:
        page.verdict(f"The model may not describe the data {measured}. Look at the residuals.", "doubtful")
    else:
        page.verdict(f"The data are consistent with the model {measured}.", "good")


def _p_value(value: float | None) -> str:
    return "–" if value is None else f"{value:.2g}"


def _estimates(page: Page, result: Result) -> None:
    columns = estimate_columns(result)
    page.table(list(columns), zip(*columns.values(), strict=True))
    taus = " τ₅₀ and τ₉₀ are the lookback times by which 50% and 90% of it had formed."
    page.paragraph(
        "Stars born are those within the grid's mass range, dead ones included. Mass formed also counts the "
        "IMF beyond that range, and companions." + (taus if "tau50" in worth_showing(result) else "")
    )
    if any(one.corrected == "absolute" for one in result.observations) and not result.cluster:
        page.paragraph("This is the history of the stars that are now at these distances, wherever they were born.")
    if result.volume_pc3:
        rates = "" if is_lone_cluster(result) else " The figure's rates are for each pc³."
        page.paragraph(f"The numbers above are for a volume of {result.volume_pc3:.4g} pc³.{rates}")
    if "mass_today" in result.estimates:
        page.paragraph(
            "The stellar mass today is that of the living stars, at their initial masses, and of the white dwarfs, "
            "neutron stars and black holes that the dead have left."
        )
    for axis in () if result.cluster else unresolved_axes(result.seen_history.born):
        widened = axis in result.summary.get("unresolved", ())
        page.paragraph(
            f"One or two {axis} cells hold most of the births, and stars are taken as uniform within a cell. The "
            f"median {axis} is known no better than that cell's width, "
            + ("so no narrower interval is given." if widened else "however narrow its interval.")
        )


def _stars(page: Page, result: Result) -> None:
    p_values = _section(result, "goodness_of_fit").get("observations") or {}
    rows = []
    for name, counts in _section(result, "stars").items():
        dropped = "; ".join(f"{reason}: {n:,}" for reason, n in (counts.get("dropped") or {}).items() if n)
        read, used = (number(counts.get(key), 10) for key in ("read", "used"))
        rows.append([name, read, used, dropped or "none", _p_value(p_values.get(name))])
    page.table(["Observation", "Read", "Used", "Dropped", "p-value"], rows)
    for name, counts in _section(result, "counts").items():
        if counts:
            page.paragraph(f'Counted for "{name}": {counted(counts)}.')


def _diagnostics(page: Page, result: Result) -> None:
    diagnostics, sizes = _section(result, "diagnostics"), result.data["posterior"].sizes
    text = f"{sizes['chain']} chains of {sizes['draw']:,} draws are stored."
    if sampler := result.summary.get("sampler"):
        text += f" The sampler was {sampler}."
    if diagnostics.get("acceptance") is not None:
        text += f" It accepted {diagnostics['acceptance']:.0%} of its proposals."
    page.paragraph(text)
    worst = sorted((diagnostics.get("quantities") or {}).items(), key=lambda item: item[1].get("ess") or 0)
    page.table(
        ["Slowest quantities", "R-hat", "Bulk ESS"],
        ([name, number(of.get("rhat"), 0.01), number(of.get("ess"), 10)] for name, of in worst[:_WORST_SHOWN]),
    )


def _sampler_figures(page: Page, result: Result, folder: Path) -> None:
    if (figure := diagnostics_figure(result)) is not None:
        page.figure(
            save_figure(figure, folder, "diagnostics"),
            "Convergence. Each chain has a colour, and the chains should overlap without trends. Each "
            "monitored quantity should lie below and to the right of the dashed limits on R-hat and ESS.",
        )
    if not result.cluster:
        _corner_plot(page, result, folder)


def _corner_plot(page: Page, result: Result, folder: Path) -> None:
    if (figure := joint_figure(result)) is not None:
        page.figure(
            save_figure(figure, folder, "joint"),
            "The joint posterior of the main parameters. The regions hold 68% and 95% of the draws.",
        )


def _provenance(page: Page, result: Result) -> None:
    provenance = _section(result, "provenance")
    if notes := provenance.get("library"):
        page.paragraph(" ".join(notes))
    for name, origins in provenance.get("bands", {}).items():
        page.listing(f"The bands of {name}", "\n".join(origin_lines(origins)))
    if references := provenance.get("references"):
        page.paragraph("If you publish this result, please cite:")
        page.bullets(references)
    if seconds := _section(result, "seconds"):
        spent = ", ".join(f"{step} {number(time, 1)}" for step, time in seconds.items())
        page.paragraph(f"Seconds taken: {spent}.")
    page.listing("The spec (run.toml)", result.spec_toml)
    if inputs := provenance.get("inputs"):
        page.listing("Inputs (SHA-256)", "\n".join(f"{digest}  {path}" for path, digest in inputs.items()))
    if packages := provenance.get("packages"):
        page.listing("Packages", "\n".join(f"{name} {version}" for name, version in packages.items()))
