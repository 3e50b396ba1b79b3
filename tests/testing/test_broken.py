"""Each contract fails a broken plugin, in the check that is meant for its fault."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pydantic import field_validator

from sbfkit import testing
from sbfkit.plugin import (
    IMF,
    Columns,
    Completeness,
    Format,
    Latent,
    Leg,
    Library,
    Noise,
    Optimizer,
    Prior,
    Sampler,
    Scatter,
    Survey,
)
from sbfkit_plugins.corrections import Marcs
from sbfkit_plugins.histories import Bulge
from sbfkit_plugins.imfs import PowerLaw
from sbfkit_plugins.libraries import Table
from sbfkit_plugins.observations import Spectroscopy
from sbfkit_plugins.priors import Lomax
from tests.plugins.libraries import toy
from tests.testing.faults import Formula, broken, registered

SURVEY = Survey(("WFC3/F555W", "WFC3/F814W"))


def fails(message):
    return pytest.raises(AssertionError, match=message)


def test_a_spec_that_changes_when_it_is_read_again():
    class Converting(Bulge):
        @field_validator("feh_scatter")
        @classmethod
        def _from_percent(cls, value):
            return value / 100

    contract = testing.HistoryContract()
    contract.interface = Converting
    with fails("changes when run.toml"):
        contract.test_a_saved_spec_gives_it_back(Converting(feh_scatter=5))


def test_an_option_without_a_description():
    class Terse(Bulge):
        speed: float = 1.0

    with fails("speed"):
        testing.HistoryContract().test_it_describes_itself_and_its_options(Terse())


@pytest.mark.parametrize(
    ("draw", "check", "message"),
    [
        (
            lambda n, rng: (rng.uniform(8e9, 9e9, n), np.zeros(n)),
            "each_star_gets_an_age_and_a_metallicity",
            "Gyr",
        ),
        (lambda n, rng: np.random.default_rng().random((2, n)), "the_generator_decides_the_draws", "rng"),
        (lambda n, rng: np.sort(rng.random((2, n))), "the_stars_come_in_no_order", "shuffle"),
    ],
)
def test_history(draw, check, message):
    with fails(message):
        getattr(testing.HistoryContract(), f"test_{check}")(broken(Bulge, draw=staticmethod(draw))())


@pytest.mark.parametrize(
    ("density", "check", "message"),
    [
        (lambda m, values: 1 + values["slope"] * m, "it_can_be_normalised_anywhere_in_the_prior", "must lie"),
        (
            lambda m, values: m / m.sum(),
            "its_constant_does_not_depend_on_the_masses_asked_for",
            "other stars",
        ),
        (lambda m, values: m**-2.0, "each_fitted_parameter_changes_its_shape", "read `slope`"),
    ],
)
def test_imf(density, check, message):
    with fails(message):
        getattr(testing.IMFContract(), f"test_{check}")(broken(PowerLaw, density=staticmethod(density))())


def test_an_imf_that_miscounts_the_mass():
    imf = broken(PowerLaw, extend=lambda self, grid, density: IMF.extend(self, grid, density)[::-1])
    with fails("approx|±"):
        testing.IMFContract().test_the_mass_formed_is_the_integral_of_the_density(imf())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda grid: replace(grid, age_gyr=1000 * grid.age_gyr), "Gyr"),
        (lambda grid: replace(grid, theory=grid.theory | {"log_g": grid.theory["log_g"] - 2}), "cgs"),
        (lambda grid: replace(grid, mass=grid.mass[:, ::-1]), "oldest"),
    ],
)
def test_library(tmp_path, spoil, message):
    (tmp_path / "models.csv").write_text(toy.table())
    library = broken(Library, load=lambda _, coverage: spoil(Table(path=tmp_path / "models.csv").load(coverage)))
    with fails(message):
        testing.LibraryContract().test_the_numbers_are_stars_in_the_stated_units(library())


@pytest.mark.parametrize(
    ("correction", "check", "message"),
    [
        (lambda t, g, feh, av: np.where(t < 3.9, t, np.nan), "any_star_has_a_correction", "NaN"),
        (
            lambda t, g, feh, av: np.where(t < 3.9, t - 4, 0),
            "it_goes_on_past_the_table_without_a_jump",
            "at 3.9",
        ),
        (lambda t, g, feh, av: t + av, "dust_dims", "must fall"),
    ],
)
def test_corrections(correction, check, message):
    corrections = broken(Marcs, bands=lambda *_: ["A/B"], table=lambda *_: Formula(correction))
    with fails(message):
        getattr(testing.CorrectionsContract(), f"test_{check}")(corrections())


def steady(true):
    return Scatter.independent(np.full(true.values.shape, 0.1))


@pytest.mark.parametrize(
    ("scatter", "check", "message"),
    [
        (
            lambda m: replace(steady(m), weight=steady(m).weight / 2),
            "any_star_has_a_normalised_mixture",
            "sum",
        ),
        (
            lambda m: replace(steady(m), covariance=steady(m).covariance - 0.009),
            "any_star_has_a_normalised_mixture",
            "not positive",
        ),
        (
            lambda m: Scatter.independent(np.where(m.values < 24, 0.02, 0.1)),
            "errors_follow_smoothly_from_magnitudes",
            "jumps",
        ),
    ],
)
def test_noise(scatter, check, message):
    with fails(message):
        getattr(testing.NoiseContract(), f"test_{check}")(broken(Noise, scatter=staticmethod(scatter))(), SURVEY)


def test_a_noise_whose_catalog_misstates_the_errors():
    noise = broken(
        Noise,
        scatter=staticmethod(steady),
        star_errors=lambda self: np.full((300, 2), 0.2),
        error_columns=lambda self, true: {"error": np.full(len(true), 0.2)},
    )
    with fails("differs from scatter"):
        testing.NoiseContract().test_a_simulated_catalog_states_its_true_errors(noise(), SURVEY)


@pytest.mark.parametrize(
    ("probability", "check", "message"),
    [
        (lambda m: np.full(len(m), 95.0), "any_star_has_a_chance", "from 0 to 1"),
        (lambda m: np.ones(m.values.shape), "any_star_has_a_chance", "shape"),
        (lambda m: m.values[:, 0] / m.values.max(), "the_chance_follows_from_the_magnitudes", "other stars"),
    ],
)
def test_completeness(probability, check, message):
    arguments = broken(Completeness, probability=staticmethod(probability))(), SURVEY
    with fails(message):
        getattr(testing.CompletenessContract(), f"test_{check}")(
            *arguments, Noise.model_validate({"kind": "wfc3-bulge"})
        )


@pytest.mark.parametrize(
    "methods",
    [
        {"likelihood": lambda s, stars, at: Spectroscopy.likelihood(s, replace(stars, errors=1.4 * stars.errors), at)},
        {"likelihood": lambda s, stars, at: Spectroscopy.likelihood(s, replace(stars, values=stars.values + 0.02), at)},
        {
            "selection": lambda s, at: np.where(at.mass > 0.8, 1, 0.3),
            "simulate": lambda s, at, rng: Spectroscopy.simulate(
                s, at.take(rng.random(len(at)) < s.selection(at)), rng
            ),
            "likelihood": lambda s, stars, at: Spectroscopy.likelihood(s, stars, at) / s.selection(at),
        },
    ],
    ids=["errors too wide", "biased", "selection left out"],
)
def test_an_observation_whose_likelihood_is_not_its_simulators(methods):
    with fails("disagree"):
        observation = broken(Spectroscopy, **methods)(name="giants")
        testing.ObservationContract().test_the_likelihood_agrees_with_the_simulator(observation)


def test_an_observation_whose_simulator_ignores_the_selection():
    observation = broken(Spectroscopy, selection=lambda self, points: np.full(len(points), 0.9))(name="giants")
    with fails("stars are simulated"):
        testing.ObservationContract().test_the_simulator_selects_as_the_selection_says(observation)


class Forgetful(Latent):
    """Its gradient lacks the chain rule."""

    size = 15

    def born(self, z):
        return np.exp(z)

    def log_density(self, z):
        return -z @ z / 2

    def gradient(self, z, by_born):
        return by_born - z


def test_a_prior_with_a_wrong_gradient():
    with fails("the gradient is wrong"):
        testing.PriorContract().test_the_gradient_matches_finite_differences(broken(Prior, on=lambda *_: Forgetful())())


def test_a_prior_without_its_jacobian():
    def on(self, grid):
        latent = Lomax.on(self, grid)
        latent.log_density = lambda z: latent.cell_log_density(latent.born(z)).sum()
        return latent

    with fails("d born / dz"):
        testing.PriorContract().test_a_prior_by_cells_is_the_same_in_born_and_in_z(broken(Lomax, on=on)())


def test_an_optimizer_that_leaves_the_slope_where_it_started():
    def maximize(self, posterior, theta, rng):
        peak = Optimizer.model_validate({}).maximize(posterior, theta, rng)
        return np.concatenate([posterior.parameters.unconstrain(theta), peak[1:]])

    with fails("the slope"):
        testing.OptimizerContract().test_it_finds_a_known_peak(broken(Optimizer, maximize=maximize)(), False)


@dataclass
class Independent:
    """Metropolis-Hastings with proposals from a fixed Gaussian."""

    mean: np.ndarray
    root: np.ndarray
    hastings: bool

    def __call__(self, posterior, end, draws, rng):
        def weight(position):
            white = np.linalg.solve(self.root, position - self.mean)
            return posterior.log_density(position) + self.hastings * white @ white / 2

        chain, height = [end], weight(end)
        for proposal in self.mean + rng.standard_normal((draws, end.size)) @ self.root.T:
            new = weight(proposal)
            position, height = (proposal, new) if new - height > -rng.exponential() else (chain[-1], height)
            chain.append(position)
        return Leg(np.array(chain[1:]), chain[-1], np.array([np.diff(chain, axis=0).any(axis=1).mean()]))


def independent(hastings):
    def warm_up(self, posterior, start, run, rng):
        moves = 1e-2 * np.eye(start.size)
        curvature = np.array([posterior.gradient(start - m) - posterior.gradient(start + m) for m in moves]) / 2e-2
        root = 1.25 * np.linalg.cholesky(np.linalg.inv((curvature + curvature.T) / 2))
        return Independent(start, root, hastings), [start] * self.chains

    return broken(Sampler, warm_up=warm_up)()


def test_a_sampler_passes_with_the_hastings_ratio_and_fails_without():
    testing.SamplerContract().test_it_samples_a_known_posterior(independent(hastings=True), False)
    with fails("the width of"):
        testing.SamplerContract().test_it_samples_a_known_posterior(independent(hastings=False), False)


def split(self, file):
    names, *rows = (line.split(";") for line in file.text.splitlines())
    return Columns(tuple(names), list(np.array(rows, dtype=float).T[::-1]), len(rows))


def test_format(tmp_path):
    path, contract = tmp_path / "stars", testing.FormatContract()
    path.write_text("v;i\n20.5;19.5\n")
    format = broken(Format, read=split, recognises=lambda self, file: "," in file.opening)()
    with fails("claims a file"):
        contract.test_it_leaves_other_files_alone(format, tmp_path)
    with pytest.raises(ValueError, match="not enough values"):
        contract.test_a_damaged_file_gives_a_table_or_an_input_error(format, path)
    with registered(type(format)), fails("column v"):
        contract.test_it_reads_what_the_file_holds(format, path, {"v": [20.5]})


def test_a_prior_that_jumps_though_its_gradient_is_the_default_one():
    class Stepped(Latent):
        size = 15

        def born(self, z):
            return np.exp(np.round(z))

        def log_density(self, z):
            return -z @ z / 2

    with pytest.raises(AssertionError, match="makes a jump"):
        testing.PriorContract().test_the_gradient_matches_finite_differences(broken(Prior, on=lambda *_: Stepped())())
