"""Rerun the paper's studies, and write a Markdown table and plots for each."""

import argparse
from pathlib import Path

from benchmarks.paper import angles, cells, nonlinear, real_data, variable_order, views
from benchmarks.paper.output import refresh_page, write_report
from benchmarks.paper.study import Options

_STUDIES = {
    "views": views.run,
    "angles": angles.run,
    "cells": cells.run,
    "variable-order": variable_order.run,
    "real-data": real_data.run,
    "nonlinear": nonlinear.run,
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "data_dir",
        nargs="?",
        type=Path,
        help="a folder with tabular/musk.npz and the like; without it the real sets are skipped",
    )
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    parser.add_argument(
        "--only", action="append", choices=_STUDIES, help="run this study only; may be repeated"
    )
    parser.add_argument(
        "--draws", type=int, default=20, help="random tables for each case (default: %(default)s)"
    )
    parser.add_argument(
        "--page", type=Path, help="also refresh the tables and plots of this Markdown page"
    )
    arguments = parser.parse_args(argv)
    if arguments.draws < 1:
        parser.error("--draws must be at least 1")
    if arguments.page and not arguments.page.is_file():
        parser.error(f"--page: there is no file {arguments.page}")

    options = Options(arguments.data_dir, arguments.draws)
    for name in arguments.only or _STUDIES:
        findings = _STUDIES[name](options)
        print(write_report(name, findings, arguments.out), flush=True)
        if arguments.page:
            refresh_page(findings, arguments.page)


if __name__ == "__main__":
    main()
