"""The contract of `Regions`."""

import pickle
from typing import ClassVar

import numpy as np
import pytest
from astropy.table import Table

from sbfkit.core.interfaces.regions import MAX_REGIONS, OUTSIDE, Partition, Regions
from sbfkit.core.places import Places, Position
from sbfkit.tables import Source
from sbfkit.testing.contracts.component import ComponentContract


class RegionsContract(ComponentContract):
    """Checks a `Regions` on 2,000 stars, whose x and y run from 0 to `field`. Their column `label` is "a" or "b"."""

    interface = Regions
    field: ClassVar[float] = 1000.0

    @pytest.fixture
    def stars(self) -> Places:
        x, y = np.random.default_rng(0).uniform(0, self.field, (2, 2000))
        table = Table({"x": x, "y": y, "label": np.where(x < y, "a", "b")})
        return Position(x="x", y="y").read(Source(table=table).read())

    @pytest.fixture
    def partition(self, component: Regions, stars: Places) -> Partition:
        return component.on([stars])

    def test_each_region_has_a_name_of_its_own(self, partition: Partition) -> None:
        assert 0 < len(set(partition.names)) == len(partition.names) <= MAX_REGIONS
        assert all(name and isinstance(name, str) for name in partition.names)

    def test_each_star_gets_one_region_or_none(self, partition: Partition, stars: Places) -> None:
        found = partition.locate(stars)
        assert found.shape == (len(stars),) and found.dtype.kind == "i"
        assert OUTSIDE <= found.min() <= found.max() < len(partition.names)
        assert found.max() > OUTSIDE, "no star is in a region. Set the contract's `field` to suit yours"

    def test_a_place_alone_decides_its_region(self, partition: Partition, stars: Places) -> None:
        some = np.random.default_rng(1).permutation(len(stars))[:100]
        found = partition.locate(stars.take(some))
        assert np.array_equal(found, partition.locate(stars)[some]), "artificial stars must be split as the stars are"

    def test_a_place_that_is_not_known_is_outside(self, partition: Partition) -> None:
        unknown = Places(np.array([np.nan, 1.0, np.nan]), np.array([np.nan, np.nan, 1.0]))
        assert partition.locate(unknown).tolist() == [OUTSIDE] * 3
        assert partition.locate(unknown.take(slice(0))).shape == (0,)

    def test_workers_get_the_same_regions(self, component: Regions, partition: Partition, stars: Places) -> None:
        for other in (component.on([stars]), pickle.loads(pickle.dumps(partition))):
            assert other.names == partition.names and np.array_equal(other.locate(stars), partition.locate(stars))
