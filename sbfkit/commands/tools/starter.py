"""A spec to start from."""

from importlib.resources import files
from pathlib import Path

import tomli_w

from sbfkit.commands.tools.mock_errors import gaia_errors, hubble_errors
from sbfkit.commands.tools.new_file import check_new, write_new
from sbfkit.core.errors import InputError, suggest

TEMPLATES = {"bulge": "starter.toml", "galaxy": "galaxy.toml", "cluster": "cluster.toml", "gaia": "gaia.toml"}
_ERRORS_KEY = 'path = "MOCK_ERRORS"'


def _template(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def init(path: str | Path = "run.toml", *, purpose: str = "bulge") -> Path:
    """Write a commented spec to start from. Raises `InputError` if the file exists.

    `purpose` is "bulge", "galaxy" or "cluster", which can be simulated as they are; or "gaia". Beside the spec go the
    mock errors of a galaxy or a cluster, as NAME-errors.csv, and the query for Gaia's archive, as NAME.adql.
    """
    if purpose not in TEMPLATES:
        raise InputError(f'there is no starter spec for "{purpose}". {suggest(purpose, TEMPLATES)}')
    path, text = Path(path), _template(TEMPLATES[purpose])
    if _ERRORS_KEY in text:
        check_new(path)
        errors = path.with_name(f"{path.stem}-errors.csv")
        write_new(errors, gaia_errors() if purpose == "cluster" else hubble_errors())
        text = text.replace(_ERRORS_KEY, tomli_w.dumps({"path": errors.name}).strip())
    if purpose == "gaia":
        check_new(path)
        write_new(query := path.with_name(f"{path.stem}.adql"), _template("gaia.adql"))
        catalog = tomli_w.dumps({"path": f"{path.stem}-result.csv"}).strip()
        text = text.replace('path = "CATALOG_NAME"', catalog).replace("QUERY_NAME", ascii(query.name))
    write_new(path, text)
    return path
