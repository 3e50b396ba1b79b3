import math
import re
import tomllib

import pytest

from sbfkit import InputError, Spec
from tests.data import ROOT

EVERY_KEY = """\
seed = 7

[grid]
mass = { min = 0.2, max = 1.5 }
age = { min = 7.0, max = 14.7, ratio = 1.025 }
feh = { min = -2.0, max = 0.4, step = 0.1 }

[library]
kind = "dartmouth"
path = "models"
alpha_fe = 0.4
corrections = { kind = "marcs", path = "tables" }

[imf]
kind = "power-law"
slope = { uniform = [-3, 3] }

[binaries]
fraction = 0

[sightline]
distance_modulus = { normal = [19.6, 0.1] }
extinction_av = 0.2
distance_spread = { normal = [0, 0.1] }
extinction_spread = { uniform = [0, 0.2] }

[[observations]]
kind = "photometry"
name = "Boötes"  # ±2° from the centre
catalog = { path = "stars.dat", format = "match" }
bands = ["ACS/F606W", "ACS/F814W"]
columns = ["v", "i"]
system = "ab"
cuts = { "ACS/F814W" = [-inf, 26] }
noise = { kind = "artificial-stars", path = "fake.dat", format = "match" }
model_error = 0.03
outliers = true

[[observations]]
kind = "spectroscopy"
name = "giants"
catalog = { path = "feh.csv", where = { System = "Boo I", SNR = [10, inf] } }
columns = { feh = "FeH", error = "e_FeH" }
selection = { "ACS/F814W" = [18, 21] }

[prior]
kind = "log-gaussian"

[optimizer]
kind = "em"

[sampler]
kind = "auto"
"""
NOISE = 'noise = { kind = "artificial-stars", path = "fake.dat", format = "match" }'


@pytest.fixture
def load(tmp_path):
    def load(text=EVERY_KEY, encoding="utf-8"):
        (tmp_path / "run.toml").write_bytes(text.encode(encoding))
        return Spec.load(tmp_path / "run.toml")

    return load


def test_every_key_is_read(load, tmp_path):
    spec = load()
    field, giants = spec.observations
    assert spec.grid.shape == (31, 25)
    assert (field.name, field.catalog.path) == ("Boötes", tmp_path / "stars.dat")
    assert spec.library.corrections.path == tmp_path / "tables"
    assert field.cuts == {"ACS/F814W": (-math.inf, 26)}
    assert giants.catalog.where == {"System": "Boo I", "SNR": (10, math.inf)}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("seed = 7", "seed = 0"),
        ("ratio = 1.025", "step = 0.5"),
        ("min = 7.0, max = 14.7, ratio = 1.025", "edges = [7, 10, 14]"),
        ('"ab"', '"st"'),
        ('"log-gaussian"', '"lomax"\ndelta = 2\nbeta = 0.4'),
        *(('"auto"', f'"{kind}"') for kind in ("metropolis", "emcee", "none")),
        (NOISE, f'{NOISE}\ncompleteness = {{ kind = "complete" }}'),
    ],
)
def test_a_saved_spec_is_the_same_spec(load, old, new):
    spec = load(EVERY_KEY.replace(old, new))
    assert spec != load()
    assert load(spec.to_toml()) == spec


@pytest.mark.parametrize(
    ("noise", "completeness"),
    [
        (NOISE, "artificial-stars"),
        ('noise = { kind = "catalog", columns = ["v_err", "i_err"] }', "complete"),
        ('noise = { kind = "wfc3-bulge", scale = 1.0 }', "from-errors"),
    ],
)
def test_the_completeness_follows_the_noise(load, noise, completeness):
    assert load(EVERY_KEY.replace(NOISE, noise)).observations[0].completeness.kind == completeness


def test_defaults():
    full = tomllib.loads(EVERY_KEY)
    field = {key: full["observations"][0][key] for key in ("kind", "name", "bands", "noise")}
    spec = Spec.load({"grid": full["grid"], "observations": [field]})
    stated = {key: full[key] for key in ("imf", "binaries", "prior", "optimizer", "sampler")}
    assert spec == spec.changed(library={"kind": "dartmouth", "corrections": {"kind": "marcs"}}, **stated)
    (field,) = spec.observations
    assert (field.system, field.model_error, field.outliers) == ("usual", 0.02, True)
    assert (spec.sightline.distance_modulus, spec.sightline.extinction_av) == (0, 0)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_way_of_saving_gives_the_same_spec(load, encoding, newline):
    assert load(EVERY_KEY.replace("\n", newline), encoding) == load()


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "поле"), ("gbk", "星"), ("cp1253", "πεδίο")])
def test_another_code_page_is_refused_unless_only_comments_use_it(load, encoding, word):
    text = EVERY_KEY.encode("ascii", "ignore").decode()
    with pytest.raises(InputError, match="line 1 is in a code page that cannot be told"):
        load(f'name = "{word}"\n{text}', encoding)
    assert load(f"# {word}\n{text}", encoding) == load(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[sampler]", "[samplr]", 'samplr: unknown key. Did you mean "sampler"?'),
        ("extinction_av = 0.2", "extinction_av = 0,2", "this is not valid TOML"),
        ("extinction_av = 0.2", "extinction_av = nan", "sightline.extinction_av: give a finite number"),
        ("{ uniform = [-3, 3] }", "{ unifrom = [-3, 3] }", "imf.slope.unifrom: unknown key"),
        (NOISE, "", "observations[0].noise: this key is required"),
        (NOISE, 'noise = "curves"', 'observations[0].noise: this must be a table, as in { kind = "curves" }'),
        ("[-inf, 26]", "26", "observations[0].cuts.ACS/F814W: this must be a list in [square brackets]"),
        ("[-inf, 26]", "[26]", "observations[0].cuts.ACS/F814W[1]: the list is too short"),
        ('"ACS/F606W", ', "", "observations[0].bands: the list needs at least 2 values, and has 1"),
        ('"giants"', '"Boötes"', "two observations have the same name"),
        ("step = 0.1", "step = 1e-9", "grid.feh: this makes over 20,000 cells"),
    ],
)
def test_a_fault_is_named_once(load, old, new, message):
    with pytest.raises(InputError) as error:
        load(EVERY_KEY.replace(old, new))
    (line,) = str(error.value).splitlines()
    assert line.startswith(f"run.toml: {message}")


@pytest.mark.parametrize(("typed", "name"), [("\u00a07", "NO-BREAK SPACE"), ("−7", "MINUS SIGN")])
def test_a_pasted_character_is_named(load, typed, name):
    with pytest.raises(InputError, match=f"Line 1 holds the character {name}"):
        load(EVERY_KEY.replace("seed = 7", f"seed = {typed}"))


def test_all_faults_are_named_together(load):
    with pytest.raises(InputError, match=r"run.toml: seed: .*\nrun.toml: binaries.fraction: "):
        load(EVERY_KEY.replace("seed = 7", "seed = -1").replace("fraction = 0", "fraction = 2"))


def test_the_guides_examples_are_valid():
    guide = (ROOT / "docs/spec.md").read_text(encoding="utf-8")
    whole, *parts = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", guide, re.DOTALL))
    assert parts
    for part in [{}, *parts]:
        Spec.load(whole | part | {"observations": whole["observations"] + part.get("observations", [])})
