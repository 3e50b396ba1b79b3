"""The contracts of `Library` and `Corrections`."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar, get_args

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.library import BandTable, Corrections, Coverage, Library, System
from sbfkit.engine.parameters.plugin_parameters import at_centre
from sbfkit.engine.problem.loading import load_isochrones
from sbfkit.testing.checks import assert_array, assert_continuous, assert_pointwise
from sbfkit.testing.contracts.component import ComponentContract

SOLAR_LOG_G, SOLAR_LOG_TEFF = 4.438, 3.7613


class LibraryContract(ComponentContract):
    """Checks a `Library`. `Isochrones` itself refuses wrong shapes, NaN and masses that fall."""

    interface = Library

    coverage: ClassVar[Coverage] = Coverage()
    """The part of the library to check. By default, all of it."""

    def test_it_gives_magnitudes_or_what_they_follow_from(self, component: Library) -> None:
        isochrones = load_isochrones(component, self.coverage)
        assert isochrones.theory or isochrones.magnitudes, "give `theory`, `magnitudes` or both"
        assert set(isochrones.aliases.values()) <= set(isochrones.magnitudes), "an alias names no column"
        assert isochrones.system in (None, *get_args(System))

    def test_the_numbers_are_stars_in_the_stated_units(self, component: Library) -> None:
        isochrones = load_isochrones(component, self.coverage)
        age, mass, theory = isochrones.age_gyr, isochrones.mass, isochrones.theory
        assert_array(age, age.shape, "the age in Gyr", 1e-6, 25)
        assert_array(isochrones.feh, isochrones.feh.shape, "[Fe/H]", -10, 2)
        assert (mass[:, -1, -1] <= mass[:, 0, -1]).all(), "the oldest isochrone ends above the youngest's mass"
        if theory:
            assert_array(theory["log_teff"], mass.shape, "log10 of Teff in K", 3, 6)
            log_area = theory["log_l"] - 4 * (theory["log_teff"] - SOLAR_LOG_TEFF)
            miss = np.median(np.abs(SOLAR_LOG_G + np.log10(mass) - log_area - theory["log_g"]))
            assert miss < 0.1, f"log_g (cgs) is {miss:.2f} dex from what the mass, log_l and log_teff imply"

    def test_a_narrow_coverage_is_still_covered(self, component: Library) -> None:
        whole = load_isochrones(component, self.coverage)
        age, feh = (float(0.6 * axis[0] + 0.4 * axis[-1]) for axis in (whole.age_gyr, whole.feh))
        part = load_isochrones(component, Coverage((age, age), (feh, feh)))
        for value, axis in ((age, part.age_gyr), (feh, part.feh)):
            assert axis[0] - 1e-9 <= value <= axis[-1] + 1e-9, "keep the isochrones next to the coverage"


def _tables(corrections: Corrections) -> Iterator[tuple[str, BandTable]]:
    for system in get_args(System):
        for band in corrections.bands(system):
            yield f"the correction of {band} ({system})", corrections.table(band, system, None)


def _correct(table: BandTable, stars: FloatArray, av: float = 0.0) -> FloatArray:
    log_teff, log_g, feh = np.ascontiguousarray(stars.T)
    return table.correction(log_teff, log_g, feh, av)


def _dwarfs(table: BandTable, log_teff: FloatArray, av: float = 0.0) -> FloatArray:
    return table.correction(log_teff, np.full(log_teff.size, 4.4), np.zeros(log_teff.size), av)


class CorrectionsContract(ComponentContract):
    """Checks `Corrections`, in every band of every system."""

    interface = Corrections

    def test_it_has_bands_and_states_their_reach(self, component: Corrections) -> None:
        tables = dict(_tables(at_centre(component)))
        assert tables, "there is no band in any system"
        for what, table in tables.items():
            assert table.feh_range[0] <= table.feh_range[1], what
            assert 100 < table.teff_range[0] < table.teff_range[1], f"{what}: teff_range is in K"

    def test_any_star_has_a_correction(self, component: Corrections) -> None:
        stars = np.random.default_rng(0).uniform([3.2, -1.5, -5], [5.3, 8.5, 1], (200, 3))
        for what, table in _tables(at_centre(component)):
            assert_array(_correct(table, stars), (len(stars),), what)
            assert_pointwise(partial(_correct, table), stars, what)

    def test_it_goes_on_past_the_table_without_a_jump(self, component: Corrections) -> None:
        for what, table in _tables(at_centre(component)):
            assert_continuous(partial(_dwarfs, table), 3.2, 5.3, f"along log Teff, {what}")

    def test_dust_dims(self, component: Corrections) -> None:
        sun = np.array([SOLAR_LOG_TEFF])
        for what, table in _tables(at_centre(component)):
            if table.max_av is not None:
                assert _dwarfs(table, sun, table.max_av) < _dwarfs(table, sun), f"{what} must fall with A_V"
