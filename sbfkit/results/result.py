"""The result of a fit, in memory and as a folder."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from astropy.table import Table
from scipy.special import ndtri

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.errors import InputError, suggest, warn
from sbfkit.core.providers import provider
from sbfkit.results import storage, unseen
from sbfkit.results.atlas import Atlas
from sbfkit.results.cautions import cautions, reliance
from sbfkit.results.folder import file_stems, staged_folder
from sbfkit.results.history import RECENT_GYR, BirthFunction
from sbfkit.results.intervals import Estimate
from sbfkit.results.resolution import resolvable
from sbfkit.results.tables import result_tables

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_OF_AN_EARLIER_RUN = ("figures/*", "journal/*", "stars_*.ecsv", "history.zc", "regions/*", "regions.ecsv", "maps.fits")


@dataclass(frozen=True, eq=False)
class Observed:
    """One observation's `values[star, quantity]`, and a catalog simulated from the posterior.

    Counts of `predicted[model_star, quantity]`, times `weight`, compare with those of the data.
    """

    name: str
    kind: str
    quantities: tuple[str, ...]
    values: FloatArray
    predicted: FloatArray | None = None
    weight: float = 1.0
    diagram: bool | None = None
    """Whether the quantities make a colour-magnitude diagram. None for a result that was saved without this."""
    corrected: str = ""
    """It is "absolute" or "dereddened", if each star's own distance or dust has been taken off its magnitudes."""

    @property
    def has_diagram(self) -> bool:
        return self.kind == storage.DIAGRAM_UNLESS_STATED if self.diagram is None else self.diagram


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A posterior with all that is needed to report it.

    `data` has the groups of `posterior.nc`, `summary` is `summary.json` and `spec_toml` is `run.toml`.
    `stars` has a table of stars for each observation, and `attachments` further files by their names.
    """

    data: xr.DataTree
    summary: dict[str, Any]
    spec_toml: str
    stars: dict[str, Table] = field(default_factory=dict)
    attachments: dict[str, bytes] = field(default_factory=dict)
    regions: Mapping[str, "Result"] = field(default_factory=dict)
    """By name, the result of each region that did not fail. This result is their sum."""

    @classmethod
    def assemble(
        cls,
        data: xr.DataTree,
        summary: dict[str, Any],
        spec_toml: str,
        stars: dict[str, Table] | None = None,
        attachments: dict[str, bytes] | None = None,
    ) -> Self:
        """A result whose summary also has what follows from the draws: estimates and warnings."""
        bare = cls(data, summary, spec_toml, stars or {}, attachments or {})
        parameters = bare._scalars("posterior")
        estimates = {name: asdict(estimate) for name, estimate in bare.estimates.items()}
        doubts = cautions(bare.seen_history, bare.seen, parameters, free_form=not bare.cluster)
        added = {
            "format": storage.FORMAT,
            "parameters": {name: estimates[name] for name in parameters},
            "derived": {name: value for name, value in estimates.items() if name not in parameters},
            "rests_on_prior": bare.rests_on_prior,
            **({"without_systematics": bare.without_systematics} if bare.without_systematics else {}),
            "warnings": list(dict.fromkeys([*bare.warnings, *reliance(bare), *doubts])),
        }
        return replace(bare, summary=storage.json_ready({"format": storage.FORMAT} | summary | added))

    def with_regions(self, regions: Mapping[str, "Result"], failures: Mapping[str, str], how: str) -> Self:
        """For a result that has their group: with the regions' results, and in its summary. `how` tells of the fit."""
        assert self.atlas
        rows = []
        for row in self.atlas.table["region", "status", "stars", "radius", "area"]:
            own = regions[name].summary if (name := str(row["region"])) in regions else {"derived": {}}
            facts = {"name": name, **{key: row[key] for key in row.colnames[1:]}}
            kept = {key: own[key] for key in ("parameters", "derived", "rests_on_prior") if key in own}
            rows.append(facts | kept | ({"failure": failures[name]} if name in failures else {}))
        gradients = {name: asdict(Estimate.of(draws)) for name, draws in self.atlas.gradients.items()}
        added = storage.json_ready({"regions_fitted": how, "gradients": gradients, "regions": rows})
        return replace(self, summary=self.summary | added, regions=regions)

    @classmethod
    def open(cls, folder: str | Path) -> Self:
        """Read a result folder into memory. Raises `InputError` if it is not one, or is damaged."""
        folder = Path(folder)
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder. Give the folder that a fit wrote with --out.")

        def required(name: str) -> Path:
            if not (folder / name).is_file():
                raise InputError(
                    f"{folder}: has no {name}, so it is not a finished result. "
                    "Give the folder that a fit wrote with --out."
                )
            return folder / name

        def present(name: str) -> bool:
            if not (found := _is_inside(name) and (folder / name).is_file()):
                warn(f"{folder}: {name} is missing, so the result is opened without it.")
            return found

        summary = storage.read_summary(required("summary.json"))
        files = summary.pop("files", {})
        stars = {name: file for name, file in files.get("stars", {}).items() if present(file)}
        regions = {
            name: folder.resolve() / own
            for name, own in files.get("regions", {}).items()
            if present(f"{own}/summary.json")
        }
        return cls(
            storage.read_draws(required("posterior.nc")),
            summary,
            required("run.toml").read_text(encoding="utf-8-sig", errors="replace"),
            {name: storage.read_ecsv(folder / file) for name, file in stars.items()},
            {name: (folder / name).read_bytes() for name in files.get("attachments", []) if present(name)},
            storage.OpenedLater(regions, cls.open),
        )

    def save(self, folder: str | Path, force: bool = False, figures: bool = True, each: Mapper = map) -> Path:
        """Write the result folder, whole or not at all, and return its path.

        A folder that is not empty needs `force`. With `figures=False` the report has only text and tables.
        `each` works as `map` does, and may share the writing of the regions among processes.
        """
        star_files = {name: f"stars_{stem}.ecsv" for name, stem in file_stems(self.stars).items()}
        folders = {name: f"regions/{stem}" for name, stem in file_stems(self.regions).items()}
        files = {
            "stars": star_files,
            "attachments": list(self.attachments),
            **({"regions": folders} if folders else {}),
        }
        with staged_folder(folder, force, prune=_OF_AN_EARLIER_RUN) as staged:
            storage.write_draws(self.data, staged / "posterior.nc")
            storage.write_json({"format": storage.FORMAT} | self.summary | {"files": files}, staged / "summary.json")
            (staged / "run.toml").write_bytes(self.spec_toml.encode())
            for stem, table in self.tables.items():
                storage.write_ecsv(table, staged / f"{stem}.ecsv")
            for name, table in self.stars.items():
                storage.write_ecsv(table, staged / star_files[name])
            list(each(_save_region, [(region, staged / folders[name]) for name, region in self.regions.items()]))
            if self.atlas and self.atlas.has_map:
                self.atlas.to_fits().writeto(staged / "maps.fits")
            provider("write_report")(self, staged, figures)
            for name, content in self.attachments.items():
                if not _is_inside(name) or (staged / name).exists():
                    raise InputError(f'attachment "{name}": the name is taken, or leaves the folder. Choose another.')
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).write_bytes(content)
        return Path(folder)

    def write_report(self, folder: str | Path, *, geometric: bool = False) -> Path:
        """Draw `report.html` and `figures/` afresh in `folder`, and return the page's path.

        With `geometric`, the lines are geometric medians of whole curves, and not each cell's median.
        """
        with staged_folder(folder, force=True) as staged:
            provider("write_report")(self, staged, geometric=geometric)
        return Path(folder) / "report.html"

    @property
    def sampled(self) -> bool:
        """False for a fit that stopped at the MAP, and so has no intervals."""
        return self.summary.get("sampler") != "none"

    @property
    def converged(self) -> bool:
        return bool(self.summary.get("converged"))

    @property
    def approximate(self) -> bool:
        """True if the draws are from an approximation to the posterior, as those of `laplace` are."""
        return bool(self.summary.get("approximate"))

    @property
    def cluster(self) -> dict[str, Any] | None:
        """None unless the prior has one isochrone. Then its parameters at the MAP, and whether there is a `field`."""
        return self.summary.get("cluster")

    @property
    def volume_pc3(self) -> float | None:
        """The volume whose stars `born` counts, if that is known."""
        return self.summary.get("volume_pc3")

    @property
    def warnings(self) -> list[str]:
        return list(self.summary.get("warnings") or [])

    @cached_property
    def atlas(self) -> Atlas | None:
        """The regions side by side, if there are any."""
        return Atlas(self.data["regions"].to_dataset()) if "regions" in self.data.children else None

    @cached_property
    def history(self) -> BirthFunction:
        """The posterior's draws, chain after chain."""
        return self._history("posterior")

    @cached_property
    def field_history(self) -> BirthFunction | None:
        """For a cluster over a field: `history` without the cluster's births."""
        if (born := self._group("posterior").get("field_born")) is None:
            return None
        draws = born.transpose("chain", "draw", "age", "feh").values.reshape(self.history.born.shape)
        return replace(self.history, born=draws, living_share=None, remnant_share=None)

    @property
    def unseen_ages(self) -> list[list[float]]:
        """The spans of age, each [youngest, oldest] in Gyr, whose births the data do not limit."""
        return list(self.summary.get("unseen_ages") or [])

    @cached_property
    def seen(self) -> BoolArray:
        """For each age cell, whether the data limit its births."""
        return unseen.outside(self.unseen_ages, self.history.age_edges)

    @cached_property
    def seen_history(self) -> BirthFunction:
        """`history` without the births of the unseen ages."""
        return self.history.within(self.seen)

    @cached_property
    def rests_on_prior(self) -> list[str]:
        """The derived numbers that depend on the unseen ages, and so are not to be quoted."""
        return [name for name in unseen.resting_on_prior(self.history, self.seen) if name in self.derived]

    @cached_property
    def map(self) -> BirthFunction:
        """The MAP, as one draw."""
        return self._history("map")

    @cached_property
    def truth(self) -> BirthFunction | None:
        """What a simulated catalog was made from, as one draw."""
        known = "truth" in self.data.children and "born" in self.data["truth"].variables
        return self._history("truth") if known else None

    @property
    def detected_fraction(self) -> FloatArray:
        """The share of the stars born in each cell that the first observation detects, `[age, feh]`."""
        return np.asarray(self.data["constant_data"].dataset["detected_fraction"].transpose("age", "feh"))

    @cached_property
    def parameters(self) -> dict[str, FloatArray]:
        """The draws `[chain, draw]` of each fitted parameter."""
        return {
            name: np.asarray(variable.transpose("chain", "draw"), dtype=float)
            for name, variable in self._scalars("posterior").items()
        }

    @cached_property
    def labels(self) -> dict[str, str]:
        """What plugins call their own fitted parameters, where they say so."""
        notes = {name: variable.attrs for name, variable in self._scalars("posterior").items()}
        return {name: str(note["long_name"]) for name, note in notes.items() if "long_name" in note}

    @cached_property
    def derived(self) -> dict[str, FloatArray]:
        """The draws `[chain, draw]` of each number that follows from `born`."""
        chains = self.data["posterior"].sizes["chain"]
        found = {name: draws.reshape(chains, -1) for name, draws in self._derived_of(self.history).items()}
        if field := self.field_history:
            found |= {name: draws.reshape(chains, -1) for name, draws in _parted(self.history, field).items()}
        return found | self._of_cluster(self.parameters)

    def _derived_of(self, history: BirthFunction) -> dict[str, FloatArray]:
        found = history.derived()
        if self.cluster and not self.cluster["field"]:
            return {name: draws for name, draws in found.items() if name not in RECENT_GYR}
        if self.unseen_ages and (seen := history.within(self.seen)).born_total.all():
            found |= {name + unseen.SEEN: draws for name, draws in seen.derived().items() if name in unseen.TOTALS}
        return found

    def _of_cluster(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The derived numbers that a lone cluster's parameters give exactly, where `born` has them only to a cell."""
        if not self.cluster or self.cluster["field"]:
            return {}
        shape = np.shape(next(iter(values.values()), 0.0))
        age, feh, spread = (
            np.full(shape, values.get(name, self.cluster[name])) for name in ("age_gyr", "feh", "age_spread")
        )
        return {"tau50": age, "tau90": age * np.exp(ndtri(0.1) * spread), "median_age_gyr": age, "median_feh": feh}

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The median and 16–84% interval of each parameter and each derived number.

        Along the axes that the summary lists as `unresolved`, no interval is narrower than a cell.
        """
        found = {name: Estimate.of(draws) for name, draws in (self.parameters | self.derived).items()}
        return resolvable(found, self.history, self.summary.get("unresolved", ()))

    @cached_property
    def true_values(self) -> dict[str, float]:
        """The parameters and derived numbers of the truth, as far as they are known."""
        return self._values_of("truth")

    @cached_property
    def without_systematics(self) -> dict[str, float]:
        """The numbers of the best fit with no systematics, which is sought only if they strain their prior."""
        return self._values_of("without_systematics")

    def _values_of(self, group: str) -> dict[str, float]:
        values = {name: float(variable) for name, variable in self._scalars(group).items()}
        if "born" in self._group(group):
            exact = self._of_cluster(values) if "age_gyr" in values else {}
            values |= {name: float(draws[0]) for name, draws in self._derived_of(self._history(group)).items()}
            values |= {name: float(value) for name, value in exact.items()}
        return {name: value for name, value in values.items() if np.isfinite(value)}

    @cached_property
    def observations(self) -> list[Observed]:
        """The data that were fitted, in the spec's order."""
        predicted = self._group("predicted")
        observations = []
        for key, variable in self._group("observed_data").items():
            quantities = tuple(str(name) for name in variable[variable.dims[1]].values)
            name, kind = str(variable.attrs["name"]), str(variable.attrs["kind"])
            diagram = bool(variable.attrs["diagram"]) if "diagram" in variable.attrs else None
            observed = Observed(name, kind, quantities, np.asarray(variable, dtype=float), diagram=diagram)
            observed = replace(observed, corrected=str(variable.attrs.get("corrected", "")))
            if (model := predicted.get(key)) is not None and model.size:
                weight = float(model.attrs["weight"])
                observed = replace(observed, predicted=np.asarray(model, dtype=float), weight=weight)
            observations.append(observed)
        return observations

    @cached_property
    def tables(self) -> dict[str, Table]:
        """`sfh`, `cumulative_sfh`, `mdf`, `amr`, `cells`, `parameters` and any `regions`, as they are saved."""
        return result_tables(self) | ({"regions": self.atlas.table} if self.atlas else {})

    def observation(self, name: str | None = None) -> Observed:
        """The observation of this name; by default, the first."""
        by_name = {one.name: one for one in self.observations}
        if name is not None and name not in by_name:
            raise InputError(f'no observation is named "{name}". {suggest(name, by_name)}')
        return self.observations[0] if name is None else by_name[name]

    def draws(self, name: str) -> FloatArray:
        """All draws of a parameter or a derived number, chain after chain."""
        known = self.parameters | self.derived
        if name not in known:
            raise InputError(f'"{name}" was neither fitted nor derived. {suggest(name, known)}')
        return known[name].ravel()

    def __repr__(self) -> str:
        draws, ages, metallicities = self.history.born.shape
        state = f"{draws} draws, {'' if self.converged else 'not '}converged" if self.sampled else "MAP only"
        state += ", approximate" * self.approximate
        return f"<Result: {ages} × {metallicities} cells, {state}, {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        html: str = provider("summarise_result")(self)
        return html

    def _group(self, group: str) -> dict[str, xr.DataArray]:
        variables = self.data[group].dataset.data_vars if group in self.data.children else {}
        return {str(name): variable for name, variable in variables.items()}

    def _scalars(self, group: str) -> dict[str, xr.DataArray]:
        return {
            variable.attrs.get("parameter", name): variable
            for name, variable in self._group(group).items()
            if set(variable.dims) <= {"chain", "draw"} and name != "mass_per_born"
        }

    def _history(self, group: str) -> BirthFunction:
        variables, constants = self._group(group), self.data["constant_data"]
        born = variables["born"].transpose("chain", "draw", "age", "feh", missing_dims="ignore").values
        mass = variables.get("mass_per_born", xr.DataArray(np.nan))
        shares = {
            name: variables[name].transpose(..., "age").values.reshape(-1, born.shape[-2])
            for name in ("living_share", "remnant_share")
            if name in variables
        }
        return BirthFunction(
            born.reshape(-1, *born.shape[-2:]),
            np.asarray(mass.transpose("chain", "draw", missing_dims="ignore"), dtype=float).ravel(),
            np.asarray(constants["age_edges"], dtype=float),
            np.asarray(constants["feh_edges"], dtype=float),
            shares.get("living_share"),
            shares.get("remnant_share"),
        )


def _save_region(job: tuple[Result, Path]) -> None:
    job[0].save(job[1], figures=False)


def _parted(whole: BirthFunction, field: BirthFunction) -> dict[str, FloatArray]:
    """The derived numbers that tell a cluster and its field apart."""
    own = field.derived()
    cluster = {"cluster_mass_formed": whole.born_total * whole.mass_per_born - own["mass_formed"]}
    return cluster | {f"field_{name}": own[name] for name in ("mass_formed", "tau50", "tau90", "median_feh")}


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts
