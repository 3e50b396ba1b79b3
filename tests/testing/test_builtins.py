"""Every built-in goes through its contract. The classes take their cases from the registry."""

import numpy as np
import pandas as pd
import pytest

from sbfkit import testing
from sbfkit.core import registry
from sbfkit.plugin import Component, Coverage, Magnitudes, Noise, Source, Survey
from sbfkit_plugins.corrections import Marcs
from tests.plugins.formats.samples import sample
from tests.plugins.libraries import toy

BANDS = ("WFC3/F555W", "WFC3/F814W")
FITTED = {"uniform": (0.3, 0.9)}


def built_in(interface):
    ours = [entry.component for entry in registry.entries() if entry.package == "sbfkit"]
    return sorted(registry.kind_of(one) for one in ours if issubclass(one, interface))


class BuiltIns:
    """Runs each kind with its default options, or with each of those that `cases` lists for it."""

    cases = ()

    def pytest_generate_tests(self, metafunc):
        stated = {case["kind"] for case in self.cases}
        cases = [*self.cases, *({"kind": kind} for kind in built_in(self.interface) if kind not in stated)]
        metafunc.parametrize("case", cases, ids=[case["kind"] for case in cases])

    @pytest.fixture
    def component(self, case, folder):
        return self.interface.model_validate(case, context={"folder": folder})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    (folder / "models.iso").write_text(toy.victoria_regina())
    (folder / "models.csv").write_text(toy.table())
    (folder / "boxes.csv").write_text("age_min,age_max,feh_min,feh_max,born\n8,9,-1,0,1\n11,12,-2,-1,3\n")
    (folder / "dust.csv").write_text("value,density\n0,2\n0.5,1\n1,0\n")
    (folder / "curves.csv").write_text(f"magnitude,{','.join(BANDS)}\n2,0.01,0.01\n6,0.02,0.03\n9,0.2,0.3\n")
    true = rng.uniform(0, 11, (2000, 1)) + rng.uniform(-0.7, 0.7, (2000, 2))
    miss = rng.normal(0, 0.01 + 0.1 * 10 ** (0.3 * (true - 9)))
    miss[rng.logistic(8.5, 0.3, len(true)) < true[:, 1]] = 99.999
    np.savetxt(folder / "fake.dat", np.hstack([true, miss]), fmt="%.4f")
    (folder / "shapes.reg").write_text("image\ncircle(300,300,200)\nbox(800,700,200,300,20) # text={box}\n")
    return folder


ARTIFICIAL = {"kind": "artificial-stars", "path": "fake.dat", "format": "match", "sign": "output-input"}


class TestLibraries(BuiltIns, testing.LibraryContract):
    cases = ({"kind": "victoria-regina", "path": "models.iso"}, {"kind": "table", "path": "models.csv"})
    coverage = Coverage((7, 8), (-1, -0.9))


class TestCorrections(BuiltIns, testing.CorrectionsContract):
    @pytest.fixture(autouse=True)
    def _some_bands(self, monkeypatch):
        """All of them, in each system, would take minutes."""
        monkeypatch.setattr(Marcs, "bands", lambda *_: ["GALEX/FUV", "ACS/F606W", "Gaia/G", "NIRCam/F480M"])


class TestRegions(BuiltIns, testing.RegionsContract):
    cases = (
        {"kind": "rings", "centre": (400, 500), "edges": (50, 200, np.inf), "ellipticity": 0.3},
        {"kind": "tiles", "size": 300},
        {"kind": "adaptive", "stars": 300},
        {"kind": "labels", "column": "label"},
        {"kind": "ds9", "path": "shapes.reg"},
    )


class TestDusts(BuiltIns, testing.DustContract):
    cases = (
        {"kind": "layer", "share": FITTED, "median_av": FITTED, "width": FITTED},
        {"kind": "young", "highest_av": FITTED},
        {"kind": "uniform", "lowest_av": -0.1, "width_av": FITTED},
        {"kind": "normal", "sd_av": FITTED},
        {"kind": "log-normal", "median_av": FITTED, "width": 0.5},
        {"kind": "table", "table": {"path": "dust.csv"}},
    )


class TestIMFs(BuiltIns, testing.IMFContract):
    cases = ({"kind": "broken-power-law", "break_mass": FITTED}, {"kind": "log-normal", "break_mass": FITTED})


