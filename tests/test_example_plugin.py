import ast
import shutil

from tests.data import ROOT
from tests.installing import install, python

EXAMPLE = ROOT / "plugins" / "example"


def test_once_installed_it_keeps_its_contracts_and_tightens_ages(tmp_path):
    site = install(EXAMPLE, tmp_path / "site")
    # Away from the source, so that only the installed copy can be found.
    tests = shutil.copytree(EXAMPLE / "tests", tmp_path / "tests")
    output = python("-m", "pytest", "-rA", tests, cwd=tmp_path, site=site)
    for name in ("TestScalingLaws", "TestSeismicMasses", "test_masses_tighten_the_age", "under_each_prior"):
        assert any(line.startswith("PASSED") and name in line for line in output.splitlines())


def test_each_file_is_short_and_uses_only_the_public_names():
    files = list((EXAMPLE / "sbfkit_example").glob("*.py"))
    assert len(files) == 3
    for file in files:
        text = file.read_text(encoding="utf-8")
        assert len(text.splitlines()) < 60
        nodes = list(ast.walk(ast.parse(text)))
        modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
        assert {name for name in modules if name.split(".")[0] in ("sbfkit", "sbfkit_plugins")} == {"sbfkit.plugin"}
