"""NIRCam's zero points, from STScI's table for the calibration `jwst_1126.pmap`."""

import math
from typing import NamedTuple

from sbfkit_plugins.corrections.curve import AB_FLUX

_AB_JY = AB_FLUX / 1e-23


class ZeroPoint(NamedTuple):
    """The flux density of magnitude 0, as a mean over the detectors."""

    vega_jy: float
    sirius_jy: float

    @property
    def ab_less_vega(self) -> float:
        return 2.5 * math.log10(_AB_JY / self.vega_jy)

    @property
    def sirius_less_vega(self) -> float:
        return 2.5 * math.log10(self.sirius_jy / self.vega_jy)


ZERO_POINTS = {
    "NIRCam/F070W": ZeroPoint(2765.9, 2927.3),
    "NIRCam/F090W": ZeroPoint(2245.2, 2316.9),
    "NIRCam/F115W": ZeroPoint(1746.5, 1791.2),
    "NIRCam/F140M": ZeroPoint(1288.6, 1315.3),
    "NIRCam/F150W": ZeroPoint(1171.8, 1193.3),
    "NIRCam/F150W2": ZeroPoint(1143.5, 1165.1),
    "NIRCam/F162M": ZeroPoint(1023.0, 1037.4),
    "NIRCam/F164N": ZeroPoint(985.7, 996.8),
    "NIRCam/F182M": ZeroPoint(844.9, 853.7),
    "NIRCam/F187N": ZeroPoint(794.5, 800.8),
    "NIRCam/F200W": ZeroPoint(758.3, 766.4),
    "NIRCam/F210M": ZeroPoint(687.9, 695.2),
    "NIRCam/F212N": ZeroPoint(674.8, 682.5),
    "NIRCam/F250M": ZeroPoint(504.7, 509.4),
    "NIRCam/F277W": ZeroPoint(426.7, 429.7),
    "NIRCam/F300M": ZeroPoint(368.1, 370.2),
    "NIRCam/F322W2": ZeroPoint(339.9, 342.1),
    "NIRCam/F323N": ZeroPoint(320.9, 322.9),
    "NIRCam/F335M": ZeroPoint(298.9, 300.9),
    "NIRCam/F356W": ZeroPoint(271.9, 273.5),
    "NIRCam/F360M": ZeroPoint(260.4, 262.0),
    "NIRCam/F405N": ZeroPoint(207.0, 207.0),
    "NIRCam/F410M": ZeroPoint(208.7, 209.4),
    "NIRCam/F430M": ZeroPoint(190.7, 191.2),
    "NIRCam/F444W": ZeroPoint(184.3, 184.8),
    "NIRCam/F460M": ZeroPoint(164.1, 164.3),
    "NIRCam/F466N": ZeroPoint(157.7, 157.4),
    "NIRCam/F470N": ZeroPoint(159.5, 159.7),
    "NIRCam/F480M": ZeroPoint(153.5, 153.7),
}
