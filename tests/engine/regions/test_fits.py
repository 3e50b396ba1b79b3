import json

import arviz
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table, vstack
from astropy.wcs import WCS

import sbfkit
from sbfkit.commands.studies.scoring import Score
from sbfkit.core.errors import warn
from sbfkit.engine import fit_regions
from sbfkit.engine.inference import following
from sbfkit.engine.runtime.stopping import OutOfTime
from sbfkit_plugins.samplers.langevin import Langevin
from tests.engine.regions.fields import GRID, INNER, OLD, OUTER, POSITION, RINGS, crowded_tests, history, mock, survey
from tests.specs import even_history, spectroscopy, with_catalog

SIGHTLINE = {"distance_modulus": {"normal": (0, 0.05)}}
MAP = {"kind": "none"}


@pytest.fixture(scope="module")
def spec():
    return mock(sightline=SIGHTLINE)


def pull(draws, truth):
    return abs(draws.mean() - truth) / draws.std()


def test_both_ways_find_each_regions_history_and_the_gradient(spec, tmp_path):
    joint = sbfkit.fit(spec, tmp_path)
    apart = sbfkit.fit(spec.changed(regions=RINGS | {"joint": False}))
    for result in (joint, apart):
        assert result.converged and list(result.regions) == [INNER, OUTER]
        for region in result.regions.values():
            assert all(pull(region.draws(name), region.true_values[name]) < 3 for name in ("tau50", "born_total"))
            np.testing.assert_array_equal(region.draws("distance_modulus"), result.draws("distance_modulus"))
        np.testing.assert_allclose(result.history.born, sum(one.history.born for one in result.regions.values()), 1e-6)
        gradient = Score.of(result).numbers["gradient_tau50"]
        assert abs(gradient.pull) < 3 and gradient.mean < -3 * gradient.sd
    one, other = (result.atlas.difference("tau50", INNER, OUTER) for result in (joint, apart))
    assert pull(one, other.mean()) < 0.6 and other.std() == pytest.approx(one.std(), rel=0.3)

    opened = sbfkit.Result.open(tmp_path)
    np.testing.assert_array_equal(opened.regions[OUTER].history.born, joint.regions[OUTER].history.born)
    np.testing.assert_array_equal(opened.atlas.gradient("tau50"), joint.atlas.gradient("tau50"))
    listed = json.loads((tmp_path / "summary.json").read_text())["regions"]
    assert [row["name"] for row in listed] == Table.read(tmp_path / "regions.ecsv")["region"].tolist() == [INNER, OUTER]
    assert listed[0]["derived"]["tau50"]["median"] == joint.regions[INNER].estimates["tau50"].median
    assert "distance_modulus" in arviz.summary(arviz.from_netcdf(tmp_path / "posterior.nc"), ["distance_modulus"]).index
    assert all((tmp_path / f"figures/{stem}.png").is_file() for stem in ("maps", "profiles", "regions"))
    stars, table = opened.stars["field"], spec.observations[0].catalog.table
    assert ((stars["region"] == INNER) == (np.hypot(table["X"], table["Y"]) < 500)).all()


def test_one_region_gives_the_result_of_a_spec_with_none(spec):
    plain = spec.changed(sampler={"kind": "laplace"}, regions=None)
    one = sbfkit.fit(plain.changed(regions=RINGS | {"edges": (0, np.inf)}))
    np.testing.assert_array_equal(one.history.born, sbfkit.fit(plain).history.born)


def test_the_errors_of_the_librarys_scales_cancel_between_regions():
    spec = mock(simulation={"regions": {INNER: {"born": 3000}, OUTER: {"born": 3000}}}, systematics={"kind": "smooth"})
    atlas = sbfkit.fit(spec.changed(sampler={"kind": "laplace"})).atlas
    assert atlas.difference("median_feh", INNER, OUTER).std() < atlas.draws("median_feh")[0].std() / 2


