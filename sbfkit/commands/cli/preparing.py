"""What comes before a fit: `init`, `example`, `check`, `library` and `plan-asts`."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import sbfkit
from sbfkit.commands.cli import terminal
from sbfkit.commands.cli.options import Force, Seed, SpecFile, named_after, out_option

app = typer.Typer()


class _TakingMatchFlags(TyperCommand):
    """Lets calcsfh's flags be typed as they were for calcsfh. Left alone, -Chabrier would be -C -h and so on."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = [
            f"--flags={word}" if re.match(r"-[^-].", word) and before != "--flags" else word
            for before, word in zip(["", *args], args, strict=False)
        ]
        # People put "--" before flags that are meant for another program.
        return super().parse_args(ctx, [word for word in words if word != "--"] if words != args else args)


@app.command(cls=_TakingMatchFlags)
def init(
    path: Annotated[Path, typer.Argument(help="The new spec. Nothing is overwritten.")] = Path("run.toml"),
    from_match: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Translate a parameter file of MATCH's calcsfh.")
    ] = None,
    flags: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT",
            help="calcsfh's flags, or its whole command line. Flags such as -zinc may also stand on their own.",
        ),
    ] = None,
    purpose: Annotated[
        str | None, typer.Option("--for", metavar="WHAT", help="galaxy, cluster, gaia, or bulge (the default).")
    ] = None,
) -> None:
    """Write a commented spec to start from."""
    if purpose and from_match:
        raise sbfkit.InputError("--for and --from-match each write a whole spec. Give only one of them")
    if flags and from_match is None:
        raise sbfkit.InputError(f"{flags[0]} is taken for a flag of MATCH's calcsfh, and those need --from-match FILE")
    path = path / "run.toml" if path.is_dir() else path
    quoted = shlex.quote(str(path))
    if from_match is None:
        sbfkit.init(path, purpose=purpose or "bulge")
        if purpose == "gaia":
            return terminal.say(
                f"Wrote {path} and {path.stem}.adql. The spec's first lines say how to fetch the stars."
            )
        terminal.say(f"Wrote {path}. Edit it for your stars, or try it as it is: sbfkit simulate {quoted}")
        return
    notes = sbfkit.init_from_match(from_match, path, flags or ())
    terminal.say(f"Wrote {path}. These were not carried over, or had to be assumed:")
    terminal.say(*(f"- {note}" for note in notes), style="yellow")
    terminal.say(f"Next: sbfkit check {quoted}")


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Without it, the examples are listed.", show_default=False)] = None,
    out: Annotated[Path | None, out_option("NAME")] = None,
    mirror: Annotated[str | None, typer.Option(metavar="ADDRESS", help="In place of the public address.")] = None,
) -> None:
    """Download a real data set, and write a spec for it."""
    from sbfkit.commands.examples.data_sets import DATA_SETS
    from sbfkit.core.errors import collect_warnings

    if name is None:
        return terminal.say(*(f"{key}: {data.title} ({data.credit})" for key, data in DATA_SETS.items()))
    with collect_warnings() as warnings:
        spec = sbfkit.example(name, out, mirror=mirror)
    terminal.caution(warnings)
    terminal.say(f"The data are those of {DATA_SETS[name.casefold()].credit}.")
    terminal.say(f"Next: sbfkit fit {shlex.quote(str(spec))}")


@app.command()
def check(spec: SpecFile, out: Annotated[Path | None, out_option("NAME-check, for NAME.toml")] = None) -> None:
    """Read the data and overlay isochrones, without a fit."""
    found = sbfkit.check(spec, out or named_after(spec, "check"))
    terminal.say(*found.lines())
    terminal.caution(found.warnings)


@app.command()
def library(
    kind: Annotated[str, typer.Argument(help="Such as dartmouth, mist, parsec or basti.")],
    path: Annotated[Path | None, typer.Argument(help="A file or a folder. Default: the embedded grid.")] = None,
    out: Annotated[Path, out_option("library")] = Path("library"),
    alpha_fe: Annotated[float | None, typer.Option(metavar="DEX", help="Pick the files of this [α/Fe].")] = None,
) -> None:
    """Show a library's ranges and bands, and plot it."""
    given = {key: value for key, value in {"path": path, "alpha_fe": alpha_fe}.items() if value is not None}
    terminal.say(*sbfkit.inspect_library({"kind": kind, **given}, out).lines())


@app.command()
def plan_asts(
    spec: SpecFile,
    out: Annotated[Path | None, out_option("NAME-asts.txt, for NAME.toml", "FILE")] = None,
    stars: Annotated[int, typer.Option(metavar="N", help="How many to list.")] = 100_000,
    observation: Annotated[str | None, typer.Option(metavar="NAME", help="Which, if there are several.")] = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """List input magnitudes for artificial-star tests."""
    out = out or named_after(spec, "asts.txt")
    listed = sbfkit.plan_asts(spec, out, stars=stars, observation=observation, seed=seed, force=force)
    terminal.say(
        *(f"{band}: {listed[band].min():.2f} to {listed[band].max():.2f}" for band in listed.colnames),
        f"Wrote {len(listed):,} stars to {out}. Give them positions that follow those of the real stars.",
    )
