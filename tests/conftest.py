import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.data import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of real files and the reference case."""
    if not (DATA / "reference").is_dir():
        reason = f"no test data in {DATA}: set SBFKIT_TEST_DATA to its folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SBFKIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold a timestamp, as gzip's do, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def outsiders():
    """Registers the plugins of `tests.outsiders`."""
    from sbfkit.core import registry
    from tests.outsiders import ALL

    for component in ALL:
        registry.register(component)
    yield
    for component in ALL:
        registry.unregister(component)
