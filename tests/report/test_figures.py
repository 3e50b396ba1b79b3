import io
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import same_color
from numpy.testing import assert_allclose

from sbfkit.report import history_figure, literal, new_figure, observation_figure, plot_convergence
from sbfkit.report.isochrone_figure import isochrone_figure
from sbfkit.report.observation_figure import significance
from sbfkit.report.style import ORANGE
from sbfkit.results import Observed
from tests.results.synthetic import assemble, bulge, catalog, groups

pytestmark = pytest.mark.filterwarnings("error")


def render(figure):
    figure.savefig(io.BytesIO(), format="raw", dpi=40)
    return figure


@pytest.mark.parametrize("name", ["$x_{", "$x_{$", r"\$a$ \frac", "<script>"])
def test_a_name_reaches_the_renderer_as_plain_text(name, monkeypatch):
    drawn = []
    monkeypatch.setattr(RendererAgg, "draw_text", lambda *a, ismath, **_: drawn.append((a[4], ismath)))
    figure, (ax,) = new_figure()
    ax.set_xlabel(literal(name))
    render(figure)
    assert (name, False) in drawn


def test_the_six_panels_show_the_result_and_its_truth():
    result = bulge()
    rate, slope, _, plane, mdf, _ = history_figure(result).axes
    assert_allclose(rate.lines[0].get_ydata()[::2], result.tables["sfh"]["sfr_median"])
    assert_allclose(mdf.lines[1].get_ydata()[::2], result.tables["mdf"]["density_true"])
    assert_allclose(plane.collections[0].get_array().T, result.data["map"]["born"])
    assert same_color(slope.lines[0].get_color(), ORANGE)
    assert slope.lines[0].get_xdata()[0] == -2


def test_a_truth_without_a_mass_is_compared_in_stars():
    data = groups([[10], [30]], [1, 2, 4], [0, 1])
    rate = history_figure(assemble(data | {"truth": data["map"]})).axes[0]
    assert rate.get_ylabel() == "Stars born (Gyr⁻¹)"
    assert_allclose([line.get_ydata() for line in rate.lines], [[10, 10, 15, 15]] * 2)


@pytest.mark.parametrize(
    ("ages", "scale"),
    [
        (np.geomspace(0.01, 14, 20), "log"),
        ([0, 0.05, 1, 14], "log"),
        (np.arange(15), "linear"),
        ([9, 11], "linear"),
    ],
)
def test_the_age_axis_suits_the_grid(ages, scale):
    figure = render(history_figure(bulge(age_edges=np.array(ages, dtype=float), feh_edges=[-0.3, 0.1])))
    assert figure.axes[0].get_xscale() == scale


def test_convergence_is_drawn_against_the_sample_size_that_the_spec_asked_for():
    quantities = {"short": {"rhat": 1.0, "ess": 500}, "enough": {"rhat": 1.0, "ess": 1500}}
    result = bulge(summary={"diagnostics": {"needed_ess": 1000, "quantities": quantities}})
    passed, failed, _, limit = plot_convergence(result, new_figure()[1][0]).lines
    assert [line.get_xdata()[0] for line in (passed, failed, limit)] == [1500, 500, 1000]


@pytest.mark.parametrize("weight", [0.05, 1.0])
def test_residuals_of_a_correct_model_are_standard_normal(weight):
    rng = np.random.default_rng(0)
    sigmas = significance(rng.poisson(30, 20_000), rng.poisson(30 / weight, 20_000), weight)
    assert (sigmas.mean(), sigmas.std()) == pytest.approx((0, 1), abs=0.05)


