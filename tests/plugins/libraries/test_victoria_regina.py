import numpy as np
import pytest
from pydantic import ValidationError

from sbfkit.plugin import Coverage, InputError
from sbfkit_plugins.libraries import VictoriaRegina
from tests.plugins.libraries import toy
from tests.validation.interpolation import blend, distance_to


def test_the_real_file(data):
    grid = VictoriaRegina(path=data / "models/victoria_regina/a0zz_p0y25p00.iso").load(Coverage())
    assert (grid.feh.tolist(), grid.age_gyr.tolist()) == ([0], [5, 6, 7, 8, 10, 12, 14])
    np.testing.assert_allclose(blend(grid, 0, 5)[0, :3], [0.12, -2.835603, 3.473843])
    np.testing.assert_allclose(blend(grid, 0, 14)[-1], [0.97367951, 3.376798, 3.508377, 0.03596], atol=1e-5)


def test_a_folder_with_other_ages_and_row_counts_in_each_file(load):
    files = toy.victoria_regina(-1, (4, 7, 12), count=61), toy.victoria_regina(0, (5, 9, 11), count=181)
    grid = load(VictoriaRegina, *files)
    assert (grid.feh.tolist(), grid.age_gyr.tolist()) == ([-1, 0], [5, 7, 9, 11])
    line, true = blend(grid, -0.4, 8), toy.rows(-0.4, 8)[20:]
    assert distance_to(line[:, 1] + 10j * line[:, 2], true[:, 1] + 10j * true[:, 2]).max() < 0.002
    assert line[-1, 0] == pytest.approx(true[-1, 0])


def test_a_file_cut_short_is_refused(load):
    with pytest.raises(InputError, match="61 rows are announced, but 60"):
        load(VictoriaRegina, "\n".join(toy.victoria_regina().splitlines()[:-1]))


def test_a_path_is_required():
    with pytest.raises(ValidationError, match="path"):
        VictoriaRegina()
