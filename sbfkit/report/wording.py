"""Numbers and labels as a reader wants them."""

import math
from collections.abc import Mapping, Sequence

from sbfkit.core.colours import MINUS
from sbfkit.results import Estimate, Result
from sbfkit.results.quantities import describe
from sbfkit.results.unseen import SEEN, TOTALS

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_REPEATED = ("tau50", "tau90", "median_age_gyr", "median_feh")
"""For a cluster with no field, these only repeat its parameters."""


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def number(value: float | None, precision: float | None = None) -> str:
    """`value` to the second digit of `precision`, or else to four digits; a dash if it is not known."""
    if value is None or not math.isfinite(value):
        return "–"
    if precision is None or not 1e-9 * abs(value) < precision < math.inf:
        precision = abs(value) / 100 or 10
    decimals = 1 - math.floor(math.log10(precision))
    if decimals > 8 or abs(value) >= 1e7:
        mantissa, exponent = f"{value:.2e}".split("e")
        text = f"{mantissa}×{power_of_ten(int(exponent))}"
    else:
        text = f"{round(value, decimals):z,.{max(decimals, 0)}f}"
    return text.replace("-", "−")


def interval(estimate: Estimate) -> tuple[str, str]:
    """The median, and "low to high", in as many digits as the interval warrants."""
    precision = (estimate.high - estimate.low) / 2
    ends = f"{number(estimate.low, precision)} to {number(estimate.high, precision)}"
    return number(estimate.median, precision), ends


def short_names(quantities: Sequence[str]) -> list[str]:
    """For an axis: with a true minus, and without the instrument where all bands share it."""
    parts = [name.split(MINUS) for name in quantities]
    instruments = {part.rpartition("/")[0] for name in parts for part in name}
    shared = len(quantities) > 1 and len(instruments) == 1 and not any("[" in name for name in quantities)
    return [" − ".join(part.rpartition("/")[2] if shared else part for part in name) for name in parts]


def counted(counts: Mapping[str, int]) -> str:
    """An observation's `summary_counts`, such as "artificial stars: 20,000; false recoveries: 281"."""
    return "; ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items())


def is_lone_cluster(result: Result) -> bool:
    """Whether all the stars were fitted by one isochrone, with no field."""
    return result.cluster is not None and not result.cluster["field"]


def worth_showing(result: Result) -> list[str]:
    """The names of a result's estimates: a cluster's age and [Fe/H] first, and the prior's own numbers last.

    A number that rests on unseen ages gives way to its total over the others.
    """
    left_out = {*(_REPEATED if is_lone_cluster(result) else ()), *result.rests_on_prior}
    left_out |= {name + SEEN for name in TOTALS if name not in left_out}
    names = [name for name in result.estimates if name not in left_out]
    return sorted(names, key=lambda name: (name.startswith("prior_"), name not in ("age_gyr", "feh")))


def estimate_columns(result: Result) -> dict[str, list[str]]:
    """By their headings, the columns of a table of the estimates that are `worth_showing`."""
    estimates = {name: result.estimates[name] for name in worth_showing(result)}
    medians, ranges = map(list, zip(*map(interval, estimates.values()), strict=True))
    columns = {"Quantity": [label(name, result) for name in estimates]}
    columns |= {"Median": medians, "16–84%": ranges} if result.sampled else {"MAP": medians}
    for heading, values in (("MAP without systematics", result.without_systematics), ("Truth", result.true_values)):
        if values:
            columns[heading] = [number(values.get(name), (one.high - one.low) / 2) for name, one in estimates.items()]
    return columns


def label(name: str, result: Result | None = None) -> str:
    """What a reader calls a parameter or derived number, with its unit, such as "Median age (Gyr)"."""
    if result and name in result.labels:
        return result.labels[name]
    text, unit = describe(name)
    for spelled, shown in (("solMass", "M☉"), ("(yr kpc2)", "yr/kpc2"), (" / ", "/"), ("kpc2", "kpc²")):
        unit = unit.replace(spelled, shown)
    return f"{text} ({unit})" if unit else text
