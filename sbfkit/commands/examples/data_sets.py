"""Where each data set is published, and the checksums of its files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from sbfkit.commands.examples import aquarius
from sbfkit.commands.tools.mock_errors import gaia_errors

PUBLIC_ADDRESS = "https://raw.githubusercontent.com"
_MATCH_TOOLS = "philrosenfield/match/1e17436dc01f34e1ecc4cc0e5562a015e864962b"
_NGC1644 = "9891_NGC1644_F555W-F814W"
_NGC1978 = "9891_NGC1978_F555W_F814W.gst"


@dataclass(frozen=True)
class DataSet:
    title: str
    credit: str
    folder: str
    """Under the address: the repository, the commit, and the folder there."""
    checksums: Mapping[str, str]
    """The SHA-256 of each file, by its path from there."""
    derive: Callable[[Path], Mapping[str, str]] = lambda folder: {}
    """From the folder of those files, the texts of any others that the spec names."""


DATA_SETS = {
    "aquarius": DataSet(
        "the history of a dwarf galaxy",
        "Cole et al. 2014; Garling et al. 2025",
        "cgarling/SFHWorkflows.jl/610eba96acec90b00444184be26cdd765f4e70fa/examples/output",
        {aquarius.HESS_FILE: "ea64fd433994235bd4a720bc74a5bea10bf07210f8dc555b4c3646079508b086"},
        aquarius.derived_files,
    ),
    "crater": DataSet(
        "the age of a distant cluster, with artificial stars",
        "Weisz et al. 2016",
        f"{_MATCH_TOOLS}/examples/ssp",
        {
            "crater.phot.dat": "a8d200d487ab9c0355dae7bc7e576f395bc68d7b0340099ab4975f402f69e184",
            "crater.fake.dat": "8530f5453e9f235168db5a5b4af9559d589db591d764a40d7f640810dbdf7ff2",
        },
    ),
    "ngc1644": DataSet(
        "a cluster in its field, ring by ring",
        "HST program 9891; P. Rosenfield",
        "philrosenfield/core_overshoot_clusters/7adc31c84c636380a9d46e2245b3f47adced4c81/phot",
        {
            f"obs/{_NGC1644}_gst.fits": "fa35472511be6b0a7dd3ffedc03f9fd8f49bd076a5ad0627229ae50935201631",
            f"asts/{_NGC1644}.gst.matchfake": "f0306a5fffcbe1445661351db938532972b7a62ada30c9b225137497b6f2c10c",
        },
    ),
    "ngc1978": DataSet(
        "the age of a cluster among the stars of the Large Magellanic Cloud",
        "HST program 9891; P. Rosenfield",
        f"{_MATCH_TOOLS}/scripts/examples",
        {
            f"{_NGC1978}.match": "490483f0ef76bcd82fa6098b0af528c6b9fa1396ed17cb8e14d213d354a99bcf",
            f"{_NGC1978}.matchfake": "cd987d5649a83977c86825a4b3a3501ab870965c08a9416a2b611934292f756d",
        },
    ),
    "ngc4147": DataSet(
        "the age of a globular cluster",
        "Sarajedini et al. 2007; Anderson et al. 2008",
        "200k33p3r/Age-of-GCs/c2489610171677c53c96dba310caa928ccea1f88/NGC4147_data",
        {"NGC4147.dat": "31882710f23ce261c2b40a10f697395f519736731dcc8ca347c4c66d3d604d3d"},
    ),
    "solar-neighbourhood": DataSet(
        "the history of the stars within 100 pc, from their parallaxes",
        "the Gaia Collaboration, Gaia DR3",
        "MrHope03/brics_astro/94c698334ed4f8603cbe18d280944632b5664e32/Week2/data",
        {"gaia-hrd.csv": "e70ecfc414aec00c2553c374946af2b4b3e0fc8838acf39d71ac40dbc1f457d0"},
        lambda folder: {"errors.csv": gaia_errors()},
    ),
}
