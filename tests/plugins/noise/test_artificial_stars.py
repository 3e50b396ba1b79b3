import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp, ndtr

from sbfkit.core.errors import FitWarning
from sbfkit.plugin import Completeness, InputError, Magnitudes, Noise, Scatter, Source, Survey
from sbfkit_plugins.noise.false_recoveries import false_recoveries
from tests.data import ROOT

pytestmark = pytest.mark.filterwarnings("error::sbfkit.core.errors.FitWarning", "error::RuntimeWarning")

BANDS = ("v", "i")
KIND = {"kind": "artificial-stars"}
REAL = {
    "Crater": ("crater/crater.fake.dat", "crater/crater.phot.dat"),
    "NGC 1978": tuple(f"ngc1978/9891_NGC1978_F555W_F814W.gst.match{end}" for end in ("fake", "")),
}


def true_scatter(true):
    sigma = 0.01 + 0.1 * 10 ** (0.3 * (true - 26))
    correlation = [rho + (1 - rho) * np.eye(true.shape[1]) for rho in (0.2, 0.7)]
    covariance = sigma[:, :, None] * sigma[:, None]
    return Scatter(
        np.repeat([[0.9], [0.1]], len(true), axis=1),
        np.array([0.3 * sigma, -2 * sigma]),
        np.array([covariance * correlation[0], 16 * covariance * correlation[1]]),
    )


def true_chance(true):
    return 0.95 * expit((26 - true) / 0.25).prod(axis=1)