def test_an_unmodelled_clump_shows_at_its_place_in_the_residuals():
    rng = np.random.default_rng(0)
    data = np.vstack([catalog(rng, 3000, 2), np.tile([0.5, 0.0], (40, 1))])
    observed = Observed("a", "photometry", ("V", "I"), data, catalog(rng, 30_000, 2), 0.1)
    (image,) = observation_figure(observed).axes[2].images
    sigmas, (left, right, faint, bright) = image.get_array(), image.get_extent()
    ((row, column),) = np.argwhere(abs(sigmas) > 5)
    assert sigmas[row, column] > 0
    assert (row, column) == (
        -bright / (faint - bright) * len(sigmas) // 1,
        (0.5 - left) / (right - left) * sigmas.shape[1] // 1,
    )


@pytest.mark.parametrize(
    "values",
    [[[20, 19, np.nan], [np.nan, 20, np.nan]], [[20, np.nan, np.nan], [np.nan, 20, np.nan]], [[3, 2, 1]]],
    ids=["an empty band", "no colours", "one star"],
)
def test_sparse_photometry_without_a_model_is_drawn(values):
    observed = Observed("a", "photometry", ("B", "V", "I"), np.array(values, dtype=float))
    assert {"B", "V", "I"} <= {ax.get_xlabel() for ax in render(observation_figure(observed)).axes}


def test_drawing_leaves_pyplot_and_the_global_style_alone():
    script = (
        "import sys, matplotlib; before = matplotlib.rcParams.copy(); import sbfkit.report as report;"
        "report.new_figure(); assert 'matplotlib.pyplot' not in sys.modules;"
        "assert all(before[key] == matplotlib.rcParams[key] for key in before if key != 'backend')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_each_cells_median_is_drawn_and_the_geometric_one_is_a_choice():
    # Each draw puts all of its young stars in one of ten cells, so that the mean is above every cell's 84% limit.
    born = np.column_stack([np.tile(np.eye(10), (4, 1)), np.full(40, 5.0)]).reshape(2, 20, 11, 1)
    result = assemble(groups(born, np.arange(1, 13), [0, 1]))
    table, (usual, papers) = result.tables["sfh"], (history_figure(result, geometric=one) for one in (False, True))
    assert (table["sfr"] > table["sfr_high"])[:10].all()
    assert_allclose(usual.axes[0].lines[0].get_ydata()[::2], [0] * 10 + [2.5e-9])
    assert_allclose(papers.axes[0].lines[0].get_ydata()[::2], table["sfr"])
    assert [one.legends[0].texts[0].get_text() for one in (usual, papers)] == ["Posterior median", "Geometric median"]


def test_the_age_metallicity_panel_shows_the_posterior_of_the_mean():
    rich = np.linspace(0, 1, 101)
    born = np.stack([1 - rich, rich], axis=-1).reshape(1, 101, 1, 2)
    relation = history_figure(assemble(groups(born, [1, 2], [-2, -1, 0]))).axes[2]
    heights = relation.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), *relation.lines[0].get_ydata(), heights.max()], [-1.34, -1, -1, -0.66], atol=1e-6)


@pytest.mark.parametrize(
    ("brightest", "faintest", "titles"),
    [(-2, 8, ["All stars", "The turnoff"]), (2.8, 4.8, ["All stars"]), (6, 9, ["All stars"])],
)
def test_the_turnoff_has_a_panel_only_if_that_is_a_closer_view(brightest, faintest, titles):
    def isochrone(red):
        return np.column_stack([red + np.interp(red, [-2, 2.5, 4, 9], [1.5, 1.0, 0.6, 2.0]), red])

    bands, data = {"quantity_0": ["V", "I"]}, groups([[1]], [1, 2], [0, 1])
    notes = {"name": "a", "kind": "photometry"}
    stars = xr.DataArray(isochrone(np.linspace(brightest, faintest, 200)), bands, ("star_0", *bands), attrs=notes)
    curve = ("curve", "point", "band"), isochrone(np.linspace(10, -3, 131))[None]
    data["observed_data"] = xr.Dataset({"observation_0": stars})
    data["isochrone"] = xr.Dataset({"fitted_0": curve, "library_0": curve})
    assert [ax.get_title() for ax in isochrone_figure(assemble(data)).axes] == titles
