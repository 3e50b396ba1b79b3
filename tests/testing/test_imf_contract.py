from typing import Literal

import pytest
from pydantic import Field

from sbfkit.plugin import IMF, Parameter
from sbfkit.testing import IMFContract


class Listed(IMF):
    """A power law whose slope is a sum."""

    kind: Literal["listed"] = "listed"
    slopes: tuple[Parameter, ...] = Field(description="They are added up.")

    def density(self, mass, values):
        return mass ** sum(self.slopes)


class TestAnIMFWithAFittedParameterInAList(IMFContract):
    @pytest.fixture
    def component(self):
        return Listed(slopes=[-1, {"uniform": (-2, 0)}])
