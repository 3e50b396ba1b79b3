"""One self-contained HTML page, built block by block. Whatever it is given stays text."""

import base64
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import jinja2

Tone = Literal["good", "doubtful", "bad"]


class Page:
    """A page that shows its blocks in the order in which they were added."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._blocks: list[dict[str, Any]] = []

    def verdict(self, text: str, tone: Tone) -> None:
        """A conclusion that stands out."""
        self._add("verdict", text=text, tone=tone)

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text=text)

    def bullets(self, lines: Iterable[str]) -> None:
        self._add("bullets", lines=list(lines))

    def warnings(self, lines: Iterable[str]) -> None:
        """A box of warnings; nothing if there are none."""
        if listed := list(lines):
            self._add("warnings", lines=listed)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """A table, which scrolls within the page if it is too wide; nothing if it has no rows."""
        if listed := list(rows):
            self._add("table", header=header, rows=listed)

    def figure(self, png: bytes, caption: str) -> None:
        """An embedded image, such as `save_figure` returns."""
        self._add("figure", png=base64.b64encode(png).decode(), caption=caption)

    def listing(self, title: str, text: str) -> None:
        """Preformatted text, folded under its title."""
        self._add("listing", title=title, text=text)

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("sbfkit.report", "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return environment.get_template("page.html").render(title=self.title, blocks=self._blocks)

    def write(self, path: Path) -> None:
        path.write_text(self.html(), encoding="utf-8", errors="replace")

    def _add(self, kind: str, **content: object) -> None:
        self._blocks.append({"kind": kind, **content})
