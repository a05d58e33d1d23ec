"""Writing to a terminal or a pipe: results on standard output, all else on standard error."""

import json
import os
import sys
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self, TextIO

import click

_WIDEST_TEXT = 100
_BAR_CELLS = 30
_ERASE_LINE = "\r\x1b[K"


def harmless(text: object) -> str:
    """Spell out control characters, so that a file's text can't drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def columns_of(stream: TextIO) -> int | None:
    """The terminal's width, or None for a file or a pipe."""
    with suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def show(text: str = "", *, lead: str = "", bold: bool = False, err: bool = False) -> None:
    """Write a paragraph after `lead`. Only a terminal's is wrapped, so that grep sees it whole."""
    stream = sys.stderr if err else sys.stdout
    lead, text = harmless(lead), harmless(text)
    lines = [lead + text]
    if (columns := columns_of(stream)) and text:
        lines = textwrap.wrap(
            text,
            max(min(columns, _WIDEST_TEXT), len(lead) + 20),
            initial_indent=lead,
            subsequent_indent=" " * len(lead),
            break_long_words=False,
            break_on_hyphens=False,
        )
    paragraph = "\n".join(lines).rstrip()
    encoding = stream.encoding or "utf-8"
    paragraph = paragraph.encode(encoding, "backslashreplace").decode(encoding)
    is_styled = bold and not os.environ.get("NO_COLOR")
    click.echo(click.style(paragraph, bold=True) if is_styled else paragraph, err=err)


def show_json(document: Any) -> None:
    # Escaping all but ASCII keeps control characters out too.
    click.echo(json.dumps(document, indent=2 if sys.stdout.isatty() else None))


class ProgressLine:
    """One line of standard error that is redrawn, and erased at the end. Only on a terminal."""

    def __init__(self) -> None:
        self._is_visible = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._drawn = ""

    def update(self, stage: str, done: float | None = None) -> None:
        line = f"{stage}..."
        columns = columns_of(sys.stderr) or 80
        if done is not None:
            cells = max(0, min(_BAR_CELLS, columns - len(stage) - 9))
            line = f"{stage} [{'#' * round(done * cells):.<{cells}}] {done:4.0%}"
        # A line that wrapped could not be erased.
        self._draw(line[: columns - 1])

    def say(self, text: str, lead: str = "") -> None:
        """Write a lasting message above the line."""
        drawn = self._drawn
        self.erase()
        show(text, lead=lead, err=True)
        self._draw(drawn)

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            self.say(warning, "Note: ")

    def erase(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if self._is_visible and line != self._drawn:
            self._drawn = line
            sys.stderr.write(_ERASE_LINE + line)
            sys.stderr.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.erase()