def simulated(count=20_000, bands=2, faintest=28, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.uniform(20, faintest, (count, 1)) + rng.uniform(-0.7, 0.7, (count, bands))
    found = rng.random(count) < true_chance(true)
    return true, np.where(found[:, None], true + true_scatter(true).draw(rng), np.nan)


def spec_of(true, measured, **extra):
    inputs, outputs = ([f"{side}{n}" for n in range(true.shape[1])] for side in ("in", "out"))
    table = pd.DataFrame(np.hstack([true, measured]), columns=inputs + outputs).assign(**extra)
    return {**KIND, "table": table, "inputs": inputs, "outputs": outputs}


def bind(spec, bands=BANDS, stars=None, **options):
    survey = Survey(bands, stars=None if stars is None else Magnitudes(bands, stars), **options)
    noise = Noise.model_validate(spec).bind(survey)
    return noise, Completeness.model_validate({"kind": noise.default_completeness}).bind(survey, noise)


def catalog(**options):
    measured = simulated(seed=1, **options)[1]
    return measured[np.isfinite(measured[:, 0])]


def log_score(scatter, errors):
    offset = errors - scatter.bias
    distance = np.einsum("csi,csij,csj->cs", offset, np.linalg.inv(scatter.covariance), offset)
    volume = np.linalg.slogdet(2 * np.pi * scatter.covariance)[1]
    return logsumexp(np.log(scatter.weight) - (distance + volume) / 2, axis=0).mean()


@pytest.mark.parametrize("bands", [BANDS, ("b", "v", "r", "i")])
def test_a_known_survey_is_recovered(bands):
    noise, completeness = bind(spec_of(*simulated(40_000, len(bands))), bands)
    true, measured = simulated(bands=len(bands), seed=1)
    miss = completeness.probability(Magnitudes(bands, true)) - true_chance(true)
    assert np.sqrt(np.mean(miss**2)) < 0.02 and abs(miss.mean()) < 0.005
    found = np.isfinite(measured[:, 0])
    true, errors = true[found], (measured - true)[found]
    fitted, truth = noise.scatter(Magnitudes(bands, true)), true_scatter(true)
    assert log_score(truth, errors) - log_score(fitted, errors) < 0.01
    assert fitted.weight[1].mean() == pytest.approx(0.1, abs=0.01)
    assert np.abs(fitted.sigma / truth.sigma - 1).mean() < 0.04
    np.testing.assert_allclose((fitted.bias / truth.bias).mean(axis=(1, 2)), 1, atol=0.1)
    spread = np.sqrt(fitted.covariance[..., 0, 0] * fitted.covariance[..., 1, 1])
    np.testing.assert_allclose((fitted.covariance[..., 0, 1] / spread).mean(axis=1), [0.2, 0.7], atol=0.04)


@pytest.mark.parametrize("count", [300, 20_000])
def test_it_is_continuous_and_finite_far_from_the_tests(count):
    noise, completeness = bind(spec_of(*simulated(count, faintest=27)))
    line = np.linspace(-20, 80, 50_001)
    for colour in (-30, 0.5, 8):
        stars = Magnitudes(BANDS, np.column_stack([line + colour, line]))
        scatter, chance = noise.scatter(stars), completeness.probability(stars)
        np.testing.assert_allclose(scatter.weight.sum(axis=0), 1)
        assert np.isfinite(scatter.draw(np.random.default_rng(0))).all()
        assert np.abs(np.diff(np.log(scatter.sigma), axis=0)).max() < 0.01
        assert np.abs(np.diff(chance)).max() < 0.01 and chance[-1] < 1e-9


def test_perfect_tests_give_a_complete_survey():
    true = simulated()[0]
    noise, completeness = bind(spec_of(true, true))
    stars = Magnitudes(BANDS, true)
    assert completeness.probability(stars).min() > 0.99
    np.testing.assert_allclose(noise.scatter(stars).sigma, 0.0005, rtol=0.05)


def test_stars_that_fail_the_catalogs_cuts_are_lost():
    spec, star = spec_of(*simulated(), sharp=np.arange(20_000) % 2), Magnitudes(BANDS, np.array([[22.0, 22]]))
    assert bind(spec, where={"sharp": 0})[1].probability(star) == pytest.approx(0.475, abs=0.04)
    assert bind({**spec, "where": {"sharp": 0}})[1].probability(star) == pytest.approx(0.95, abs=0.03)
    with pytest.warns(FitWarning, match="cut on crowd, but"):
        bind(spec, where={"crowd": (0, 1)})
    with pytest.raises(InputError, match="only 0 of 20,000"):
        bind(spec, where={"sharp": 5})


def test_a_catalog_that_was_cut_off_is_noticed():
    spec, stars = spec_of(*simulated()), catalog()
    bind(spec, stars=stars)
    bind(spec, stars=stars[stars[:, 1] < 24], cuts={"i": (-np.inf, 24)})
    with pytest.warns(FitWarning, match=r"ends abruptly at i = 24\.00"):
        bind(spec, stars=stars[stars[:, 1] < 24])


def test_cuts_may_not_reach_past_the_tests():
    shallow, stars = spec_of(*simulated(faintest=23)), catalog()
    bind(shallow, stars=stars[stars[:, 1] < 22.5], cuts={"i": (10, 22.5)})
    with pytest.raises(InputError, match=r"the cuts \[20, 25\] reach past"):
        bind(shallow, cuts={"i": (20, 25)})
    with pytest.raises(InputError, match="catalog stars are fainter"):
        bind(shallow, stars=stars)
    with pytest.raises(InputError, match="catalog stars are brighter"):
        bind(spec_of(*simulated()), stars=stars - 2)


def test_models_beyond_the_tests_are_noticed():
    completeness, line = bind(spec_of(*simulated()))[1], np.linspace(20, 40, 200)
    completeness.check_models(Magnitudes(BANDS, np.column_stack([line + 0.5, line])))
    completeness.check_models(Magnitudes(BANDS, np.empty((0, 2))))
    with pytest.warns(FitWarning, match="do not cover 100%"):
        completeness.check_models(Magnitudes(BANDS, np.column_stack([line + 3, line])))


def test_completeness_can_have_its_own_tests():
    spec, survey = spec_of(*simulated()), Survey(BANDS)
    other, star = Noise.model_validate({"kind": "wfc3-bulge"}), Magnitudes(BANDS, np.array([[26.0, 25.5]]))
    noise, shared = bind(spec)
    assert Completeness.model_validate(spec).bind(survey, other).probability(star) == shared.probability(star)
    with pytest.raises(InputError, match="has no artificial stars"):
        Completeness.model_validate(KIND).bind(survey, other)
    with pytest.raises(InputError, match="`sign` has no effect"):
        Completeness.model_validate({**KIND, "sign": "input-output"}).bind(survey, noise)


@pytest.mark.parametrize("name", REAL)
def test_real_catalogs_suit_their_tests(data, name):
    tests, photometry = (data / "catalogs" / file for file in REAL[name])
    stars = Source(path=photometry, format="match").read().magnitudes(BANDS)
    for low, high in ((-np.inf, np.inf), (17, 26.5)):
        kept = stars[(stars[:, 1] >= low) & (stars[:, 1] <= high)]
        noise, _ = bind({**KIND, "path": tests, "format": "match"}, stars=kept, cuts={"i": (low, high)})
    raw = np.loadtxt(tests)
    near = raw[(np.abs(raw[:, 1] - 24) < 0.3) & (np.abs(raw[:, 2:]) < 9).all(axis=1)]
    errors = near[:, 2:] * (1 if name == "Crater" else -1)
    near, errors = (part[(errors > -0.75).all(axis=1)] for part in (near, errors))
    scatter = noise.scatter(Magnitudes(BANDS, near[:, :2]))
    bias = (scatter.weight[..., None] * scatter.bias).sum(axis=0).mean(axis=0)
    np.testing.assert_allclose(bias, errors.mean(axis=0), atol=0.005)


def held_out_figures(path):
    true, measured = Source(path=path, format="match").read().artificial_stars(BANDS)
    spec = spec_of(true[::2], measured[::2])
    (noise, completeness), single = bind(spec), bind({**spec, "components": 1})[0]
    seen = np.flatnonzero(np.isfinite(measured).all(axis=1))
    measured[seen[false_recoveries(true[seen], measured[seen], 0.75)]] = np.nan
    true, errors = true[1::2], (measured - true)[1::2]
    found, chance = np.isfinite(errors).all(axis=1), completeness.probability(Magnitudes(BANDS, true))
    bins = np.digitize(chance, np.arange(1, 10) / 10)
    stars, errors = Magnitudes(BANDS, true[found]), errors[found]
    scatter = noise.scatter(stars)
    sigma = np.sqrt(np.diagonal(scatter.covariance, axis1=2, axis2=3))
    quantile = (scatter.weight[..., None] * ndtr((errors - scatter.bias) / sigma)).sum(axis=0)
    return [
        100 * abs(chance.mean() - found.mean()),
        100 * np.abs(np.bincount(bins, chance - found) / np.bincount(bins)).max(),
        *(100 * (np.abs(2 * quantile - 1) < share).mean() for share in (0.683, 0.954, 0.997)),
        log_score(scatter, errors) - log_score(single.scatter(stars), errors),
    ]


@pytest.mark.parametrize("name", REAL)
def test_the_manual_states_the_results_on_held_out_stars(data, name):
    lines = (ROOT / "docs" / "evidence/accuracy.md").read_text(encoding="utf-8").splitlines()
    row = next(line for line in lines if line.startswith(f"| {name} |"))
    stated = [float(cell.strip(" %")) for cell in row.split("|")[2:-1]]
    np.testing.assert_allclose(held_out_figures(data / "catalogs" / REAL[name][0]), stated, atol=0.06)


def test_tests_that_lack_an_input_are_counted_and_left_out(tmp_path):
    true, measured = simulated(1000, faintest=23)
    kept = np.isfinite(measured[:, 0])
    # No test is lost, so only the mark of the missing band shows which way the differences run.
    table = np.vstack([np.tile([99.999, 21, 99.999, 0.01], (190, 1)), np.hstack([true, measured - true])[kept]])
    np.savetxt(path := tmp_path / "stars.fake", table)
    noise = Noise.model_validate(KIND | {"path": path})
    tests = noise.bind(Survey(BANDS)).injections
    np.testing.assert_allclose(tests.measured, measured[kept])
    assert (tests.counts["artificial_stars"], tests.counts["left_out_for_lack_of_an_input"]) == (kept.sum(), 190)
    np.savetxt(path, table[:190])
    with pytest.raises(InputError, match="no artificial star has an input magnitude in every band"):
        noise.bind(Survey(BANDS))