@pytest.mark.parametrize("joint", [True, False])
def test_a_crowded_centre_keeps_its_births_and_its_own_dust(joint):
    own = {INNER: {"born": 6000, "history": OLD, "extinction_av": 0.4}, OUTER: {"born": 3000, "extinction_av": 0.1}}
    keys = {"sightline": {"extinction_av": {"uniform": (0, 0.6)}}, "sampler": MAP, "simulation": {"regions": own}}
    result = sbfkit.fit(mock(survey(noise=crowded_tests()), regions=RINGS | {"dust": "own", "joint": joint}, **keys))
    for name, region in result.regions.items():
        assert region.estimates["born_total"].median == pytest.approx(own[name]["born"], rel=0.12)
        assert region.estimates["extinction_av"].median == pytest.approx(own[name]["extinction_av"], abs=0.1)
        assert region.true_values["extinction_av"] == own[name]["extinction_av"]


@pytest.mark.parametrize("joint", [True, False])
def test_an_empty_region_has_an_upper_limit_and_no_age(spec, joint):
    rings = RINGS | {"edges": (0, 0.01, np.inf), "joint": joint}
    result = sbfkit.fit(spec.changed(regions=rings, sampler={"kind": "laplace"}))
    row = result.atlas.table[0]
    assert row["status"] == "no stars" and np.isnan(row["tau50"]) and 0 < row["born_total_high"] < 10
    assert any("no stars" in warning for warning in result.warnings)


def test_a_region_that_fails_is_marked_and_the_rest_go_on(spec, monkeypatch):
    real = fit_regions.Shared._solution
    monkeypatch.setattr(fit_regions.Shared, "_solution", lambda self, job: real(self, job) if job.region else 1 / 0)
    result = sbfkit.fit(spec.changed(regions={"kind": "tiles", "size": 1000, "joint": False}, sampler=MAP))
    first, *others = result.summary["regions"]
    assert first["status"] == "failed" and "ZeroDivisionError" in first["failure"] and len(result.regions) == 3
    assert result.summary["stars"]["field"]["used"] == sum(row["stars"] for row in others)
    assert any("1 of the 4 regions FAILED" in warning for warning in result.warnings)


def test_finished_regions_are_not_sampled_again_on_resuming(spec, tmp_path, monkeypatch):
    monkeypatch.setattr(following, "SHARED_DRAWS", 4)
    spec = spec.changed(regions=RINGS | {"joint": False}, sampler={"kind": "laplace"})

    def interrupt(stage, share):
        if stage == "Writing the result":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sbfkit.fit(spec, tmp_path, progress=interrupt)
    whole = sbfkit.fit(spec, workers=1)
    monkeypatch.delattr(following.Follower, "followed")
    np.testing.assert_array_equal(sbfkit.fit(spec, tmp_path, resume=True).history.born, whole.history.born)


@pytest.mark.parametrize(
    ("keys", "kept", "thinnings"),
    [
        ({}, 400, [4, 4, 16]),
        ({"max_draws": 6000}, 400, [4, 4, 16, 32]),
        ({"max_draws": 500}, 400, [4]),
        ({"chains": 2}, 400, [4, 4]),
        ({"min_ess": 400}, 800, [4, 4]),
    ],
)
def test_a_region_keeps_enough_draws_for_min_ess_and_tries_until_max_draws(monkeypatch, keys, kept, thinnings):
    sampler, tried = Langevin(**keys), []

    def one_pass(self, peak, thinning):
        tried.append(thinning)
        shape = sampler.chains, len(self.thetas) * self._kept, 1
        return [np.zeros(shape), np.zeros(shape), np.ones(1)]

    monkeypatch.setattr(following.Follower, "_pass", one_pass)
    monkeypatch.setattr(following.Follower, "_converged", lambda self, found: False)
    positions, *_ = following.Follower(None, (), sampler, np.zeros((following.SHARED_DRAWS, 1)), None).followed(None)
    assert positions.size == kept and tried == thinnings


