"""``ctmodels fit`` with several waves: more than one FILE, or ``--by``."""

import dataclasses
import re
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    option,
    parse_names,
)
from likelihood.cli._files import report_files
from likelihood.cli._model import ModelOptions
from likelihood.cli._output import OutputOptions
from likelihood.cli._report import add_to_report
from likelihood.cli._survey import DataOptions
from likelihood.cli._world import note

_FILES = ("waves.json", "estimates.csv", "estimates.tex", "changes.csv", "summary.txt", "waves.png")


@dataclasses.dataclass(frozen=True)
class WaveOptions:
    """Which waves, and what they share."""

    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="MORE", help="Further waves, with the same columns."),
    ] = None
    by: Annotated[
        str | None, option("--by", "COL", "Fit each wave in this column; year=2013,2016 picks two.")
    ] = None
    share: Annotated[
        str | None, option("--share", "A,B", "Free parameters that are the same in every wave.")
    ] = None

    @property
    def given(self) -> bool:
        """Whether there are several waves."""
        if self.share is not None and not (self.more or self.by):
            raise InputError("--share needs several waves. Give more files, or --by.")
        return bool(self.more or self.by)

    def read(self, data: DataOptions) -> dict[str, Any]:
        """Return the samples by label."""
        if self.by is not None:
            if self.more or data.file is None:
                raise InputError("--by names a column of one FILE. Give exactly one.")
            column, _, only = self.by.partition("=")
            return data.read_waves(column, parse_names(only) or None)
        files = [str(data.file), *(self.more or ())]
        seconds: list[Any] = parse_names(data.design.replicate_file) or [None] * len(files)
        if len(seconds) != len(files) or "replicates" not in data.design.options():
            raise InputError("Give each wave its replicate weights: --replicate-file A.dta,B.dta.")
        samples = {}
        for label, file, second in zip(_labels(files), files, seconds, strict=True):
            design = dataclasses.replace(data.design, replicate_file=second)
            samples[label] = dataclasses.replace(data, file=file, design=design).read()
        return samples

    def run(
        self,
        data: DataOptions,
        model: ModelOptions,
        options: dict[str, Any],
        output: OutputOptions,
    ) -> None:
        """Fit the waves, print the result and write it."""
        from likelihood import fit_waves

        samples = self.read(data)
        safe = [re.sub(r"[^a-z0-9]+", "-", label.lower())[:40] for label in samples]
        names = safe if len(set(safe)) == len(safe) else range(1, len(safe) + 1)
        files = [f"fit-{name}.json" for name in names]
        output.prepare([*_FILES, *files, *report_files("fit")])
        options = options | model.keywords() | {"shared": parse_names(self.share)}
        result = fit_waves(model.base.build(), samples, model.free_names, **options)
        output.print(result)
        if output.out is not None:
            _write(output, result, files)
            note(f"Wrote the waves' fits, their tables and a figure to {output.out}.")


def _labels(files: list[str]) -> list[str]:
    """Return the words in which the files' names differ: 2013 and 2016 for two of the SCF."""
    if len(set(files)) < len(files):
        raise InputError("One file is given twice, but the waves must be independent samples.")
    words = [re.findall(r"[^\W_]+", file) for file in files]
    own = [" ".join(w for w in each if not all(w in other for other in words)) for each in words]
    return own if all(own) and len(set(own)) == len(own) else files


def _write(output: OutputOptions, result: Any, files: list[str]) -> None:
    from likelihood._report.parts import Picture, Section
    from likelihood._text import csv_table, format_notes, latex_table
    from likelihood.plots import plot_waves

    output.write({"waves.json": result, **dict(zip(files, result.fits.values(), strict=True))})
    tables = {
        "estimates.csv": csv_table(result.by_wave().reset_index(), index=False),
        "estimates.tex": latex_table(result.side_by_side()),
        "changes.csv": result.changes,
        "summary.txt": result.summary(),
    }
    output.write(tables)
    output.write({"waves.png": plot_waves(result)})
    first = next(iter(result.fits.values()))
    sections = [
        Section("Estimates", *result._tables(), Picture("waves.png", "The estimates by wave.")),
        Section("Assumptions", first.assumptions, format_notes("Notes", result.notes)),
    ]
    title = f"The {type(first.economy).__name__} economy in {len(files)} waves"
    add_to_report(
        output, "fit", title, sections, findings=result.findings, warnings=result.warnings
    )
