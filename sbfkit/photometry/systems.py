"""The magnitude system of an observation: as its spec states it, or as its catalog does."""

from collections.abc import Mapping, Sequence

from sbfkit.core.colours import filters_of, is_colour
from sbfkit.core.errors import InputError, warn
from sbfkit.core.interfaces.library import CatalogSystem, Systems, customary_system
from sbfkit.tables import Label, Rows


def _stated(system: Systems, band: str) -> CatalogSystem | None:
    if isinstance(system, dict):
        return system.get(band)
    return None if system == "usual" else system


def _contradicts(label: Label, system: CatalogSystem) -> bool:
    told = label.systems()
    # Catalogs call Sirius-based magnitudes Vega magnitudes.
    return bool(told) and system not in told and (system, told) != ("sirius", {"vega"})


def _check_stated(stated: CatalogSystem, band: str, label: Label) -> None:
    told = label.systems()
    if label.flux_unit and stated != "ab":
        raise InputError(
            f'system: the fluxes in "{label.name}" become AB magnitudes, but "{band}" is stated to be "{stated}". '
            'Set system = "ab" or leave it out, and give `cuts` in AB.'
        )
    if _contradicts(label, stated):
        warn(
            f'"{band}" is fitted as "{stated}", which the spec states, but the catalog marks its column '
            f'"{label.name}" as "{min(told)}". Unless it was converted, set system = "{min(told)}" or leave it out.'
        )


def _told(band: str, labels: Sequence[Label]) -> CatalogSystem | None:
    told = sorted({system for label in labels for system in label.systems()})
    if len(told) > 1:
        names = " and ".join(f'"{label.name}"' for label in labels)
        raise InputError(
            f'system: the catalog marks {names} both as "{told[0]}" and as "{told[1]}". State it for "{band}".'
        )
    return told[0] if told else None


def _warn_of_comments(bands: Sequence[str], rows: Rows) -> None:
    """Prose does not show which columns it speaks of, so it is not followed."""
    for comment, system in rows.commented_systems().items():
        if others := [band for band in bands if customary_system(band) != system]:
            warn(
                f'{rows.label}: the header says "{comment[:80]}", but nothing states the system of '
                f'{", ".join(others)}, and the usual one is taken. Set `system`, as in system = "{system}".'
            )


def catalog_systems(
    system: Systems, bands: Sequence[str], columns: Sequence[str], rows: Rows | None
) -> dict[str, CatalogSystem]:
    """`system`, completed by what each band's column says. Without `rows`, only the columns' names can tell."""
    by_filter: dict[str, list[Label]] = {name: [] for name in filters_of(bands)[0]}
    for band, column in zip(bands, columns, strict=True):
        label = rows.label_of(column) if rows is not None and rows.has(column) else Label(column)
        if is_colour(band) and label.flux_unit:
            raise InputError(f'columns: "{column}" holds fluxes, but "{band}" is a colour. Give its band alone.')
        for name in filters_of([band])[0]:
            by_filter[name].append(label)
    found: dict[str, CatalogSystem] = dict(system) if isinstance(system, Mapping) else {}
    for name, labels in by_filter.items():
        if stated := _stated(system, name):
            for label in labels:
                _check_stated(stated, name, label)
        if known := stated or _told(name, labels):
            found[name] = known
    if rows is not None:
        _warn_of_comments([name for name in by_filter if name not in found], rows)
    return found


def with_customs(systems: Mapping[str, CatalogSystem], bands: Sequence[str]) -> dict[str, CatalogSystem]:
    """`systems`, and the customary one of each other band that is named INSTRUMENT/FILTER."""
    return {**{band: customary_system(band) for band in filters_of(bands)[0] if "/" in band}, **systems}


def warn_of_other_systems(
    rows: Rows, bands: Sequence[str], columns: Sequence[str], systems: Mapping[str, CatalogSystem]
) -> None:
    """For a table that goes with a catalog of these `systems`, such as its artificial stars or its foreground."""
    for band, column in zip(bands, columns, strict=True):
        if band in systems and rows.has(column) and _contradicts(label := rows.label_of(column), systems[band]):
            warn(
                f'{rows.label}: column "{label.name}" is marked as "{min(label.systems())}", but the catalog has '
                f'"{band}" in "{systems[band]}". It is not converted: give both in one system, or correct `system`.'
            )
