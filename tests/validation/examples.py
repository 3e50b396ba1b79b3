"""The specs of the examples, wherever the data are."""

import tomllib

import sbfkit
from sbfkit.commands.examples.data_sets import DATA_SETS
from sbfkit.core.spec import validated
from tests.data import DATA, ROOT


def example(name, folder="docs/examples"):
    if name in DATA_SETS:
        text = (ROOT / f"sbfkit/commands/examples/{name}.toml").read_text(encoding="utf-8")
        return validated(sbfkit.Spec, tomllib.loads(text), DATA / "catalogs" / name / "run.toml")
    text = (ROOT / folder / f"{name}.toml").read_text(encoding="utf-8")
    return sbfkit.Spec.load(tomllib.loads(text.replace("../../../shared/data", DATA.as_posix())))


def free_form_crater():
    return example("crater-free", "tests/validation")
