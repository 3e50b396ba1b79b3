import numpy as np
import pytest
from astropy.table import Table
from scipy import stats

from sbfkit.plugin import InputError
from sbfkit_plugins.histories import Bulge, Bursts, Constant, Exponential, Tabulated
from sbfkit_plugins.histories.table import COLUMNS


def drawn(history):
    return history.draw(5000, np.random.default_rng(0))


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-3


def test_bulge():
    age, feh = drawn(Bulge())
    assert follows(age, stats.gamma(3, 9, 0.55))
    assert follows(feh - np.polyval([-0.02, -0.30, 0.35], age - 9), stats.norm(0, 0.05))
    assert age.max() <= 14.5 and feh.max() <= 0.44


def test_constant():
    age, feh = drawn(Constant(feh_scatter=0.1))
    assert follows(age, stats.uniform(10, 2))
    assert follows(feh - np.interp(age, (10, 12), (-0.5, -1.5)), stats.norm(0, 0.1))


def test_exponential_decays_or_rises():
    assert follows(12 - drawn(Exponential())[0], stats.truncexpon(3, scale=2 / 3))
    assert follows(drawn(Exponential(e_folds=-2))[0] - 10, stats.truncexpon(2))
    assert follows(drawn(Exponential(e_folds=0))[0], stats.uniform(10, 2))


def test_bursts():
    wide = {"age_gyr": 5, "feh": -0.5, "age_sd": 0.3, "feh_sd": 0.1, "weight": 3}
    age, feh = drawn(Bursts(bursts=[wide, {"age_gyr": 12, "feh": -2}]))
    young = age != 12
    assert stats.binomtest(young.sum(), young.size, 0.75).pvalue > 1e-3
    assert follows(age[young], stats.norm(5, 0.3)) and follows(feh[young], stats.norm(-0.5, 0.1))
    assert (feh[~young] == -2).all()


def test_table():
    age, feh = drawn(Tabulated(table=Table(rows=[(1, 2, -1, 0, 1), (5, 9, -2, -2, 4)], names=COLUMNS)))
    old = age > 3
    assert stats.binomtest(old.sum(), old.size, 0.8).pvalue > 1e-3
    assert follows(age[old], stats.uniform(5, 4)) and follows(feh[~old], stats.uniform(-1, 1))


@pytest.mark.parametrize("row", [(2, 1, -1, 0, 1), (1, 2, -1, 0, -1), (1, 2, np.nan, 0, 1)])
def test_a_bad_row_is_named(row):
    with pytest.raises(InputError, match="row 2"):
        drawn(Tabulated(table=Table(rows=[(1.0, 2.0, -1.0, 0.0, 1.0), row], names=COLUMNS)))
