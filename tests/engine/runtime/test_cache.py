import os

import numpy as np
import pytest

from sbfkit.core.spec import Spec
from sbfkit.engine.likelihood.matrix.blurred import StrokeIntegrator
from sbfkit.engine.likelihood.matrix.kernel import Block, Response
from sbfkit.engine.likelihood.responses import cached_response
from sbfkit.engine.runtime.cache import ResponseCache
from sbfkit.engine.simulation.mock import simulate
from tests.engine.likelihood.matrix import brute
from tests.specs import GRID, RED, assembled, small, with_catalog


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.setenv("SBFKIT_CACHE", str(tmp_path / "cache"))
    return Spec.load(simulate(small(born=100)).save(tmp_path / "mock"))


@pytest.fixture
def builds(monkeypatch):
    """builds(spec) says whether the response had to be integrated, and checks it if not."""
    build, made = StrokeIntegrator.build, []
    monkeypatch.setattr(StrokeIntegrator, "build", lambda *given: made.append(build(*given)) or made[-1])

    def builds(spec):
        before, response = len(made), assembled(spec)[1].terms[0].responses[()]
        if len(made) == before:
            np.testing.assert_equal((response.counts, response.blocks), (made[-1].counts, made[-1].blocks))
        return len(made) > before

    return builds


def test_another_prior_imf_or_sampler_is_a_hit(spec, builds):
    assert builds(spec)
    changes = {
        "prior": {"kind": "flat"},
        "sampler": {"kind": "metropolis"},
        "imf": {"kind": "kroupa"},
        "seed": 9,
    }
    assert not builds(spec.changed(**changes))


def test_whatever_changes_the_response_is_a_miss(spec, builds):
    catalog = spec.observations[0].catalog
    assert builds(spec)
    assert builds(spec.changed(sightline={"distance_modulus": 0.01}))
    assert builds(spec.changed(binaries={"fraction": 0.2}))
    assert builds(spec.changed(grid=GRID | {"mass": {"min": 0.39, "max": 1.3}}))
    assert builds(with_catalog(spec, catalog, model_error=0.03))
    # The same name, size and time of modification.
    status, text = catalog.path.stat(), catalog.path.read_text().rstrip()
    catalog.path.write_text(f"{text[:-1]}{(int(text[-1]) + 5) % 10}\n")
    os.utime(catalog.path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert builds(spec)


def test_a_table_in_memory_is_known_by_its_content(spec, builds):
    table = simulate(small(born=100)).catalogs["field"]
    assert builds(with_catalog(spec, table))
    assert not builds(with_catalog(spec, table.copy()))
    table[RED][0] -= 0.01
    assert builds(with_catalog(spec, table))


def test_code_that_is_not_installed_is_never_cached(spec, builds):
    spec = with_catalog(spec, spec.observations[0].catalog, noise=brute.Blended())
    assert builds(spec) and builds(spec)


def test_a_damaged_entry_is_built_again(spec, builds, tmp_path):
    builds(spec)
    (entry,) = (tmp_path / "cache" / "responses").iterdir()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-100], whole[:900] + b"rot" + whole[903:]):
        entry.write_bytes(damaged)
        assert builds(spec)
    assert not builds(spec)


def test_no_damaged_byte_is_misread(tmp_path):
    cache, block = ResponseCache(tmp_path, 1e9), Block(*np.arange(10).reshape(5, 2))
    response = Response((1, 1), (block,), np.arange(700.0)[:, None])
    cached_response(cache, "key", (1, 1), lambda: response)
    whole = (tmp_path / "key.npz").read_bytes()
    # The first array's header, and the archive's directory.
    for place in (*range(160), *range(len(whole) - 400, len(whole))):
        (tmp_path / "key.npz").write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        found = cached_response(cache, "key", (1, 1), lambda: response)
        assert len(found.blocks) == 1, place
        assert all(map(np.array_equal, (found.counts, *found.blocks[0]), (response.counts, *block))), place


def test_the_entries_unused_for_longest_make_room(tmp_path):
    cache, response = ResponseCache(tmp_path, 26_000), Response((1, 1), (), np.ones((1000, 1)))
    for second, key in enumerate("abc"):
        cached_response(cache, key, (1, 1), lambda: response)
        os.utime(tmp_path / f"{key}.npz", (second, second))
    cached_response(cache, "a", (1, 1), pytest.fail)
    cached_response(cache, "d", (1, 1), lambda: response)
    cached_response(cache, "huge", (1, 1), lambda: Response((1, 1), (), np.ones((4000, 1))))
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["a", "c", "d"]


def test_a_cache_that_is_off_or_cannot_be_written_costs_only_time(spec, builds, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("SBFKIT_CACHE_GB", "0")
        assert builds(spec) and not (tmp_path / "cache").exists()
    (tmp_path / "cache").write_text("a file")
    assert builds(spec)
