"""The folder `journal` of a result."""

from pathlib import Path

from sbfkit.report.journal import latex, machine_readable
from sbfkit.report.journal.bibtex import bibliography
from sbfkit.report.journal.contents import history_of, summary_of
from sbfkit.report.wording import is_lone_cluster
from sbfkit.results import Result, staged_folder

FOLDER = "journal"


def write_journal_tables(result: Result | str | Path, folder: str | Path) -> Path:
    """Write `journal/` in `folder`, and return its path. The result may be given by its own folder.

    It holds the estimates and the history, each in LaTeX and in the AAS's machine-readable form, and `references.bib`.
    """
    result = result if isinstance(result, Result) else Result.open(result)
    summary = summary_of(result)
    files = {
        "summary.tex": latex.summary_table(summary),
        "summary.mrt": machine_readable.summary_table(summary),
        "references.bib": bibliography(result.summary.get("provenance") or {}),
    }
    if not is_lone_cluster(result):
        history = history_of(result)
        files |= {"history.tex": latex.history_table(history), "history.mrt": machine_readable.history_table(history)}
    with staged_folder(folder, force=True, prune=(f"{FOLDER}/*",)) as staged:
        (staged / FOLDER).mkdir()
        for name, text in files.items():
            (staged / FOLDER / name).write_text(text, encoding="ascii")
    return Path(folder) / FOLDER
