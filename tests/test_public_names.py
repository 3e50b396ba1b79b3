"""docs/python.md is the list of public names: a name comes or goes only with a change to that page."""

import re
from importlib import import_module
from inspect import ismodule

import pytest

from tests.data import ROOT


def documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    _, *parts = re.split(r"^## `(.+)`$", page, flags=re.M)
    return {
        module: re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", text, re.M)))
        for module, text in zip(parts[::2], parts[1::2], strict=True)
    }


@pytest.mark.parametrize(
    "module", ["sbfkit", "sbfkit.results", "sbfkit.report", "sbfkit.plugin", "sbfkit.testing", "sbfkit.scaffold"]
)
def test_a_module_exports_exactly_what_is_listed(module):
    assert sorted(import_module(module).__all__) == sorted(documented()[module])


@pytest.mark.parametrize(("module", "name"), [(key, name) for key, names in documented().items() for name in names])
def test_each_name_can_be_imported(module, name):
    # A submodule of the same name would hide a function once it had been imported.
    assert not ismodule(getattr(import_module(module), name))
