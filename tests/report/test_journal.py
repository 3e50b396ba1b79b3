import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from astropy.table import Table
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import sbfkit
from sbfkit.commands.cli import app
from sbfkit.report.journal.bibtex import bibliography
from sbfkit.report.journal.escaping import escape
from tests.data import ROOT
from tests.results.synthetic import assemble, bulge, groups

NAME = "[5%_a\\input{x\n#b\r}$ é α 星"
DOCUMENT = r"""\documentclass{article}\begin{document}\input{summary}\input{history}
\nocite{*}\bibliographystyle{plain}\bibliography{references}\end{document}"""


def read(folder, stem):
    return Table.read(folder / f"{stem}.mrt", format="ascii.mrt")


@pytest.fixture(scope="module")
def named():
    provenance = {"references": ["Dotter et al. 2008, ApJS, 178, 89", NAME]}
    result = bulge(stars=20, name=NAME, age_edges=np.linspace(7, 14, 41), spectra=False)
    return sbfkit.Result.assemble(
        result.data, result.summary | {"provenance": provenance, "unseen_ages": [[7, 7.35]]}, ""
    )


def test_astropy_reads_the_tables_back(named, tmp_path):
    folder = sbfkit.write_journal_tables(named, tmp_path)
    summary, history, table = read(folder, "summary"), read(folder, "history"), named.tables["sfh"]
    row, estimate = summary[summary["Name"] == "imf_slope"][0], named.estimates["imf_slope"]
    expected = estimate.median, estimate.median - estimate.low, estimate.high - estimate.median
    assert_allclose([row["Value"], row["e_Value-ran"], row["E_Value-ran"]], expected, rtol=1e-4)
    assert r"outlier_share_[5%_a\input{x\n#b\r}$ \xe9 \u03b1 \u661f" in summary["Name"]
    assert history["Seen"].tolist() == [0, 0] + [1] * 38 and history["SFR"].mask.sum() == 2
    assert history["SFR"].unit == table["sfr"].unit and "E_SFR-sys" not in history.colnames
    assert_allclose(history["SFR"][2:], table["sfr_median"][2:], rtol=1e-4)


def test_a_name_stays_whole_in_ecsv(named, tmp_path):
    named.save(tmp_path, figures=False)
    assert Table.read(tmp_path / "parameters.ecsv")["name"].tolist() == list(named.estimates)


def test_a_name_is_spelt_out_for_latex():
    assert (
        escape("[5%_\\x\n{é α 星") == r"{[}5\%\_\textbackslash{}x \textbraceleft{}{\'{e}} \ensuremath{\alpha} (U+661F)"
    )


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("bibtex")), reason="needs pdflatex and bibtex")
def test_the_latex_and_the_references_compile(named, tmp_path):
    folder = sbfkit.write_journal_tables(named, tmp_path)
    (folder / "paper.tex").write_text(DOCUMENT)
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0 and "Float too large" not in done.stdout, done.stdout


def test_random_and_systematic_errors_are_those_that_went_in(tmp_path):
    rng = np.random.default_rng(0)
    coefficients = rng.normal(size=(4, 1000, 30))
    distance = 20 + 0.04 * coefficients[..., 3] + 0.03 * rng.normal(size=(4, 1000))
    data = groups(np.ones((4, 1000, 1, 1)), [1, 2], [0, 1], distance_modulus=distance)
    data["systematics"] = xr.Dataset({"coefficients": (("chain", "draw", "coefficient"), coefficients)})
    data["without_systematics"] = data["map"].assign(distance_modulus=19.5)
    row = read(sbfkit.write_journal_tables(assemble(data), tmp_path), "summary")[0]
    assert_allclose(
        [row[f"{side}_Value-{kind}"] for kind in ("ran", "sys") for side in "eE"], [0.03, 0.03, 0.04, 0.04], rtol=0.08
    )
    assert row["NoSys"] == 19.5


def test_a_map_and_a_result_of_the_first_release_have_tables(tmp_path):
    alone = sbfkit.write_journal_tables(bulge(stars=20, chains=1, draws=1), tmp_path / "map")
    assert read(alone, "summary").colnames == ["Name", "Unit", "Value"]
    old = sbfkit.write_journal_tables(ROOT / "tests/results/stored/format-1", tmp_path / "old")
    assert "tau50" in read(old, "summary")["Name"]


def test_the_command_writes_them_beside_the_report(tmp_path):
    folder = shutil.copytree(ROOT / "tests/results/stored/format-1", tmp_path / "out")
    assert CliRunner().invoke(app, ["report", str(folder), "--journal", "--geometric"]).exit_code == 0
    assert len(list((folder / "journal").iterdir())) == 5
    assert "geometric medians" in (folder / "report.html").read_text("utf-8")


def test_a_reference_becomes_an_entry_with_nothing_added():
    cited = [
        "Gennaro, Tchernyshyov, Brown & Gordon 2015, ApJ, 808, 45",
        "Gennaro et al. 2015, ApJ, 808, 45",
        "Our notes",
    ]
    _, article, other = bibliography({"references": cited}).split("\n\n")
    assert " ".join(article.split()) == (
        "@article{Gennaro2015, author = {{Gennaro} and {Tchernyshyov} and {Brown} and {Gordon}}, year = {2015}, "
        "journal = {ApJ}, volume = {808}, pages = {45}, }"
    )
    assert other.startswith("@misc") and "note = {Our notes}" in other
