import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.engine.outputs import findings, predictive
from sbfkit.report import history_figure
from sbfkit.report.comparison import comparison_figure
from sbfkit.report.wording import worth_showing
from sbfkit.results.envelope import envelope_tables
from sbfkit.results.unseen import ages_seen
from tests.results.synthetic import assemble, groups


@pytest.mark.parametrize(
    ("births", "stars_per_born", "expected"),
    [
        ([1e4, 1e4, 1e9, 1e12], [0.02, 0.01, 1e-10, 0], [1, 1, 0, 0]),
        ([0, 0, 1e3, 0], [0.5, 0.4, 0.3, 0.2], [1, 1, 1, 1]),
        ([50, 0, 0, 1e6], [0.1, 0.01, 0.001, 0.001], [1, 1, 1, 1]),
        ([1, 1, 1, 20], [0.7, 0.7, 0.6, 0.6], [1, 1, 1, 1]),
        ([1, 0.5, 0.5, 1], [0.7, 0.7, 0.6, 0.6], [1, 1, 1, 1]),
        ([1e3, 1e5, 1e5, 1e5], [0, 0.01, 0.01, 0.01], [0, 1, 1, 1]),
        ([5], [0.1], [1]),
    ],
    ids=[
        "shallow",
        "empty but searched",
        "old giants",
        "few stars",
        "all but two are outliers",
        "a bright limit",
        "one age",
    ],
)
def test_which_ages_are_seen(births, stars_per_born, expected):
    born = np.tile(np.array(births, float)[:, None], (5, 1, 1))
    assert ages_seen(born, np.array(stars_per_born, float)[:, None]).tolist() == expected


def test_a_slight_unseen_age_leaves_the_totals_standing():
    result = assemble(groups([[1], [9], [990]], [0.004, 0.01, 0.1, 13], [0, 1]), {"unseen_ages": [[0.004, 0.01]]})
    assert result.rests_on_prior == ["sfr_10myr", "sfr_100myr", "sfr_1gyr"]
    assert "tau50" in worth_showing(result) and "mass_formed_seen" not in worth_showing(result)


@pytest.fixture(scope="module")
def shallow():
    """Only the bright, blue stars of a constant history, fitted under two widths of the prior."""
    errors = {"kind": "curves", "table": Table({"magnitude": [-9, 9], "error": [0.03] * 2}), "columns": ["error"] * 2}
    cuts = {"ACS/F814W": [-7, -0.5], "ACS/F475W - ACS/F814W": [-1, 0.3]}
    bright = {"kind": "photometry", "name": "a", "bands": ["ACS/F475W", "ACS/F814W"], "noise": errors, "cuts": cuts}
    history = {"kind": "constant", "start_gyr": 6, "end_gyr": 0.05, "start_feh": -0.9, "end_feh": -0.9}
    spec = {
        "grid": {
            "mass": {"min": 1, "max": 9},
            "age": {"edges": [0.05, 0.15, 0.4, 1, 2.5, 6]},
            "feh": {"edges": [-1, -0.8]},
        },
        "library": {"kind": "mist"},
        "imf": {"kind": "kroupa"},
        "observations": [bright | {"outliers": False}],
        # The cell of 0.4 to 1 Gyr then gives a dozen stars, and is well clear of the three that make an age seen.
        "simulation": {"born": 1_000_000, "history": history},
    }
    mock = sbfkit.simulate(spec).spec
    with pytest.MonkeyPatch.context() as patch:
        # The catalog for the test of the fit is slow to draw where so few births are seen, and is not needed here.
        patch.setattr(findings, "THOROUGH", predictive.Effort(12, 2, 1))
        return [sbfkit.fit(mock.changed(prior={"kind": "log-gaussian", "amplitude": one}), workers=1) for one in (2, 6)]


def test_the_marked_ages_are_those_whose_band_follows_the_prior(shallow):
    narrow, wide = (np.log(one.history.sfr.high / one.history.sfr.low) for one in shallow)
    for result in shallow:
        assert result.unseen_ages == [[1, 6]] and (~result.seen).tolist() == (wide > 2 * narrow).tolist()


def test_the_totals_over_the_seen_ages_hold_the_truth(shallow):
    for result in shallow:
        for name in ("mass_formed_seen", "mass_today_seen"):
            draws = result.draws(name)
            assert abs(draws.mean() - result.true_values[name]) < 3 * draws.std() < result.true_values[name] * 1.5


def test_nothing_that_rests_on_them_is_headlined_and_they_are_marked_everywhere(shallow, tmp_path):
    result = sbfkit.Result.open(shallow[1].save(tmp_path / "out", figures=False))
    assert not {"tau50", "mass_formed", "mass_today", "median_feh"} & set(worth_showing(result))
    assert "τ₅₀" not in (tmp_path / "out/report.html").read_text("utf-8")
    assert any("cannot see ages of 1 to 6 Gyr" in warning for warning in result.warnings)
    assert all("unseen_ages" in table.meta for table in result.tables.values())
    assert result.tables["sfh"]["seen"].tolist() == [True, True, True, False, False]
    both = dict(zip("ab", shallow, strict=True))
    envelope = envelope_tables(both)["envelope"]
    assert envelope["rests_on_prior"][envelope["name"] == "tau50"].all()
    for rate in (history_figure(result).axes[0], comparison_figure(both).axes[0]):
        assert rate.patches[0].get_hatch() and rate.get_ylim()[1] < 2 * result.history.sfr.high[:3].max()
