"""`fit`, `demo` and `simulate`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import sbfkit
from sbfkit.commands.cli import terminal
from sbfkit.commands.cli.options import Force, Resume, Scheduler, Seed, SpecFile, Workers, named_after, out_option
from sbfkit.core.progress import Progress

app = typer.Typer()


@contextmanager
def _resumable(out: Path) -> Iterator[Progress]:
    advice = f"To go on from the steps that are kept in {out}, run the same command with --resume."
    try:
        with terminal.progress_bar() as progress:
            yield progress
    except KeyboardInterrupt:
        terminal.say(f"Interrupted. {advice}", stderr=True)
        raise
    except OSError as error:
        error.add_note(advice)
        raise


def _show(result: "sbfkit.Result", out: Path) -> None:
    from sbfkit.report.wording import counted, estimate_columns

    for name, stars in result.summary["stars"].items():
        terminal.say(f"{name}: {stars['used']:,} of {stars['read']:,} stars used")
        if counts := result.summary.get("counts", {}).get(name):
            terminal.say(f"  {counted(counts)}")
    columns = estimate_columns(result)
    terminal.table(list(columns), zip(*columns.values(), strict=True))
    if (p_value := result.summary["goodness_of_fit"]["p_value"]) is not None:
        terminal.say(f"Goodness of fit: p = {p_value:.2g}")
    terminal.caution(result.warnings)
    terminal.say(f"Finished in {result.summary['seconds']['total']:.0f} s. Open {out / 'report.html'}")
    if not result.sampled:
        terminal.say("No sampler was run, so this is the MAP alone, with no error bars.")
    elif result.approximate and result.converged:
        terminal.say("These intervals are approximate. For exact ones, use the default sampler.", style="yellow")
    elif result.converged:
        terminal.say("The chains converged.", style="green")
    else:
        terminal.say("*** NOT CONVERGED. Do not use these intervals. ***", style="bold red", stderr=True)


@app.command()
def fit(
    spec: SpecFile,
    out: Annotated[Path | None, out_option("NAME-result, for NAME.toml")] = None,
    force: Force = False,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a spec, and write the result and its report."""
    out = out or named_after(spec, "result")
    with _resumable(out) as progress:
        result = sbfkit.fit(
            spec, out, force=force, resume=resume, workers=workers, scheduler=scheduler, progress=progress
        )
    _show(result, out)


@app.command()
def demo(
    out: Annotated[Path, out_option("demo")] = Path("demo"),
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Decides the catalog and the draws.")] = 1,
    force: Force = False,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate the paper's bulge catalog, and fit it."""
    with _resumable(out) as bar:
        result = sbfkit.demo(
            out, seed=seed, force=force, resume=resume, workers=workers, scheduler=scheduler, progress=bar
        )
    _show(result, out)


@app.command()
def simulate(
    spec: SpecFile,
    out: Annotated[Path | None, out_option("NAME-mock, for NAME.toml")] = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """Draw mock catalogs, with a spec that fits them."""
    from sbfkit.core.errors import located
    from sbfkit.results import check_destination

    out = out or named_after(spec, "mock")
    check_destination(out, force)
    loaded = sbfkit.Spec.load(spec)
    with terminal.progress_bar() as progress, located(spec.name):
        progress("Simulating", None)
        mock = sbfkit.simulate(loaded, seed)
    saved = mock.save(out, force)
    terminal.say(
        f"{len(mock.births):,} stars born",
        *(f"{name}: {len(catalog):,} stars observed" for name, catalog in mock.catalogs.items()),
        f"To fit them: sbfkit fit {shlex.quote(str(saved))}",
    )
