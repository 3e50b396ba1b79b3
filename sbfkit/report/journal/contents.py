"""What the tables for a journal say, in whichever form they are written."""

from dataclasses import astuple, dataclass

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.report.wording import worth_showing
from sbfkit.results import Band, Result
from sbfkit.results.error_budget import can_part, systematic_share
from sbfkit.results.quantities import describe
from sbfkit.results.unseen import in_words

TOTAL, RANDOM, SYSTEMATIC = "total", "random", "systematic"


@dataclass(frozen=True)
class Measured:
    """Some numbers, NaN where there is none, and by their kind the errors below and above them, `[side, number]`."""

    values: FloatArray
    errors: dict[str, FloatArray]


@dataclass(frozen=True)
class Summary:
    title: str
    notes: list[str]
    names: list[str]
    labels: list[str]
    units: list[str]
    measured: Measured
    without_systematics: FloatArray | None


@dataclass(frozen=True)
class History:
    title: str
    notes: list[str]
    age_edges: FloatArray
    seen: BoolArray
    sfr: Measured
    fraction: Measured
    feh: Measured


def _coefficients(result: Result) -> FloatArray | None:
    """The draws of the systematics, if the result has them, and enough to part its errors by."""
    group = result.data["systematics"].dataset if "systematics" in result.data.children else None
    if group is None or "coefficients" not in group:
        return None
    draws = np.asarray(group["coefficients"], float).reshape(-1, group.sizes["coefficient"])
    return draws if can_part(draws) else None


def _measured(result: Result, band: Band, draws: FloatArray) -> Measured:
    total = np.array([band.median - band.low, band.high - band.median])
    if not result.sampled:
        return Measured(band.median, {})
    if "systematics" not in result.data.children:
        return Measured(band.median, {RANDOM: total})
    if (coefficients := _coefficients(result)) is None:
        return Measured(band.median, {TOTAL: total})
    share = systematic_share(coefficients, draws)
    return Measured(band.median, {RANDOM: total * np.sqrt(1 - share), SYSTEMATIC: total * np.sqrt(share)})


def _on_errors(result: Result) -> str:
    if not result.sampled:
        return "These are the values of the best fit (MAP), which has no errors."
    interval = "Values are posterior medians, and errors reach the 16th and 84th percentiles"
    if "systematics" not in result.data.children:
        return f"{interval}. They are random errors alone: those of the stellar models were not fitted."
    if _coefficients(result) is None:
        return f"{interval}. They include the errors of the stellar models, which the stored draws cannot set apart."
    return (
        f"{interval} when the two kinds are added in quadrature. The systematic error is the part that follows the "
        "fitted errors of the stellar models. The random error is the rest."
    )


def _notes(result: Result) -> list[str]:
    notes = [_on_errors(result)]
    if result.sampled and not result.converged:
        notes.append("THE CHAINS DID NOT CONVERGE.")
    if result.approximate:
        notes.append("The errors are approximate.")
    if result.unseen_ages:
        notes.append(f"The data cannot see ages of {in_words(result.unseen_ages)}, and nothing here rests on them.")
    return notes


def _titled(subject: str, result: Result) -> str:
    names = ", ".join(observed.name for observed in result.observations)
    return f"{subject} from the fit to {names}" if names else subject


def summary_of(result: Result) -> Summary:
    """The estimates that the report shows, less those that repeat another or belong to the prior."""
    names = [name for name in worth_showing(result) if name != "median_age_gyr" and not name.startswith("prior_")]
    band = Band(*np.transpose([astuple(result.estimates[name]) for name in names]))
    measured = _measured(result, band, np.column_stack([result.draws(name) for name in names]))
    described = [(result.labels[name], "") if name in result.labels else describe(name) for name in names]
    labels, units = map(list, zip(*described, strict=True))
    notes, plain = _notes(result), None
    if result.without_systematics:
        plain = np.array([result.without_systematics.get(name, np.nan) for name in names])
        notes.append("The systematics strain their prior, so the best fit (MAP) without them is given too.")
    return Summary(_titled("Estimates", result), notes, names, labels, units, measured, plain)


def history_of(result: Result) -> History:
    """In each seen age cell: the rate, the share of the mass that had formed by its end, and the mean [Fe/H]."""
    history = result.seen_history

    def measured(draws: FloatArray) -> Measured:
        draws = np.where(result.seen, draws, np.nan)
        return _measured(result, Band.pointwise(draws), draws)

    sfr = measured(history.mass_by_age / (1e9 * np.diff(history.age_edges)))
    fraction, feh = measured(history.fraction_older[:, :-1]), measured(history.age_metallicity()[0])
    whole = "the seen ages' mass" if result.unseen_ages else "the mass"
    notes = [*_notes(result), f"The fraction is the share of {whole} that had formed by the end of each span."]
    return History(_titled("Star-formation history", result), notes, history.age_edges, result.seen, sfr, fraction, feh)