def test_a_region_keeps_its_first_draws_and_its_warnings_when_the_time_runs_out(spec, monkeypatch):
    real, passed = following.Follower._pass, []

    def once(self, peak, thinning):
        if any(self is one for one in passed):
            raise OutOfTime
        passed.append(self)
        warn("From the chains.")
        return real(self, peak, thinning)

    monkeypatch.setattr(following, "SHARED_DRAWS", 4)
    monkeypatch.setattr(following.Follower, "_pass", once)
    monkeypatch.setattr(following.Follower, "_converged", lambda self, found: False)
    result = sbfkit.fit(spec.changed(regions=RINGS | {"joint": False}, sampler={"kind": "laplace"}))
    assert list(result.regions) == [INNER, OUTER]
    assert all("From the chains." in one.warnings for one in result.regions.values())


def test_spectroscopy_alone_gives_a_fall_in_metallicity_on_the_sky(tmp_path):
    sky = {"position": {"ra": "RA", "dec": "DE"}, "area": 1.0}
    own = {"0-500": {"born": 3000, "history": history(12, 7, -0.7)}, "500-inf": {"born": 3000, "history": OLD}}
    simulation = {"frame": ((359.6, 0.4), (-33.3, -32.7)), "regions": own}
    spec = mock(spectroscopy(**sky), regions=RINGS | {"centre": (0, -33)}, simulation=simulation, sampler=MAP)
    atlas = sbfkit.fit(spec, tmp_path).atlas
    assert atlas.draws("median_feh").ravel() == pytest.approx([-0.75, -1.05], abs=0.05)
    with fits.open(tmp_path / "maps.fits") as maps:
        image = maps["MEDIAN_FEH"]
        x, y = WCS(image.header).world_to_array_index(SkyCoord([0.1, 359.8], [-33, -32.9], unit="deg"))
        np.testing.assert_allclose(image.data[x, y], atlas.draws("median_feh").ravel(), rtol=1e-6)


def test_masses_are_given_for_each_square_kiloparsec():
    far = {"sightline": {"distance_modulus": 20.0}, "sampler": MAP}
    bright = survey(
        cuts={},
        noise={
            "kind": "curves",
            "table": Table({"magnitude": [10, 30], "WFC3/F555W": [0.02] * 2, "WFC3/F814W": [0.02] * 2}),
        },
    )
    atlas = sbfkit.fit(mock(bright, regions=RINGS | {"arcsec_per_unit": 0.05}, **far)).atlas
    kpc2 = np.pi * (500 * 0.05 * 100 / 206_265) ** 2
    assert atlas.draws("mass_formed_per_kpc2")[0, 0] == pytest.approx(atlas.draws("mass_formed")[0, 0] / kpc2, rel=0.01)


def test_a_clusters_share_is_free_in_each_region_and_members_use_their_place():
    burst = {"kind": "bursts", "bursts": [{"age_gyr": 10, "age_sd": 0.01, "feh": -1.0, "feh_sd": 0.005}]}
    grid = GRID | {"mass": {"min": 0.7, "max": 1.6}}
    parts = [
        mock(
            grid=grid,
            seed=seed,
            simulation={"history": shape, "regions": {INNER: {"born": inner}, OUTER: {"born": outer}}},
        )
        for seed, shape, inner, outer in ((1, burst, 1500, 100), (2, even_history(GRID), 300, 1200))
    ]
    stars = vstack([one.observations[0].catalog.table for one in parts], metadata_conflicts="silent")
    prior = {"kind": "cluster", "field": {"kind": "enrichment"}}
    result = sbfkit.fit(with_catalog(parts[0], stars, position=POSITION).changed(prior=prior, truth=None, sampler=MAP))
    assert result.estimates["age_gyr"].median == pytest.approx(10, rel=0.08)
    assert result.atlas.draws("prior_field_share").ravel() == pytest.approx([300 / 1800, 1200 / 1300], abs=0.1)
    share = result.estimates["cluster_mass_formed"].median / result.estimates["mass_formed"].median
    assert share == pytest.approx(1600 / 3100, abs=0.08)
    members = result.stars["field"].group_by("region").groups.aggregate(np.mean)["p_member"]
    assert members[0] > 0.6 and members[1] < 0.2
