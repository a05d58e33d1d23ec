"""What every study is given, and what it hands back."""

from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Options:
    data_dir: Path | None
    draws: int


@dataclass(frozen=True)
class Table:
    """`rows` map headings to cells. The caption states the method, so it travels with them."""

    caption: str
    rows: list[dict[str, str]]

    def markdown(self) -> str:
        headings = list(self.rows[0])
        lines = [headings, ["---"] * len(headings)]
        lines += [[row[heading] for heading in headings] for row in self.rows]
        return "\n".join([self.caption, "", *(f"| {' | '.join(line)} |" for line in lines)])


@dataclass(frozen=True)
class Findings:
    """Tables and figures by name, and the reason for anything that was left out."""

    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
