"""Where the real files and the reference case are."""

import os
from pathlib import Path

FOLDERS = {"solar-neighbourhood": "gaia_100pc_plane"}
"""Of the examples whose data are not under their own names."""
ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SBFKIT_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
