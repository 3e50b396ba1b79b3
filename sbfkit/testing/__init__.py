"""One pytest class for each interface. Inherit it, and give it the fixture `component`.

For example::

    class TestMine(IMFContract):
        @pytest.fixture
        def component(self):
            return Mine()
"""

import pytest

# So that a failed check shows its values, as it would in a test's own file.
pytest.register_assert_rewrite("sbfkit.testing.contracts")

from sbfkit.testing.contracts.blur import BlurContract  # noqa: E402
from sbfkit.testing.contracts.dust import DustContract  # noqa: E402
from sbfkit.testing.contracts.format import FormatContract  # noqa: E402
from sbfkit.testing.contracts.history import HistoryContract  # noqa: E402
from sbfkit.testing.contracts.imf import IMFContract  # noqa: E402
from sbfkit.testing.contracts.inference import OptimizerContract, SamplerContract  # noqa: E402
from sbfkit.testing.contracts.library import CorrectionsContract, LibraryContract  # noqa: E402
from sbfkit.testing.contracts.noise import CompletenessContract, NoiseContract  # noqa: E402
from sbfkit.testing.contracts.observation import ObservationContract  # noqa: E402
from sbfkit.testing.contracts.prior import PriorContract  # noqa: E402
from sbfkit.testing.contracts.regions import RegionsContract  # noqa: E402
from sbfkit.testing.contracts.systematics import SystematicsContract  # noqa: E402

__all__ = [
    "BlurContract",
    "CompletenessContract",
    "CorrectionsContract",
    "DustContract",
    "FormatContract",
    "HistoryContract",
    "IMFContract",
    "LibraryContract",
    "NoiseContract",
    "ObservationContract",
    "OptimizerContract",
    "PriorContract",
    "RegionsContract",
    "SamplerContract",
    "SystematicsContract",
]
