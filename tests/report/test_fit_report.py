import pytest

from sbfkit.report import interval, number
from sbfkit.results import Estimate
from tests.results.synthetic import bulge, plain


def page(result, folder, figures=False):
    return (result.save(folder, figures=figures) / "report.html").read_text(encoding="utf-8")


def test_bad_news_comes_first(tmp_path):
    summary = {"converged": False, "goodness_of_fit": {"p_value": 0.002}, "warnings": ["Look out."]}
    html = page(bulge(summary=summary), tmp_path)
    places = [html.index(text) for text in ("did not converge", "does not describe", "Look out.", "<h2>")]
    assert places == sorted(places)


def test_a_map_alone_claims_no_intervals_and_no_convergence(tmp_path):
    html = page(bulge(chains=1, draws=1, bands=("V", "I"), spectra=False), tmp_path, figures=True)
    assert "MAP alone" in html
    assert "16–84%" not in html
    assert "converged" not in html


@pytest.mark.filterwarnings("error")
def test_one_cell_and_none_of_the_optional_parts(tmp_path):
    assert "no better than that cell" in page(plain([[5]], [1, 2], [0, 1]), tmp_path, figures=True)
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["history.pdf", "history.png"]


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        (Estimate(-2.01234, -2.05, -1.97), ("−2.012", "−2.050 to −1.970")),
        (Estimate(24886, 23100, 26700), ("24,900", "23,100 to 26,700")),
        (Estimate(3.21e8, 3e8, 4e8), ("3.21×10⁸", "3.00×10⁸ to 4.00×10⁸")),
        (Estimate(0.2, 0.2, 0.2 + 1e-16), ("0.2000", "0.2000 to 0.2000")),
    ],
)
def test_digits_follow_the_interval(estimate, expected):
    assert interval(estimate) == expected


def test_counts_zero_and_missing_numbers():
    assert [number(123456, 10), number(0), number(None), number(float("nan"))] == ["123,456", "0", "–", "–"]
