"""A file or folder of published models, read as one set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from pathlib import Path

from sbfkit.plugin import InputError, located, read_text, warn

from .isochrone import LIMITS, Isochrone

MAX_FILES = 50_000


@dataclass(frozen=True)
class Models:
    """Isochrones that belong together, with the library's own index as their `phase`."""

    isochrones: Sequence[Isochrone]
    alpha_fe: float | None = 0.0
    bands: Sequence[str] = ()
    """The names of the magnitude columns."""
    photometry: str = ""
    """The photometric system, in the file's words."""
    physics: dict[str, object] = field(default_factory=dict)
    """Whatever else must be alike in all files, such as the rotation."""

    @property
    def origin(self) -> str:
        return self.isochrones[0].origin


def _files(folder: Path) -> list[Path]:
    entries = list(islice(folder.rglob("*"), MAX_FILES + 1))
    if len(entries) > MAX_FILES:
        raise InputError(f"{folder}: it holds over {MAX_FILES:,} files. Name the folder of the isochrones.")
    visible = (path for path in entries if not any(p.startswith(".") for p in path.relative_to(folder).parts))
    return sorted(path for path in visible if path.is_file())


def _parsed(text: str, name: str, parse: Callable[[str, str], Models]) -> Models:
    with located(name):
        models = parse(text, name)
        for each in models.isochrones:
            for key, value in (("feh", each.feh), ("age_gyr", each.age_gyr)):
                if not LIMITS[key][0] <= value <= LIMITS[key][1]:
                    raise InputError(f"{value:g} cannot be an isochrone's {key}. Use the file as downloaded.")
    return models


def read_files(path: Path, kind: str, mark: str, parse: Callable[[str, str], Models]) -> list[Models]:
    """Parse a file, or each file in and below a folder. A file of this `kind` has `mark` in its header."""

    def is_model(text: str) -> bool:
        return mark.casefold() in text[:20_000].casefold()

    advice = f'Its header should hold "{mark}". Check `kind` and `path`.'
    if not path.is_dir():
        if not is_model(text := read_text(path)):
            raise InputError(f"{path.name}: this is not a {kind} isochrone file. {advice}")
        return [_parsed(text, path.name, parse)]
    found, others = [], []
    for file in _files(path):
        name = file.relative_to(path).as_posix()
        try:
            text = read_text(file)
        except InputError as error:
            others.append(f"{name} ({str(error).partition(': ')[2]})")
            continue
        if is_model(text):
            found.append(_parsed(text, name, parse))
        else:
            others.append(name)
    if not found:
        raise InputError(f"{path}: it holds no {kind} isochrone file. {advice}")
    if others:
        warn(f"{path.name}: {len(others)} files are not {kind} isochrones, and are not used: {others[:5]}.")
    return found


def _of_one_mixture(files: Sequence[Models], alpha_fe: float | None) -> list[Models]:
    mixtures = sorted({each.alpha_fe or 0.0 for each in files})
    listed = ", ".join(f"{mixture:g}" for mixture in mixtures)
    if alpha_fe is None:
        pairs = sorted({(each.feh, file.alpha_fe or 0.0) for file in files for each in file.isochrones})
        # One mixture to each metallicity: the user has tied [α/Fe] to [Fe/H].
        if not any(high[0] - low[0] < 0.05 and low[1] != high[1] for low, high in pairwise(pairs)):
            return list(files)
        if 0 not in mixtures:
            raise InputError(f"the files have [α/Fe] = {listed}. Choose one with `alpha_fe`.")
        warn(f"The isochrone files have [α/Fe] = {listed}. Those with 0 are used: `alpha_fe` chooses.")
    chosen = [each for each in files if abs((each.alpha_fe or 0.0) - (alpha_fe or 0.0)) < 0.005]
    if not chosen:
        raise InputError(
            f"alpha_fe = {alpha_fe:g}, but these models have [α/Fe] = {listed}. "
            "Choose among those, or set `path` to other files."
        )
    return chosen


def merge(files: Sequence[Models], alpha_fe: float | None) -> Models:
    """The files of the chosen [α/Fe] as one set. They must agree in all but age and metallicity."""
    first, *others = files = _of_one_mixture(files, alpha_fe)

    def traits(models: Models) -> dict[str, object]:
        return {"photometry": models.photometry, "bands": list(models.bands), **models.physics}

    for other in others:
        for trait, value in traits(first).items():
            if value != traits(other)[trait]:
                raise InputError(
                    f"{first.origin} and {other.origin} differ in their {trait}: {value} and "
                    f"{traits(other)[trait]}. Keep each set in a folder of its own."
                )
    alike = all(other.alpha_fe == first.alpha_fe for other in others)
    isochrones = [each for file in files for each in file.isochrones]
    return replace(first, isochrones=isochrones, alpha_fe=first.alpha_fe if alike else None)
