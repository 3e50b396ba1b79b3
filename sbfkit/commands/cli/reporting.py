"""What comes after a fit: `report` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

import sbfkit
from sbfkit.commands.cli import terminal
from sbfkit.commands.cli.options import Force, out_option
from sbfkit.core.errors import InputError

app = typer.Typer()


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    match: Annotated[bool, typer.Option("--match", help="Also write the history as MATCH's zcombine would.")] = False,
    journal: Annotated[bool, typer.Option("--journal", help="Also write tables and references for a paper.")] = False,
    geometric: Annotated[bool, typer.Option("--geometric", help="Draw the geometric median of whole curves.")] = False,
) -> None:
    """Draw a result's report and figures again."""
    from sbfkit.results.cautions import reliance

    result = sbfkit.Result.open(folder)
    if match:
        terminal.say(f"Wrote {sbfkit.write_match_history(result, folder)}, with MATCH's normalisation of mass")
    if journal:
        terminal.say(f"Wrote {sbfkit.write_journal_tables(result, folder)}")
    terminal.say(f"Wrote {result.write_report(folder, geometric=geometric)}")
    terminal.caution(reliance(result))


def _imf_slope(text: str | None) -> float | None:
    """The slope that MATCH would write for an IMF's name or number."""
    try:
        return None if text is None else {"kroupa": -1.0, "salpeter": 1.35}.get(text.casefold()) or float(text)
    except ValueError:
        raise InputError(f'--match-imf is "{text}". Give kroupa, salpeter, or a slope such as 1.3.') from None


def _names(folders: list[Path]) -> list[str]:
    """The shortest endings of the paths that tell the folders apart."""
    paths = [folder.resolve() for folder in folders]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        names = [Path(*path.parts[-depth:]).as_posix() for path in paths]
        if len(set(names)) == len(names):
            return names
    repeated = next(folder for folder, path in zip(folders, paths, strict=True) if paths.count(path) > 1)
    raise InputError(f"{repeated}: this is given twice. Give each result once.")


@app.command()
def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Two or more result folders, or files of MATCH's histories.")
    ],
    out: Annotated[Path, out_option("comparison")] = Path("comparison"),
    force: Force = False,
    match_imf: Annotated[
        str | None, typer.Option(metavar="IMF", help="That of MATCH's runs: kroupa, or a slope such as 1.35.")
    ] = None,
) -> None:
    """Overlay results, and give their systematic envelope."""
    from sbfkit.report.comparison import opened
    from sbfkit.report.wording import label, number

    results = opened(dict(zip(_names(folders), folders, strict=True)), _imf_slope(match_imf))
    rows = []
    envelope = sbfkit.compare(results, out, force)["envelope"]
    for row in envelope[~envelope["rests_on_prior"]]:
        low, high, error = (number(row[k], row["high"] - row["low"]) for k in ("low", "high", "systematic"))
        rows.append([label(row["name"]), f"±{error}", f"{low} to {high}"])
    terminal.table(["Quantity", "Systematic", "Envelope"], rows)
    for name, result in results.items():
        if not isinstance(result, sbfkit.Result):
            terminal.say(f"{name}: {result.conversion}")
            terminal.caution(f"{name}: {warning}" for warning in result.warnings)
        elif not result.converged:
            doubt = "the chains did not converge" if result.sampled else "a MAP alone has no error bars"
            terminal.caution([f"{name}: {doubt}."])
    terminal.say(f"Open {out / 'report.html'}")
