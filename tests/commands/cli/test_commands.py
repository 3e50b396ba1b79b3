import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sbfkit
from sbfkit.core import registry
from tests.commands.tools import small
from tests.data import ROOT


def test_the_manual_has_every_command_and_option(cli):
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    commands = re.findall(r"^  (\S+)", cli("--help").out.partition("Commands:")[2], re.MULTILINE)
    assert "new-plugin" in commands
    for command in commands:
        ran = cli(command, "--help")
        assert ran.status == 0 and f"sbfkit {command}" in manual
        assert {option for option in re.findall(r"--[a-z-]+", ran.out) if option not in manual} == set()


def test_init_never_overwrites(cli):
    Path("run.toml").write_text("mine")
    for arguments in ([], ["."], ["run.toml"]):
        ran = cli("init", *arguments)
        assert ran.status == 2 and "run.toml: the file exists" in ran.err
    assert Path("run.toml").read_text() == "mine"


def test_a_real_match_run_becomes_a_spec_that_reads_its_stars(cli, data):
    folder = data / "catalogs/ngc1978"
    ran = cli("init", "--from-match", folder / "match.param")
    assert ran.status == 0 and "bg.dat" in ran.out
    spec = sbfkit.Spec.load("run.toml")
    assert (spec.imf.slope, spec.binaries.fraction, spec.sightline.distance_modulus) == (-2.35, 0.35, 10)
    np.testing.assert_allclose(np.log10(spec.grid.age.bounds) + 9, np.linspace(7.5, 9.5, 21), atol=1e-5)
    v, i = np.loadtxt(next(folder.glob("*.match"))).T
    inside = (v >= 16) & (v <= 24) & (i >= 18) & (i <= 24) & (v - i >= -0.5) & (v - i <= 2.5)
    # This run has WFPC2's names for ACS's filters, and the note says what to do then.
    Path("run.toml").write_text(
        Path("run.toml").read_text(encoding="utf-8").replace("WFPC2/", "ACS/"), encoding="utf-8"
    )
    ran = cli("check", "run.toml")
    assert f"{inside.sum():,} of the 99,816 stars" in ran.out
    # The file's distance modulus is not that of the LMC.
    assert "mag from the isochrones" in ran.out


def test_check_can_be_run_again(cli, tmp_path):
    spec = small.write(tmp_path)
    for _ in range(2):
        ran = cli("check", spec)
        assert ran.status == 0 and "Memory" in ran.out
    assert {path.name for path in Path("run-check/figures").iterdir()} == {
        "check_field.png",
        "check_field.pdf",
    }


def test_plugins(cli, monkeypatch):
    monkeypatch.setattr(registry, "failures", lambda: ["The plugin [broken] failed to load"])
    listed = cli("plugins").out
    assert "Warning: The plugin [broken] failed" in listed and re.search(r"library +mist +sbfkit", listed)
    assert re.search(r"beta .* 0\.4 ", cli("plugins", "lomax").out)
    assert "Cite: Dotter et al. 2008" in cli("plugins", "dartmouth").out
    ran = cli("plugins", "lomx")
    assert ran.status == 2 and '"lomax"?' in ran.err


def test_schema(cli):
    assert json.loads(cli("schema").out) == sbfkit.schema()
    assert [cli("schema", "--out", "s.json", *more).status for more in ([], [], ["--force"])] == [0, 2, 0]
    assert json.loads(Path("s.json").read_text()) == sbfkit.schema()


def test_library(cli, data):
    ran = cli("library", "dartmouth", data / "models/dartmouth_gaia", "--alpha-fe", 0)
    assert "0.25 to 15 Gyr" in ran.out and "0.07, 0.21, 0.36, 0.56" in ran.out and "Gaia_BP (Gaia/BP)" in ran.out
    assert Path("library/figures/library_dartmouth.png").is_file()
    for kind, words in {"dartmuth": '"dartmouth"?', "table": "path: this key is required"}.items():
        ran = cli("library", kind)
        assert ran.status == 2 and words in ran.err


def test_new_plugin(cli):
    ran = cli("new-plugin", "yale", "--out", "work")
    assert ran.status == 0 and Path(ran.out.removeprefix("Wrote ").strip(), "pyproject.toml").is_file()
    assert cli("new-plugin", "yale", "--out", "work").status == 2


def test_plan_asts(cli, tmp_path):
    spec = small.write(tmp_path)
    assert cli("plan-asts", spec, "--stars", 500).status == 0
    assert np.loadtxt("run-asts.txt").shape == (500, 2)
    assert "--force" in cli("plan-asts", spec).err


@pytest.mark.parametrize(
    ("arguments", "expected", "own"),
    [
        (
            ["calibrate", "a.toml", "--catalogs", 5, "--draw-from", "mist", "--draw-from", "basti"],
            (Path("a.toml"), Path("a-calibration")),
            {"catalogs": 5, "draw_from": ["mist", "basti"]},
        ),
        (["calibrate", "a.toml"], (Path("a.toml"), Path("a-calibration")), {"catalogs": 20, "draw_from": ()}),
        (
            ["calibrate", "a.toml", "--catalogs", 5],
            (Path("a.toml"), Path("a-calibration")),
            {"catalogs": 5, "draw_from": ()},
        ),
        (["reproduce"], (None, Path("reproduction")), {}),
        (["reproduce", "Blg", "Lrg", "--out", "x"], (["Blg", "Lrg"], Path("x")), {}),
    ],
)
def test_a_study_gets_its_arguments(cli, monkeypatch, arguments, expected, own):
    calls = []

    def study(*given, progress, **keywords):
        calls.append((given, keywords))
        return SimpleNamespace(lines=lambda: ["[Fe/H] is covered"])

    monkeypatch.setitem(vars(sbfkit), arguments[0], study)
    ran = cli(*arguments, "--force", "--workers", 3)
    assert calls == [(expected, {"force": True, "workers": 3, "scheduler": None} | own)]
    assert ran.status == 0 and "[Fe/H] is covered" in ran.out
