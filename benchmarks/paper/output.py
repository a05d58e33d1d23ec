"""Writes a study's findings to a folder, and into a manual page that quotes them."""

import re
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from benchmarks.paper.study import Findings


def write_report(name: str, findings: Findings, folder: Path) -> str:
    """Save `name`.md and its plots, and return the Markdown."""
    folder.mkdir(parents=True, exist_ok=True)
    parts = [f"# {name}", *(table.markdown() for table in findings.tables.values())]
    parts += [f"Skipped: {reason}" for reason in findings.skipped]
    for plot, figure in findings.figures.items():
        _save(figure, folder / f"{plot}.png")
        parts.append(f"![{plot}]({plot}.png)")
    report = "\n\n".join(parts) + "\n"
    (folder / f"{name}.md").write_text(report, encoding="utf-8")
    return report


def refresh_page(findings: Findings, page: Path) -> None:
    """Replace the tables that the page marks and the plots that it links, and nothing else.

    A table stands between `<!-- table NAME -->` and `<!-- end -->`. A plot is any relative
    image link to NAME.png.
    """
    text = page.read_text(encoding="utf-8")

    def fill(block: re.Match[str]) -> str:
        table = findings.tables.get(block[1])
        if table is None:
            return block[0]
        return f"<!-- table {block[1]} -->\n{table.markdown()}\n\n<!-- end -->"

    page.write_text(
        re.sub(r"<!-- table (\S+) -->.*?<!-- end -->", fill, text, flags=re.DOTALL),
        encoding="utf-8",
    )
    for link in re.findall(r"!\[[^\]]*\]\(([^):]+\.png)\)", text):
        path = page.parent / link
        if path.stem in findings.figures:
            path.parent.mkdir(parents=True, exist_ok=True)
            _save(findings.figures[path.stem], path)


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90)
    # A palette cuts the size to a third, which matters for plots that are committed.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, method=Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
