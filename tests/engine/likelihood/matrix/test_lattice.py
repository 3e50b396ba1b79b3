import pickle

import numpy as np
import pytest

from sbfkit.core.errors import InputError
from sbfkit.engine.likelihood.matrix.lattice import Lattice, Nodes
from sbfkit.engine.likelihood.prediction import State
from tests.engine.likelihood.matrix import brute
from tests.specs import BANDS, GREEN, RED, assembled, mocked, photometry, with_catalog


def at(spec, theta):
    state = State(np.array(theta), np.zeros(0), np.ones(4))
    return brute.as_arrays(next(assembled(spec)[1].predict(state)).blend)


def test_the_blend_has_the_same_mean_and_blur_everywhere():
    slides, rng = np.array([[50.0, 60], [40, 25]]), np.random.default_rng(0)
    lattice = Lattice.resolving(np.array([20, 0.3]), slides, np.array([0.1, 0.2]), 1000)
    for theta in rng.normal(lattice.origin, 0.1, (5, 2)):
        nodes, shares = zip(*lattice.around(theta), strict=True)
        offsets = np.array([lattice.theta(node) for node in nodes]) - theta
        assert sum(shares) == pytest.approx(1)
        np.testing.assert_allclose(shares @ offsets, 0, atol=1e-12)
        np.testing.assert_allclose(offsets.T * shares @ offsets, lattice.blur, atol=1e-12)


def test_too_many_sliding_parameters_are_refused():
    with pytest.raises(InputError, match="4 independent"):
        Lattice.resolving(np.zeros(4), 50 * np.eye(4), np.full(4, 0.1), 1000)


def test_nodes_are_bounded_and_keep_their_values_through_a_pickle():
    built = []
    nodes = Nodes(lambda node: built.append(node[0]) or node, most=2)
    assert [nodes[(k,)][0] for k in (1, 2, 1, 3, 1, 2)] == [1, 2, 1, 3, 1, 2]
    assert built == [1, 2, 3, 2]
    nodes.build = len
    assert pickle.loads(pickle.dumps(nodes))[(2,)] == (2,)


@pytest.mark.parametrize("case", ["two bands", "three bands and an offset", "mixture", "own errors"])
def test_the_blend_matches_a_response_built_in_place(case):
    sightline, keys, offset = {"distance_modulus": 0.037, "extinction_av": 0.39}, {}, {}
    if case == "three bands and an offset":
        keys, offset = {"bands": BANDS}, {GREEN: 0.013}
    if case == "mixture":
        keys = {"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude()}
    fixed = mocked(photometry(offsets=offset, **keys), imf={"slope": -2.0}, sightline=sightline)
    table = fixed.observations[0].catalog.table
    if case == "own errors":
        table["a"], table["b"] = np.random.default_rng(0).uniform(0.005, 0.03, (2, len(table)))
        fixed = with_catalog(fixed, table, noise={"kind": "catalog", "columns": ["a", "b"]}, cuts={RED: (0, 6)})
    free = with_catalog(fixed, table, offsets={band: {"normal": (0, 0.03)} for band in offset}).changed(
        sightline={"distance_modulus": {"normal": (0, 0.1)}, "extinction_av": {"uniform": (0, 0.6)}}
    )
    errors = brute.compare(at(free, [*sightline.values(), *offset.values()]), at(fixed, []))
    assert abs(errors.bias) < 0.002 and errors.rms < 0.01
    assert errors.misplaced < 0.002 and errors.detected < 0.002


def test_a_finer_lattice_converges_to_the_response_built_in_place(monkeypatch):
    resolving = Lattice.resolving
    monkeypatch.setattr(Lattice, "resolving", lambda origin, slides, *rest: resolving(origin, 3 * slides, *rest))
    fixed = mocked(imf={"slope": -2.0}, sightline={"distance_modulus": 0.037, "extinction_av": 0.39})
    free = fixed.changed(sightline={"distance_modulus": {"normal": (0, 0.1)}, "extinction_av": {"uniform": (0, 0.6)}})
    assert brute.compare(at(free, [0.037, 0.39]), at(fixed, [])).rms < 0.002
