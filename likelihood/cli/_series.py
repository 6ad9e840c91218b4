"""The options that name time series, and say which outcome of the economy each one measures."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    option,
    parse_pairs,
)
from likelihood.cli._reading import Reading

if TYPE_CHECKING:
    import pandas as pd

_FORM = "outcome=column, such as output=GDPC1"


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    """Which files, and which of their columns."""

    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE...", help="Time series; fred:GDPC1 downloads one."),
    ] = None
    series: Annotated[
        list[str] | None,
        option(
            "--series",
            "NAME=COL",
            "An outcome and its column; repeatable. A+B, A/B and A/100 work too.",
        ),
    ] = None
    date: Annotated[str | None, option("--date", "COL", "The column of dates.")] = None
    first: Annotated[int | None, option("--from", "YEAR", "The first year to use.")] = None
    last: Annotated[int | None, option("--to", "YEAR", "The last year to use.")] = None
    reading: Reading

    def read(self) -> "list[pd.DataFrame] | None":
        """Return a table for each series, at its own frequency; ``None`` if no file is named."""
        formulas = parse_pairs("--series", self.series, _FORM)
        if not self.files:
            if formulas or self.date or self.first or self.last:
                raise InputError("--series, --date, --from and --to describe a FILE. Name one.")
            return None
        if not formulas:
            raise InputError(f"Say what the columns measure: --series takes {_FORM}.")
        terms = {name: _terms(formula) for name, formula in formulas.items()}
        wanted = [x for added, by in terms.values() for x in (*added, by) if isinstance(x, str)]
        columns, notes = self._columns(list(dict.fromkeys(wanted)))
        frames = [self._within(_combined(name, *own, columns)) for name, own in terms.items()]
        frames[0].attrs = notes
        return frames

    def _columns(self, wanted: list[str]) -> "tuple[dict[str, pd.Series], dict[Any, Any]]":
        """Find each column in the first file that has it. Monthly data become quarterly."""
        import warnings

        from ctmodels.errors import suggest
        from likelihood.data import read_series
        from likelihood.data._names import matches

        found, seen, said = {}, [], {"notes": [], "warnings": []}  # type: ignore[var-annotated]
        options = {"date": self.date, **self.reading.options()}
        for file in self.files or ():
            with warnings.catch_warnings():  # Only the columns in use are worth a warning.
                warnings.simplefilter("ignore")
                whole = read_series(file, frequency=None, **options) if file != "-" else None
            names = wanted if whole is None else [x for x in wanted if matches(x, list(whole))]
            seen += [] if whole is None else list(whole)
            if names := [name for name in names if name not in found]:
                yearly = whole is not None and whole.index.freqstr[0] == "Y"
                frequency = "annual" if yearly else "quarterly"
                frame = read_series(file, names, frequency=frequency, **options)
                found |= {name: frame.iloc[:, k] for k, name in enumerate(names)}
                said = {key: texts + list(frame.attrs[key]) for key, texts in said.items()}
        for name in wanted:
            if name not in found:
                raise InputError(f"No file has a column of numbers {name!r}.{suggest(name, seen)}")
        return found, said

    def _within(self, series: "pd.Series") -> "pd.DataFrame":
        if not series.notna().any():
            raise InputError(f"The columns that make up {series.name} have no values in common.")
        years = series.index.year
        kept = series[
            (years >= (self.first or years.min())) & (years <= (self.last or years.max()))
        ]
        if not kept.notna().any():
            raise InputError(
                f"{series.name} has no values in the years asked for; it runs from "
                f"{series.first_valid_index()} to {series.last_valid_index()}."
            )
        frame = kept.loc[kept.first_valid_index() : kept.last_valid_index()].to_frame()
        frame.attrs = {}
        return frame


def _terms(formula: str) -> tuple[list[str], str | float]:
    """Split ``A+B/C`` into the columns that are added, and what their sum is divided by."""
    added, _, by = (part.strip() for part in formula.partition("/"))
    names = [name.strip() for name in added.strip("()").split("+")]
    if not all(names) or ("/" in formula and not by):
        raise InputError(f"--series takes {_FORM}, or a sum or ratio of columns; got {formula!r}.")
    if re.fullmatch(r"\d*\.?\d+(e-?\d+)?", by):
        if not float(by):
            raise InputError(f"--series {formula} divides by zero.")
        return names, float(by)
    return names, by or 1.0


def _combined(
    name: str, added: list[str], by: str | float, columns: "dict[str, pd.Series]"
) -> "pd.Series":
    parts = [columns[x] for x in (*added, by) if isinstance(x, str)]
    if len({part.index.freqstr for part in parts}) > 1:
        raise InputError(f"The columns that make up {name} have different frequencies.")
    total: Any = sum(columns[x] for x in added)
    return (total / (columns[by] if isinstance(by, str) else by)).rename(name)
