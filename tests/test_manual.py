"""The manual's code runs and finds its truth. `make docs` checks the links of its pages."""

import re

import pytest
from matplotlib import pyplot

from sbfkit.core import registry
from tests.data import ROOT


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Runs a page's code as a notebook would, and gives the names that it defines."""
    monkeypatch.chdir(tmp_path)
    before = registry.entries()

    def run(name):
        names = {"__name__": "notebook"}
        for block in blocks(name):
            exec(block, names)
        return names

    yield run
    pyplot.close("all")
    for entry in set(registry.entries()) - set(before):
        registry.unregister(entry.component)


def blocks(name):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / name).read_text(encoding="utf-8"), re.S | re.M)


def assert_recovered(result, name, truth, finest):
    draws = result.draws(name)
    print(f"{name}: {draws.mean():.4f} ± {draws.std():.4f}, for {truth}")
    assert result.converged and abs(draws.mean() - truth) < 3 * draws.std() and draws.std() < finest


def test_the_first_fit_finds_its_slope(run_page):
    assert_recovered(run_page("first-fit.md")["result"], "imf_slope", -2, 0.2)


def test_an_observation_finds_its_zero_point(run_page):
    assert_recovered(run_page("first-plugin.md")["result"], "zero_point_spectra", 120, 25)
    assert len(blocks("first-plugin.md")[0].splitlines()) < 30


@pytest.mark.slow
def test_a_wrapped_library_finds_its_shift_and_a_prior_its_spread(run_page):
    names = run_page("fitted-parameters.md")
    assert_recovered(names["shifted"], "library_shift", 0.04, 0.01)
    assert_recovered(names["spread"], "prior_spread", 0.15, 0.03)
    assert all(len(block.splitlines()) < 30 for block in blocks("fitted-parameters.md") if "class " in block)


def test_the_notebook_changes_its_spec_and_draws(run_page):
    names = run_page("notebooks.md")
    assert (names["spec"].sightline.extinction_av, names["quick"].sightline.extinction_av) == (0, 0.1)
    assert names["result"].observation().values[:, -1].max() <= 7 and names["right"].get_title() == "My field"


def test_the_readme_links_every_page_and_nothing_that_is_missing():
    linked = set(re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / "README.md").read_text(encoding="utf-8")))
    pages = {page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md")}
    assert pages - linked == set() and [target for target in linked if not (ROOT / target).exists()] == []