class TestNoise(BuiltIns, testing.NoiseContract):
    cases = (
        ARTIFICIAL,
        {"kind": "catalog", "columns": ("a", "b")},
        {"kind": "catalog", "columns": ("snr_a", "snr_b"), "quantity": "flux-over-error"},
        {"kind": "curves", "columns": ("a", "b")},
        {"kind": "curves", "path": "curves.csv"},
    )
    magnitudes = (2, 8)

    @pytest.fixture
    def survey(self):
        values = np.linspace([2.5, 2], [8.5, 8], 400)
        errors = 0.01 + 0.1 * 10 ** (0.3 * (values - 9))
        table = pd.DataFrame(np.hstack([errors, 1 / errors]), columns=["a", "b", "snr_a", "snr_b"])
        return Survey(BANDS, stars=Magnitudes(BANDS, values), rows=Source(table=table).read())


class TestCompleteness(BuiltIns, testing.CompletenessContract):
    cases = (ARTIFICIAL, {"kind": "logistic", "band": BANDS[1], "half_complete": 7})
    magnitudes = (2, 10)

    @pytest.fixture
    def noise(self):
        return Noise.model_validate({"kind": "wfc3-bulge", "scale": 2})


class TestObservations(BuiltIns, testing.ObservationContract):
    photometry = {"kind": "photometry", "name": "field", "bands": BANDS}  # noqa: RUF012
    cases = (
        photometry | {"noise": {"kind": "wfc3-bulge", "scale": 15}, "cuts": {BANDS[1]: (1, 6.5)}},
        photometry | {"noise": ARTIFICIAL, "cuts": {BANDS[1]: (2, 7), " - ".join(BANDS): (0.65, 1.2)}},
        photometry
        | {"noise": {"kind": "wfc3-bulge", "scale": 1}, "absolute_cuts": {BANDS[1]: (1, 4.5)}}
        | {"parallax": {"column": "plx", "error": 4, "range": (50, 100)}},
        {"kind": "spectroscopy", "name": "giants", "selection": {BANDS[1]: (0, 3)}, "offset": 0.1},
    )


class TestPriors(BuiltIns, testing.PriorContract):
    cases = (
        {"kind": "enrichment"},
        {"kind": "enrichment", "oldest_feh": (-0.9, -0.85), "youngest_feh": (-0.5, -0.45)},
        {"kind": "parametric", "bursts": 1},
        {"kind": "parametric", "bursts": 3},
        {"kind": "parametric", "history": "constant"},
        {"kind": "parametric", "history": "exponential"},
    )


class TestSystematics(BuiltIns, testing.SystematicsContract):
    pass


class TestOptimizers(BuiltIns, testing.OptimizerContract):
    pass


class TestSamplers(BuiltIns, testing.SamplerContract):
    cases = ({"kind": "emcee", "warm_up_steps": 100},)

    @pytest.fixture(autouse=True)
    def _only_none_stops(self, case):
        self.stops_at_map = case["kind"] == "none"


class TestFormats(BuiltIns, testing.FormatContract):
    @pytest.fixture
    def path(self, case, tmp_path):
        plain = {
            "text": b"i v\n1 20.5\n2 nan\n",
            "match": b"20.5 19.5\n99.999 20\n",
            "dolphot": b"20.5\n99.999\n",
        }
        (tmp_path / "stars").write_bytes(plain.get(case["kind"]) or sample(case["kind"]))
        if case["kind"] == "dolphot":
            (tmp_path / "stars.columns").write_text("1. Instrumental VEGAMAG magnitude, ACS_F606W\n")
        return tmp_path / "stars"

    @pytest.fixture
    def expected(self, case):
        return {{"match": "col1", "dolphot": "ACS/F606W"}.get(case["kind"], "v"): [20.5, np.nan]}


class TestHistories(BuiltIns, testing.HistoryContract):
    cases = ({"kind": "table", "path": "boxes.csv"},)


def test_no_interface_or_built_in_is_left_out():
    checked = {one.interface for one in BuiltIns.__subclasses__()}
    # A `Blur` is a part of an observation, and no interface that a spec chooses.
    assert checked == {getattr(testing, name).interface for name in set(testing.__all__) - {"BlurContract"}}
    assert checked == {one for one in Component.__subclasses__() if one.__module__.startswith("sbfkit.")}
    assert checked == {entry.component.interface() for entry in registry.entries()}
    assert all(map(built_in, checked))
    assert not registry.failures()
