"""Panels in the user's own axes, and the summaries that a notebook shows."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import sbfkit
from sbfkit import report
from tests.specs import RED, mocked, small

ARGUMENTS = {
    "plot_parameter": ["age_gyr"],
    "plot_trace": ["age_gyr"],
    "plot_pair": ["age_gyr", "feh"],
    "plot_counts": [RED],
}
OF_REGIONS = ("plot_map", "plot_profile")
PANELS = [name for name in report.__all__ if name.startswith("plot_") and name not in OF_REGIONS]


@pytest.fixture(scope="module")
def result():
    sections = {"prior": {"kind": "cluster"}, "systematics": {"kind": "smooth"}, "sampler": {"kind": "laplace"}}
    return sbfkit.fit(mocked(imf={"slope": -2.0}, **sections))


def test_each_panel_draws_into_the_axes_that_it_is_given_and_no_other(result):
    for name in PANELS:
        ours, other = Figure().subplots(1, 2)
        assert getattr(report, name)(result, *ARGUMENTS.get(name, []), ax=ours) is ours
        assert ours.has_data() and ours.get_xlabel() and ours.get_ylabel(), name
        assert not other.has_data() and not pyplot.get_fignums()
    history = result.history
    x, y = report.plot_cumulative_sfh(result, Figure().subplots()).lines[0].get_data()
    np.testing.assert_allclose(np.interp(history.age_edges, x, y), history.pointwise.cumulative_sfh.median)
    assert report.plot_cmd(result, Figure().subplots(), show="residuals").images


def test_without_axes_a_panel_makes_a_figure_that_a_notebook_shows(result):
    figure = report.plot_mdf(result).figure
    assert pyplot.get_fignums() == [figure.number]
    pyplot.close(figure)


def test_a_wrong_name_is_explained(result):
    with pytest.raises(sbfkit.InputError, match='Did you mean "field"'):
        report.plot_cmd(result, observation="feild")
    with pytest.raises(sbfkit.InputError, match='Did you mean "residuals"'):
        report.plot_cmd(result, show="residual")


def test_a_result_shows_its_estimates_and_keeps_text_as_text(result):
    html = replace(result, summary=result.summary | {"warnings": ["<script>"]})._repr_html_()
    assert "Age (Gyr)" in html and "approximate" in html and "&lt;script&gt;" in html and "<script>" not in html


def test_a_spec_and_a_mock_show_a_few_lines():
    mock = sbfkit.simulate(spec := small())
    assert repr(spec).splitlines()[0] == "Spec: 2 × 2 cells" and "with priors: imf.slope" in repr(spec)
    assert f"field ({len(mock.catalogs['field']):,} stars)" in repr(mock) and "imf_slope = -2" in repr(mock)
    assert max(len(repr(one)) for one in (spec, mock, mock.spec)) < 400


@pytest.mark.parametrize("name", OF_REGIONS)
def test_a_panel_of_regions_says_that_a_result_has_none(result, name):
    with pytest.raises(sbfkit.InputError, match="has no regions"):
        getattr(report, name)(result, "tau50", Figure().subplots())
