"""The run spec: everything that decides a result."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

import tomli_w
from pydantic import (
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sbfkit.core.binaries import Binaries
from sbfkit.core.component import Component, Section
from sbfkit.core.errors import InputError, located
from sbfkit.core.fitted_fields import fitted_fields
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.history import History
from sbfkit.core.interfaces.imf import IMF
from sbfkit.core.interfaces.inference import Optimizer, Sampler
from sbfkit.core.interfaces.library import Library
from sbfkit.core.interfaces.observation import Observation
from sbfkit.core.interfaces.prior import Prior
from sbfkit.core.interfaces.regions import Regions
from sbfkit.core.interfaces.source import Source
from sbfkit.core.interfaces.systematics import Systematics
from sbfkit.core.parameters import Fitted
from sbfkit.core.providers import provider
from sbfkit.core.sightline import Sightline
from sbfkit.core.spec_faults import explain, toml_advice

MAX_BORN = 50_000_000
FITTING = {"library", "imf", "binaries", "sightline", "observations", "prior"}
"""The keys under which a `Parameter` can be fitted."""

S = TypeVar("S", bound=Section)


def _default(description: str) -> Any:
    return Field(default={}, validate_default=True, description=description)


class RegionSimulation(Section):
    """How one region differs from the rest of a simulation."""

    born: float | None = Field(
        None, ge=0, le=MAX_BORN, description="By default, its share of the catalog's stars, or else of the frame."
    )
    history: History | None = Field(None, description="By default, that of the simulation.")
    extinction_av: float | None = Field(None, ge=0, description="By default, that of the simulation.")


class Simulation(Section):
    """The population that `sbfkit simulate` and `sbfkit calibrate` draw. A fit ignores it."""

    born: float = Field(25_000, gt=0, le=MAX_BORN, description="The expected number of stars born.")
    history: History = _default(
        "When, and at what metallicity. Under the prior `cluster`, by default its one isochrone."
    )
    library: Library | None = Field(
        None, description="The isochrones to draw from, to see what a wrong library does. By default, the fit's own."
    )
    parameters: dict[str, float] = Field(
        {},
        description="True values, by their names in the result. By default a fixed parameter has its value, "
        "a fitted `imf_slope` is −2, and any other is at the middle of its prior.",
    )
    stars: dict[str, PositiveInt] = Field(
        {}, description="By name, the size of an observation of free area. For targets the default is 200."
    )
    regions: dict[str, RegionSimulation] = Field({}, description="By name, the regions that differ from the rest.")
    frame: tuple[tuple[float, float], tuple[float, float]] | None = Field(
        None,
        description="With regions: [lowest, highest] of x, or ra, and of y, or dec, over which the stars are spread "
        "evenly. By default they take the places of the catalog's own stars.",
    )


class Spec(Section):
    """A run. Only `grid` and `observations` are required."""

    seed: NonNegativeInt = Field(1, description="Decides every random number.")
    grid: Grid = Field(description="The masses, and the cells in age and [Fe/H].")
    library: Library = _default("The isochrones.")
    imf: IMF = _default("The initial mass function.")
    binaries: Binaries = _default("Unresolved companions.")
    sightline: Sightline = _default("Distance and dust.")
    systematics: Systematics = _default("The errors of the isochrones.")
    observations: tuple[Observation, ...] = Field(min_length=1, description="The data.")
    regions: Regions | None = Field(None, description="Parts of the field, each with a history of its own.")
    prior: Prior = _default("The prior on the births in each cell.")
    optimizer: Optimizer = _default("Finds the MAP.")
    sampler: Sampler = _default("Draws from the posterior.")
    simulation: Simulation | None = Field(None, description="What to simulate.")
    truth: Source | None = Field(
        None,
        description="A table of age_gyr, feh and born, to overlay on the figures, if the truth is known.",
    )

    @field_validator("observations")
    @classmethod
    def _fit_scatter(cls, observations: tuple[Observation, ...], info: ValidationInfo) -> tuple[Observation, ...]:
        fitted = "systematics" in info.data and info.data["systematics"].fits_scatter
        return tuple(one.with_fitted_scatter() if fitted else one.without_fitted_scatter() for one in observations)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [observation.name for observation in self.observations]
        if len(set(names)) < len(names):
            raise ValueError("two observations have the same name. Give each its own")
        if all(observation.area == "free" for observation in self.observations):
            raise ValueError('every observation has area = "free". Leave it out of the one that `born` counts')
        if self.regions and self.regions.dust == "own" and not isinstance(self.sightline.extinction_av, Fitted):
            raise ValueError('regions.dust: "own" fits A_V in each region. Give sightline.extinction_av a prior')
        if self.simulation and (self.simulation.regions or self.simulation.frame) and not self.regions:
            raise ValueError("simulation: its `regions` and `frame` have no effect without [regions]. Add that table")
        for key in sorted(type(self).model_fields.keys() - FITTING):
            for field in fitted_fields(getattr(self, key), (key,)):
                raise ValueError(f"{field.key}: nothing under [{key}] can be fitted. Give a plain number")
        return self

    @classmethod
    def load(cls, source: "SpecSource") -> "Spec":
        """From a TOML file, or a dict laid out as one. Raises `InputError`, naming each key that is wrong."""
        if isinstance(source, Spec):
            return source
        if isinstance(source, Mapping):
            return validated(cls, source)
        text = provider("read_spec")(Path(source))
        with located(Path(source).name):
            try:
                table = tomllib.loads(text)
            except (tomllib.TOMLDecodeError, RecursionError) as error:
                raise InputError(f"this is not valid TOML: {error}. {toml_advice(text)}") from None
        return validated(cls, table, Path(source))

    def changed(self, **sections: Any) -> "Spec":
        """A copy with some top-level keys replaced, by components or by dicts."""
        return Spec.load(dict(self) | sections)

    def __repr__(self) -> str:
        """A summary. `to_toml` gives every key."""
        (ages, metallicities), age, feh = self.grid.shape, self.grid.age.bounds, self.grid.feh.bounds
        kinds = [f"{key} {value.kind}" for key, value in self if isinstance(value, Component)]
        lines = [
            f"Spec: {ages} × {metallicities} cells",
            f"ranges: {age[0]:.3g} to {age[-1]:.3g} Gyr, [Fe/H] {feh[0]:.3g} to {feh[-1]:.3g}",
            f"observations: {', '.join(f'{one.name} ({one.kind})' for one in self.observations)}",
            f"plugins: {', '.join(kinds)}",
            f"with priors: {', '.join(field.key for field in fitted_fields(self)) or 'nothing'}",
        ]
        return "\n  ".join(lines)

    __str__ = __repr__

    def to_toml(self, folder: Path | None = None) -> str:
        """With every default filled in. Paths inside `folder` are written relative to it."""
        return tomli_w.dumps(plain(self, folder))


SpecSource: TypeAlias = Spec | Mapping[str, Any] | str | Path


def label_of(source: SpecSource) -> str:
    """What a message calls a spec."""
    return Path(source).name if isinstance(source, str | Path) else "spec"


def validated(section: type[S], table: Mapping[str, Any], file: Path | None = None) -> S:
    """A spec, or a part of one, as `file` states it. Raises `InputError`, with a line for each fault."""
    try:
        return section.model_validate(dict(table), context={"folder": file.resolve().parent if file else Path.cwd()})
    except ValidationError as error:
        faults = dict.fromkeys(explain(error))
        raise InputError("\n".join(f"{file.name}: {fault}" if file else fault for fault in faults)) from None


def plain(value: Any, folder: Path | None = None) -> Any:
    """A part of a spec as TOML's types. Keys whose value is None, and tables in memory, are left out."""
    if isinstance(value, Section):
        fields = type(value).model_fields
        value = {fields[name].alias or name: part for name, part in value if not fields[name].exclude}
    if isinstance(value, Mapping):
        return {key: plain(part, folder) for key, part in value.items() if part is not None}
    if isinstance(value, tuple | list):
        return [plain(part, folder) for part in value]
    if isinstance(value, Path):
        return (value.relative_to(folder) if folder and value.is_relative_to(folder) else value).as_posix()
    return value
