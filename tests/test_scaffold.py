import zipfile

import pytest

from sbfkit import InputError
from sbfkit.scaffold import new_plugin
from tests.data import ROOT
from tests.installing import install, installed_kinds, python


def test_a_new_plugin_passes_its_tests_and_is_found_once_installed(tmp_path):
    root = new_plugin("My_Models", tmp_path / "new")
    assert root == tmp_path / "new" / "sbfkit-my-models"
    assert " passed" in python("-m", "pytest", cwd=root)
    site = install(root, tmp_path / "site")
    assert installed_kinds("sbfkit-my-models", site) == ["my-models", "my-models-temperatures"]


def test_the_prefix_is_not_doubled(tmp_path):
    assert (new_plugin("sbfkit-yale", tmp_path) / "sbfkit_yale" / "__init__.py").is_file()


@pytest.mark.parametrize("name", ["", "2mass", "../up", "a b", 'a"b', "a--b", "é", "a\n", "x" * 51, "plugins"])
def test_a_bad_name_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="name"):
        new_plugin(name, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["mist", "Dartmouth"])
def test_a_name_that_would_clash_with_a_library_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="taken"):
        new_plugin(name, tmp_path)


def test_nothing_is_overwritten(tmp_path):
    readme = new_plugin("mine", tmp_path) / "README.md"
    readme.write_text("my work")
    with pytest.raises(InputError, match="exists already"):
        new_plugin("mine", tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        new_plugin("mine", readme)
    assert readme.read_text() == "my work"


def test_the_templates_are_in_the_wheel(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if name.startswith("sbfkit/scaffold/templates/")}
    assert shipped
    assert shipped == {path.relative_to(ROOT).as_posix() for path in ROOT.glob("sbfkit/scaffold/templates/*")}
