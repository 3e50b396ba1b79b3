import pytest

import sbfkit
from tests.specs import GRID, mocked, small

LAPLACE = {"kind": "laplace"}


@pytest.mark.parametrize("prior", ["flat", "lomax"])
def test_laplace_is_refused_where_most_cells_are_empty(prior):
    wide = GRID | {"age": {"edges": [7, 9, 11, 13]}, "feh": {"edges": [-2.2, -1.8, -1.4, -1, -0.6, -0.2, 0.2]}}
    spec = sbfkit.simulate(small(born=400)).spec.changed(grid=wide, prior={"kind": prior}, sampler=LAPLACE)
    with pytest.raises(sbfkit.InputError, match=r"would miss the number of stars.*default sampler"):
        sbfkit.fit(spec, workers=1)


def test_laplace_serves_where_the_cells_are_full():
    result = sbfkit.fit(
        mocked(born=1500, grid=GRID | {"age": {"edges": [9, 11]}}, prior={"kind": "flat"}, sampler=LAPLACE)
    )
    born = result.draws("born_total")
    assert abs(born.mean() - result.true_values["born_total"]) < 3 * born.std()
