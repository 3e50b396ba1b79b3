"""A catalog's magnitude system: from the spec, from the catalog, or by custom."""

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.core.errors import collect_warnings
from sbfkit.core.spec import Spec
from sbfkit.engine.problem.problem import Problem
from sbfkit.plugin import FitWarning, InputError
from tests.specs import GRID

BANDS = ["NIRCam/F090W", "NIRCam/F150W"]
CURVES = {"kind": "curves", "table": Table({"magnitude": [0, 20], "e": [0.02, 0.02]}), "columns": ["e", "e"]}


def stars(names=("a", "b"), **keys):
    return Table([[5.0, 6.0], [4.5, 5.3]], names=names, **keys)


def spec_of(catalog, columns=("a", "b"), **keys):
    field = {"kind": "photometry", "name": "f", "bands": BANDS, "noise": CURVES, "cuts": {BANDS[1]: (0, 7)}}
    history = {"kind": "constant", "start_gyr": 11, "end_gyr": 9, "start_feh": -0.8, "end_feh": -0.8}
    observations = [field | {"catalog": catalog, "columns": columns} | keys]
    return Spec.load({"grid": GRID, "observations": observations, "simulation": {"born": 300, "history": history}})


def read(spec):
    """The bands' systems, and the warnings about them."""
    with collect_warnings() as warnings:
        bands = Problem.of(spec).datasets[0].photometer.bands
    return [band.system for band in bands], " ".join(one for one in warnings if "system" in one)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (stars(), ["vega", "vega"]),
        (stars(("F090W_abmag", "F150W_vegamag")), ["ab", "vega"]),
        (stars(units=["mag(AB)", "mag(AB)"]), ["ab", "ab"]),
        (stars(descriptions=["AB magnitude", "AB magnitude"]), ["ab", "ab"]),
        (stars(meta={"MAGSYS": "AB"}), ["ab", "ab"]),
    ],
)
def test_the_catalog_tells_and_its_mock_and_saved_spec_agree(tmp_path, table, expected):
    spec = spec_of(table, table.colnames)
    sbfkit.simulate(spec).save(tmp_path / "mock")
    assert read(spec) == read(Spec.load(tmp_path / "mock" / "run.toml")) == (expected, "")


@pytest.mark.parametrize(("word", "system"), [("ABMAG", "ab"), ("VEGAMAG", "sirius")])
def test_dolphot(tmp_path, word, system):
    lines = [f"{k}. Instrumental {word} magnitude, NIRCAM_{band[7:]}\n" for k, band in enumerate(BANDS, 1)]
    (tmp_path / "run.columns").write_text("".join(lines))
    (tmp_path / "run").write_text("5.0 4.5\n6.0 5.3\n")
    spec = spec_of(tmp_path / "run", None)
    assert read(spec) == read(sbfkit.simulate(spec).spec) == ([system] * 2, "")


def test_the_spec_prevails_with_a_warning():
    systems, warned = read(spec_of(stars(units=["mag(AB)"] * 2), system="vega"))
    assert systems == ["vega", "vega"] and 'set system = "ab"' in warned


def test_a_comment_is_not_followed_but_warned_of(tmp_path):
    (path := tmp_path / "stars.txt").write_text("# All magnitudes are AB.\na b\n5.0 4.5\n6.0 5.3\n")
    systems, warned = read(spec_of(path))
    assert systems == ["vega", "vega"] and 'system = "ab"' in warned
    assert read(spec_of(path, system="ab")) == (["ab", "ab"], "")


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (stars(units=["Jy", "Jy"]), {"system": "vega"}, "become AB magnitudes"),
        (stars(("a_vega", "b"), units=["mag(AB)", "mag"]), {}, 'both as "ab" and as "vega"'),
        (stars(units=["Jy", "Jy"]), {"bands": [" - ".join(BANDS), BANDS[1]]}, "is a colour"),
        (stars(), {"bands": ["ACS/F606W", BANDS[1]], "system": "sirius"}, '"ACS/F606W" has no Sirius-based'),
    ],
)
def test_contradictions_are_refused(table, keys, message):
    with pytest.raises(InputError, match=message):
        read(spec_of(table, table.colnames, **keys))


def test_fluxes_are_fitted_as_their_magnitudes_are():
    flux = {f"flux_{name}": 10 ** (0.4 * (8.9 - column)) for name, column in stars().items()}
    table = Table(flux | {f"{name}_err": column / 50 for name, column in flux.items()}, units=["Jy"] * 4)
    spec = spec_of(table, list(flux), noise={"kind": "catalog", "columns": ["flux_a_err", "flux_b_err"]})
    dataset = Problem.of(spec).datasets[0]
    np.testing.assert_allclose(dataset.sample.values, [[5.0, 4.5], [6.0, 5.3]])
    np.testing.assert_allclose(np.sqrt(dataset.blur.star_variance), 2.5 / np.log(10) / 50)
    mock = sbfkit.simulate(spec).spec
    assert read(spec) == read(mock) == (["ab", "ab"], "")
    np.testing.assert_allclose(np.sqrt(Problem.of(mock).datasets[0].blur.star_variance), 2.5 / np.log(10) / 50)


def test_a_foreground_in_another_system_is_warned_of():
    field = Table(np.random.default_rng(0).uniform(4, 6, (50, 2)), names=["a", "b"], units=["mag(AB)"] * 2)
    dataset = Problem.of(spec_of(stars(), foreground=field)).datasets[0]
    with pytest.warns(FitWarning, match='is marked as "ab", but the catalog has "NIRCam/F.*" in "vega"'):
        dataset.observation.contaminants(dataset.sample)


def test_artificial_stars_in_another_system_are_warned_of():
    rng, names = np.random.default_rng(0), ["a_in", "b_in", "a_vega", "b_vega"]
    true = rng.uniform(-5, 9, (3000, 1)) + rng.uniform(-1, 1, (3000, 2))
    tests = Table(np.hstack([true, rng.normal(true, 0.02)]), names=names)
    noise = {"kind": "artificial-stars", "table": tests, "inputs": names[:2], "outputs": names[2:]}
    assert read(spec_of(stars(), noise=noise))[1] == ""
    assert '"a_vega" is marked as "vega"' in read(spec_of(stars(), noise=noise, system="ab"))[1]
