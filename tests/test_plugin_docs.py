import re

from tests.data import ROOT
from tests.installing import python

OUTCOME = """
def test_the_fit():
    assert result.converged
    assert abs(result.estimates["median_age_gyr"].median - 9) < 1
"""


def test_the_code_in_the_manual_runs_and_passes_its_contracts(tmp_path):
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)
    (tmp_path / "test_manual.py").write_text("\n".join([*blocks, OUTCOME]), encoding="utf-8")
    output = python("-m", "pytest", "-rA", cwd=tmp_path)
    assert "PASSED test_manual.py::TestGravities::test_the_likelihood_agrees_with_the_simulator" in output
    assert "SKIPPED" not in output
