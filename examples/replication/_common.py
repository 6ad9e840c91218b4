"""What the examples share: their options, where real data is found, and their output."""

import argparse
import os
from pathlib import Path
from typing import Any

import pandas as pd

from likelihood._storage import write_text
from likelihood._text import csv_table, markdown_table


class Example:
    """One run of an example.

    ``quick`` asks for a small version, ``jobs`` is the number of workers, and tables and figures
    go to ``out``.
    """

    def __init__(self, name: str, description: str | None) -> None:
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        parser.add_argument("--quick", action="store_true", help="run a small version")
        parser.add_argument("--out", type=Path, help=f"folder for results (results/{name})")
        parser.add_argument("--jobs", type=int, default=1, help="worker processes")
        parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
        options = parser.parse_args()
        self.quick: bool = options.quick
        self.jobs: int = options.jobs
        self.out: Path = options.out or Path("results", f"{name}_quick" if self.quick else name)
        earlier = [path for path in self.out.glob("*") if path.suffix in (".csv", ".png")]
        if earlier and not options.overwrite:
            parser.error(f"{self.out} already holds results: choose another --out, or --overwrite")

    def data(self, name: str, source: str) -> Path | None:
        """Return the path of a real data file, or say where to get it and return ``None``."""
        folder = os.environ.get("CTMODELS_DATA")
        if folder and (path := Path(folder, name)).exists():
            return path
        print(f"\n{name} is not in the folder that CTMODELS_DATA names. It comes from {source}.")
        return None

    def table(self, name: str, title: str, table: pd.DataFrame, digits: int = 4) -> None:
        """Print a table in Markdown, and write it to ``name``.csv."""
        print(f"\n{title}\n\n{markdown_table(table, digits)}", flush=True)
        write_text(self.out / f"{name}.csv", csv_table(table), overwrite=True)

    def figure(self, name: str, figure: Any) -> None:
        """Write a figure to ``name``.png."""
        from likelihood.plots import save_figure

        save_figure(figure, self.out / f"{name}.png", overwrite=True)
        print(f"\nWrote {self.out / name}.png", flush=True)
