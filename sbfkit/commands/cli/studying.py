"""Studies of many fits: `calibrate` and `reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import sbfkit
from sbfkit.commands.cli import terminal
from sbfkit.commands.cli.options import Force, Scheduler, SpecFile, Workers, named_after, out_option

app = typer.Typer()


@app.command()
def calibrate(
    spec: SpecFile,
    out: Annotated[Path | None, out_option("NAME-calibration, for NAME.toml")] = None,
    catalogs: Annotated[int, typer.Option(min=2, metavar="N", help="How many to simulate and fit.")] = 20,
    draw_from: Annotated[
        list[str] | None,
        typer.Option(metavar="LIBRARY", help="Draw the stars from this embedded library. Repeat it to take turns."),
    ] = None,
    force: Force = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure bias and coverage on mocks of your survey."""
    out = out or named_after(spec, "calibration")
    with terminal.progress_bar() as progress:
        study = sbfkit.calibrate(
            spec,
            out,
            catalogs=catalogs,
            draw_from=draw_from or (),
            force=force,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    terminal.say(*study.lines(), f"The study is in {out}")


@app.command()
def reproduce(
    cases: Annotated[list[str] | None, typer.Argument(metavar="[CASE]...", help="Default: all.")] = None,
    out: Annotated[Path, out_option("reproduction")] = Path("reproduction"),
    force: Force = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the experiments of the 2015 paper."""
    with terminal.progress_bar() as progress:
        study = sbfkit.reproduce(
            cases or None, out, force=force, workers=workers, scheduler=scheduler, progress=progress
        )
    terminal.say(*study.lines(), f"The study is in {out}")
