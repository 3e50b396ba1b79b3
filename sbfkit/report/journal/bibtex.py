"""A result's references as BibTeX. An entry holds only what its component states, and so has no title."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

from sbfkit.report.journal.escaping import escape

_ARTICLE = re.compile(
    r"(?P<author>\D+?),? (?P<year>\d{4})[a-z]?, (?P<journal>[^,]+), (?P<volume>\d+)"
    r"(?:, (?P<pages>\w+))?(?: \((?P<why>.*)\))?"
)


def _entry(kind: str, key: str, fields: Mapping[str, str]) -> str:
    return f"@{kind}{{{key},\n" + "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items()) + "}\n"


def _authors(text: str) -> str:
    names = [f"{{{escape(name)}}}" for name in re.split(r",? (?:&|and) |, ", text.removesuffix(" et al."))]
    return " and ".join(names + ["others"] * text.endswith(" et al."))


def bibliography(provenance: Mapping[str, Any]) -> str:
    """sbfkit itself, and each of the `references`. One that is not laid out as an article's becomes a note."""
    version = (provenance.get("packages") or {}).get("sbfkit")
    own = {"author": "{The sbfkit developers}", "title": "{sbfkit}"} | (
        {"note": f"Version {version}"} if version else {}
    )
    entries, papers = {"sbfkit": _entry("misc", "sbfkit", own)}, set[tuple[str | None, ...]]()
    for reference in provenance.get("references") or ():
        stem = "".join(re.findall(r"^[A-Za-z]+|\b\d{4}\b", reference)[:2]) or "reference"
        kind, fields = "misc", {"key": escape(reference), "note": escape(reference)}
        if found := _ARTICLE.fullmatch(reference):
            # One paper may be cited twice, with its authors in full and in short.
            if (paper := found.group("year", "journal", "volume", "pages")) in papers:
                continue
            papers.add(paper)
            stated = {name: escape(found[name]) for name in ("year", "journal", "volume", "pages") if found[name]}
            kind, fields = "article", {"author": _authors(found["author"]), **stated}
            fields |= {"annote": escape(found["why"])} if found["why"] else {}
        keys = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        key = next(key for key in keys if key not in entries)
        entries[key] = _entry(kind, key, fields)
    return "\n".join(entries.values())
