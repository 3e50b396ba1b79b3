import tomllib

import pytest
from jsonschema import Draft202012Validator

import sbfkit
from tests.core.test_spec import EVERY_KEY
from tests.data import ROOT

SPECS = [
    ROOT / "sbfkit/commands/tools/starter.toml",
    *sorted((ROOT / "sbfkit/commands/examples").glob("*.toml")),
    *sorted((ROOT / "docs/examples").glob("*.toml")),
]


@pytest.fixture(scope="module")
def validator():
    Draft202012Validator.check_schema(schema := sbfkit.schema())
    return Draft202012Validator(schema)


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.name)
def test_real_specs_pass_as_written_and_as_saved(validator, path):
    validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    validator.validate(tomllib.loads(sbfkit.Spec.load(path).to_toml()))


def test_the_reference_case_passes(validator, data):
    validator.validate(tomllib.loads((data / "reference/run.toml").read_text()))


@pytest.mark.parametrize(
    ("old", "new", "valid"),
    [
        ("seed = 7", "seed = 8", True),
        ('kind = "dartmouth"', "", True),
        ('{ path = "stars.dat", format = "match" }', '"stars.dat"', True),
        ("seed = 7", "sead = 7", False),
        ('kind = "dartmouth"', 'kind = "yale"', False),
        ('kind = "log-gaussian"', 'kind = "log-gaussian"\ndelta = 2', False),
        ('kind = "photometry"', "", False),
        ('format = "match"', 'format = "word"', False),
        ("model_error = 0.03", "model_error = -1", False),
        ("\nnoise =", "\n# noise =", False),
    ],
)
def test_the_schema_agrees_with_the_spec(validator, old, new, valid):
    assert old in EVERY_KEY
    table = tomllib.loads(EVERY_KEY.replace(old, new))
    assert validator.is_valid(table) == valid
    if valid:
        sbfkit.Spec.load(table)
    else:
        with pytest.raises(sbfkit.InputError):
            sbfkit.Spec.load(table)
