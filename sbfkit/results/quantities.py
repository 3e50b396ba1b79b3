"""The label and the unit of each number that a result reports."""

from sbfkit.core.scatters import SCATTERS
from sbfkit.results.unseen import SEEN, TOTALS

_KNOWN = {
    "age_gyr": ("Age", "Gyr"),
    "feh": ("[Fe/H]", "dex"),
    "age_spread": ("Relative spread in age", ""),
    "imf_slope": ("IMF slope", ""),
    "binary_fraction": ("Binary fraction", ""),
    "distance_modulus": ("Distance modulus", "mag"),
    "extinction_av": ("Extinction A(V)", "mag"),
    "prior_field_share": ("The field's share of the births", ""),
    "born_total": ("Stars born", ""),
    "mass_formed": ("Mass formed", "solMass"),
    "mass_today": ("Stellar mass today", "solMass"),
    "mass_living": ("Mass in living stars", "solMass"),
    "mass_remnants": ("Mass in remnants", "solMass"),
    "sfr_10myr": ("Mean SFR, last 10 Myr", "solMass / yr"),
    "sfr_100myr": ("Mean SFR, last 100 Myr", "solMass / yr"),
    "sfr_1gyr": ("Mean SFR, last Gyr", "solMass / yr"),
    "tau50": ("τ₅₀", "Gyr"),
    "tau90": ("τ₉₀", "Gyr"),
    "median_age_gyr": ("Median age", "Gyr"),
    "median_feh": ("Median [Fe/H]", "dex"),
}
_KNOWN |= {
    f"{whose}_{name}": (f"{_KNOWN[name][0]} of the {whose}", _KNOWN[name][1])
    for whose in ("cluster", "field")
    for name in ("mass_formed", "tau50", "tau90", "median_feh")
}
_KNOWN |= {name + SEEN: (f"{_KNOWN[name][0]}, seen ages", _KNOWN[name][1]) for name in TOTALS}
_BY_PREFIX = {
    "offset_": ("Offset", "mag"),
    "imf_": ("IMF", ""),
    "prior_": ("Prior", ""),
} | {kind.prefix: (kind.label, kind.unit) for kind in SCATTERS}
PER_AREA = "_per_kpc2"
"""Ends the name of a region's number for each kpc²."""
SHARE = "_share_"
"""Stands between the names of a contaminant and of its observation."""


def describe(name: str) -> tuple[str, str]:
    """The label of a parameter or derived number, and its unit as astropy spells it."""
    if name in _KNOWN:
        return _KNOWN[name]
    if name.endswith(PER_AREA) and (whole := _KNOWN.get(name.removesuffix(PER_AREA))):
        return whole[0], f"{whole[1]} / kpc2".replace("/ yr / kpc2", "/ (yr kpc2)")
    for prefix, (label, unit) in _BY_PREFIX.items():
        if name.startswith(prefix):
            return f"{label}: {name.removeprefix(prefix)}", unit
    contaminant, found, observation = name.partition(SHARE)
    return (f"{contaminant.capitalize()} share: {observation}" if found else name), ""
