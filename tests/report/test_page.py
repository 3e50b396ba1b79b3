"""The pages, as a browser shows them."""

import pytest

from sbfkit.report import compare
from sbfkit.results import Result
from tests.report.browser import CHROMIUM, Browser
from tests.results.synthetic import bulge

NAME = "<script>alert(1)</script> $x_{$ &amp;"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("no Chromium on PATH")
    running = Browser(tmp_path_factory.mktemp("profile"))
    yield running
    running.close()


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    result = bulge(name=NAME, bands=("$v_{$", "<i>"), summary={"warnings": ["/long/path" * 30]})
    result.save(folder / "fit")
    compare({NAME: result, "_" + "long" * 30: bulge(age=11)}, folder / "comparison")
    return folder


@pytest.mark.parametrize("width", [360, 1280])
@pytest.mark.parametrize(("page", "figures"), [("fit", 5), ("comparison", 1)])
def test_a_page_is_self_contained_and_fits_the_screen(browser, pages, page, figures, width):
    visit = browser.visit(pages / page / "report.html", width)
    assert (visit.errors, visit.requests, visit.scripts) == ([], [], 0)
    assert 0.9 * width < visit.width <= width
    assert len(visit.images) == figures
    assert all(visit.images)
    assert NAME in visit.text


def test_the_browser_notices_a_faulty_page(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<img src="absent.png"><p style="width: 2000px">x</p><script>console.error(1)</script>')
    visit = browser.visit(page, 360)
    assert visit.errors
    assert visit.requests == [(tmp_path / "absent.png").as_uri()]
    assert (visit.width > 360, visit.scripts, visit.images) == (True, 1, [0])


def test_the_stored_result_alone_redraws_the_same_report(pages, tmp_path):
    Result.open(pages / "fit").write_report(tmp_path)
    figures = [path.relative_to(pages / "fit") for path in (pages / "fit" / "figures").iterdir()]
    assert sorted(path.suffix for path in figures) == 5 * [".pdf"] + 5 * [".png"]
    for name in ["report.html", *figures]:
        assert (tmp_path / name).read_bytes() == (pages / "fit" / name).read_bytes(), name
