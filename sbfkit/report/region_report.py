"""The part of a report that compares a galaxy's regions."""

from pathlib import Path

import numpy as np

from sbfkit.report import region_figures
from sbfkit.report.page import Page
from sbfkit.report.style import save_figure
from sbfkit.report.wording import interval, label, number
from sbfkit.results import Estimate, Result
from sbfkit.results.atlas import Atlas

MOST_ROWS = 100


def _gradients(page: Page, result: Result, atlas: Atlas) -> None:
    if not atlas.gradients:
        return
    # A round length near that of the field, so that the numbers are of a readable size.
    length = 10.0 ** np.floor(np.log10(np.nanmax(atlas.radii)))
    header = [f"Change over {length:,.10g} {atlas.radius_unit or 'units of x and y'}"]
    header += ["Median", "16–84%"] if result.sampled else ["MAP"]
    rows = []
    for name, draws in atlas.gradients.items():
        estimate = Estimate.of(length * draws)
        rows.append([label(name, result), *interval(estimate)][: len(header)])
        if atlas.true_gradients:
            rows[-1].append(number(length * atlas.true_gradients.get(name, np.nan), estimate.high - estimate.low))
    page.table(header + ["Truth"] * bool(atlas.true_gradients), rows)
    page.paragraph(
        "A gradient is the slope of a line through the regions, each counted by its stars. It is taken in each draw, "
        "so the errors that all regions share cancel."
    )


def _rows(page: Page, result: Result, atlas: Atlas) -> None:
    columns = [atlas.names, atlas.data["status"].values, [f"{stars:,}" for stars in atlas.data["stars"].values]]
    for band in map(atlas.band, atlas.mapped):
        pairs = zip(band.median, (band.high - band.low) / 2, strict=True)
        columns.append(
            [number(mid, error) + (f" ± {number(error, error)}" if error > 0 else "") for mid, error in pairs]
        )
    header = ["Region", "Status", "Stars", *(label(name, result) for name in atlas.mapped)]
    page.table(header, list(zip(*columns, strict=True))[:MOST_ROWS])
    shown = f"These are the first {MOST_ROWS} of {len(atlas.names):,} regions. " * (len(atlas.names) > MOST_ROWS)
    page.paragraph(f"{shown}regions.ecsv has every number of every region, and each is a result under regions/.")


def add_regions(page: Page, result: Result, folder: Path, figures: bool) -> None:
    """Nothing, for a result that has no regions."""
    if (atlas := result.atlas) is None:
        return
    page.heading("The regions")
    page.paragraph(result.summary["regions_fitted"])
    for stem, draw, caption in (
        ("maps", region_figures.maps_figure, region_figures.MAPS_CAPTION),
        ("profiles", region_figures.profiles_figure, region_figures.PROFILES_CAPTION),
        ("regions", region_figures.histories_figure, region_figures.HISTORIES_CAPTION),
    ):
        if figures and (figure := draw(result)) is not None:
            page.figure(save_figure(figure, folder, stem), caption)
    _gradients(page, result, atlas)
    _rows(page, result, atlas)
