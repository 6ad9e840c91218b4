"""One reform at many sizes: Laffer and welfare curves."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._summary import Summarised, Summary
from ctmodels.errors import InputError, NoEquilibriumError
from likelihood import _codec, _storage, _text
from likelihood.policy.experiment import counterfactual
from likelihood.policy.reform import Reform
from likelihood.policy.result import UNITS, headlines, in_words
from likelihood.policy.sources import Source
from likelihood.runs import run_tasks

MAX_VALUES = 1000
_FORMAT_VERSION = 1
_FLAT = 1e-5  # a figure that varies by less than this share of itself is held, and has no highest


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Summarised):
    """The effects of setting one parameter to each of several values.

    Attributes
    ----------
    name : str
        That parameter.
    reform : dict
        What else is changed, at every value.
    outcomes : dict of pandas.DataFrame
        By value, :attr:`Counterfactual.outcomes`. A value with no equilibrium is left out, with a
        warning.
    assumptions, warnings : tuple of str
    """

    name: str
    reform: dict[str, Any]
    outcomes: dict[float, pd.DataFrame]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def table(self, column: str = "estimate") -> pd.DataFrame:
        """Return the main effects and the yearly ``revenue`` after the reform, a row a value.

        ``column`` may also be ``"std_error"``, ``"lower"`` or ``"upper"``.
        """
        _checks.choice("column", column, ("estimate", "std_error", "lower", "upper"))
        every = pd.DataFrame({value: table[column] for value, table in self.outcomes.items()})
        table = headlines(every).T.rename_axis(self.name)
        for name in ("revenue", "transfer"):
            if ("after", name) in every.index:
                table[name] = every.loc["after", name]
        return table

    @property
    def findings(self) -> list[str]:
        """Which of the values raise the most revenue and welfare, in sentences."""
        table, said = self.table().dropna(axis=1, how="all"), []
        for name, words in (("revenue", "Long-run revenue"), ("welfare", "Welfare")):
            if name in table and np.ptp(table[name].dropna()) > _FLAT * table[name].abs().max():
                best = table[name].idxmax()
                edge = ", an end of this range" if best in table.index[[0, -1]] else ""
                said.append(f"{words} is highest at {self.name} = {best:g}{edge}.")
        return said

    def summary(self) -> Summary:
        """Return the table, and the values that do best in it, as text."""
        table, rest = self.table(), f", with {in_words(self.reform)}" if self.reform else ""
        amounts = [name for name in ("revenue", "transfer") if name in table]
        shown = ((100.0 * table.drop(columns=amounts)).round(2) + 0.0).join(table[amounts])
        return Summary.of(
            _text.for_terminal(f"Sweep over {self.name}{rest}"),
            _text.format_table(shown, caption=f"Changes: {UNITS}"),
            "\n".join(self.findings),
            _text.format_notes("Assumptions", self.assumptions),
            _text.format_notes("Warnings", self.warnings),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain JSON values, with a list for each column of the table."""
        columns = {"effects": "estimate", "bse": "std_error", "lower": "lower", "upper": "upper"}
        tables = {key: self.table(column).to_dict("list") for key, column in columns.items()}
        head = {"name": self.name, "values": list(self.outcomes), "reform": self.reform}
        notes = {"assumptions": self.assumptions, "warnings": self.warnings}
        return _codec.plain(head | tables | notes)

    def save(self, path: _storage.PathLike, *, overwrite: bool = False) -> None:
        """Write :meth:`to_dict` to a versioned JSON file."""
        _storage.write_json(path, "sweep", _FORMAT_VERSION, self.to_dict(), overwrite=overwrite)


@checked
def sweep(
    source: Any,
    name: str,
    values: ArrayLike,
    *,
    transition: bool = True,
    intervals: bool = False,
    draws: int = 200,
    economy: Any = None,
    seed: int = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **changes: Any,
) -> Sweep:
    """Return a :func:`counterfactual` for each of several ``values`` of the parameter ``name``.

    The other arguments are that function's, and ``changes`` apply at every value. Without
    ``intervals``, a posterior is represented by a central draw.
    """
    start, points = Source.of(source, economy), np.unique(_checks.array("values", values)).tolist()
    _checks.count("The number of distinct values", len(points), at_least=2, at_most=MAX_VALUES)
    for option in {"sensitivity", "alternatives"} & set(changes):
        raise InputError(f"A sweep takes no {option}. Give it to counterfactual, at one value.")
    if name in changes:
        raise InputError(f"{name} is swept, so it cannot be set as well.")
    for value in points:
        Reform(changes | {name: value}, transition).applied(start.economy)
    options = changes | {"transition": transition, "intervals": intervals, "sensitivity": False}
    options |= {"draws": draws, "seed": seed}

    def one(value: float, _: np.random.Generator) -> tuple[Any, ...]:
        arguments: dict[str, Any] = options | {name: value}
        result = counterfactual(start, **arguments)
        return result.outcomes, result.assumptions, result.warnings

    label = progress and "Sweeping"
    run = run_tasks(one, points, seed=seed, n_jobs=n_jobs, scheduler=scheduler, progress=label)
    failures = [f"At {name} = {points[k]:g}: {why}" for k, why in run.failures.items()]
    if not (done := run.succeeded):
        raise NoEquilibriumError(f"No value could be solved. {failures[0]}")
    return Sweep(
        name=name,
        reform=changes,
        outcomes={x: own[0] for x, own in zip(points, run.values, strict=True) if own is not None},
        assumptions=tuple(dict.fromkeys(line for own in done for line in own[1])),
        warnings=tuple(dict.fromkeys([*failures, *(line for own in done for line in own[2])])),
    )
