import numpy as np
import pytest

from sbfkit_plugins.corrections.embedded import EMBEDDED, Embedded
from sbfkit_plugins.corrections.fitting.bands import write_bands
from sbfkit_plugins.corrections.fitting.sources import Sources
from sbfkit_plugins.corrections.series import SERIES, Axes
from sbfkit_plugins.corrections.spectra import correction_of

STARS = Axes(np.array([-2.0, 0]), np.array([2.0, 4.5]), np.log10([5200.0, 6000]))


@pytest.fixture(scope="module")
def sources(data):
    return Sources(data / "models")


@pytest.mark.slow
def test_the_program_gives_the_embedded_coefficients(sources, tmp_path):
    (tmp_path / "spectra.npz").write_bytes((EMBEDDED.folder / "spectra.npz").read_bytes())
    bands = ["UBVRI/V", "Gaia/BP"]
    write_bands(sources, tmp_path, bands)
    for name in bands:
        assert Embedded(tmp_path).bands[name] == EMBEDDED.bands[name]
        for part, series in SERIES.items():
            fresh, stored = (one.band(name).coefficients(part) for one in (Embedded(tmp_path), EMBEDDED))
            np.testing.assert_allclose(series.evaluate(fresh, STARS), series.evaluate(stored, STARS), atol=1e-3)


def test_warping_finds_a_band_that_it_was_not_given(sources):
    atlas, curves = sources.atlas, [sources.curves[f"SDSS/{name}"] for name in "ugriz"]
    bent = np.exp(atlas.log_flux(STARS)) * (atlas.wavelength / 6000) ** 0.3

    def corrections(flux, curves):
        return correction_of(flux @ np.column_stack([curve.weights(atlas.wavelength) for curve in curves]))

    warped = np.exp(atlas.warped(STARS, curves, corrections(bent, curves), atlas.bends((3500, 5000))))
    other = [sources.curves["UBVRI/B"]]
    before, after = (
        corrections(flux, other) - corrections(bent, other) for flux in (np.exp(atlas.log_flux(STARS)), warped)
    )
    assert np.abs(before).min() > 0.08 and (np.abs(after) < 0.15 * np.abs(before)).all()
