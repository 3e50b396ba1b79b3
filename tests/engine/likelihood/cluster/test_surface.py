import numpy as np

from sbfkit.engine.likelihood.cluster.surface import Knots, Surface


def test_smoothing_keeps_a_straight_line_and_takes_out_a_ripple():
    ln_age, feh = Knots.covering(2.0, 3.0, 0.04), Knots.covering(-1.0, -1.0, 0.1)
    line, ripple = 3 * ln_age.places, np.sin(2 * np.pi * ln_age.places / 0.115)
    values = np.repeat(np.column_stack([line, ripple])[:, None], feh.size, axis=1)
    smooth = Surface(ln_age, feh, values).smoothed(0.07).values[:, 0]
    np.testing.assert_allclose(smooth[:, 0], line)
    assert np.abs(smooth[7:-7, 1]).max() < 0.01
