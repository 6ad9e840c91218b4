"""From national accounts to the cycles of a closed economy without a government."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.discrete.krusell_smith.cycles import hp_cycles
from ctmodels.errors import InputError, suggest
from likelihood.data.inspection.variables import announce, inspect_series

_NONDURABLES, _INVESTMENT, _POPULATION = "A796RX0Q048SBEA", "GPDIC1", "CNP16OV"
_SERVICES = ("A797RX0Q048SBEA", "services_pc_derived")
_PLAUSIBLE_INVESTMENT = (0.02, 0.7)
# The logs of consumption and investment are of one size, and under 30. Taken for levels, they give
# investment a third of output or more, and a cycle of under 2% where real ones have 5% or more.
_LARGEST_LOG, _SHARE_OF_LOGS, _CYCLE_OF_LOGS = 30.0, 0.33, 0.02


@checked
def macro_cycles(
    table: pd.DataFrame,
    *,
    consumption: str | Sequence[str] | None = None,
    investment: str | None = None,
    population: str | None = None,
    scale: float | None = None,
    first: str | None = None,
    last: str | None = None,
    smoothing: float = 1600.0,
    logs: bool = True,
) -> pd.DataFrame:
    """Return the HP cycles of log consumption, investment and their sum: columns C, I and Y.

    Without names, the columns ``consumption`` and ``investment`` are used; or else FRED's real
    nondurables and services a head (A796RX0Q048SBEA, A797RX0Q048SBEA), and real investment in
    billions (GPDIC1) over the adult population in thousands (CNP16OV).

    Parameters
    ----------
    table : DataFrame
        Real series in levels, on a ``PeriodIndex``, as `likelihood.data.read_series` returns them.
    consumption : str or sequence of str, optional
        One column, or several to add up.
    investment, population : str, optional
        Investment, and a column to divide it by, where it is a total and consumption is a head.
    scale : float, optional
        Multiplies investment, to bring it to the units of consumption.
    first, last : str, optional
        The sample, such as ``"1948Q1"`` and ``"2007Q4"``. By default, where all series exist.
    smoothing : float
        Of the filter; 1600 suits quarters.
    logs : bool
        False filters each level over its mean, which weights the later, richer years more.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame of series; got {type(table).__name__}.")
    if investment is None and _INVESTMENT in table:
        investment, population = _INVESTMENT, population or _POPULATION
    if scale is None:
        scale = 1e6 if (investment, population) == (_INVESTMENT, _POPULATION) else 1.0
    if consumption is None and _NONDURABLES in table:
        consumption = [_NONDURABLES, next((x for x in _SERVICES if x in table), _SERVICES[0])]
    parts = [consumption] if isinstance(consumption, str) else consumption or ["consumption"]
    spent = sum(_column(table, name, "consumption") for name in parts)
    invested = _column(table, investment or "investment", "investment")
    heads = 1.0 if population is None else _column(table, population, "population")
    invested = _checks.number("scale", scale, above=0) * invested / heads
    levels = _sample(pd.DataFrame({"consumption": spent, "investment": invested}), first, last)
    levels["output"] = levels.sum(axis=1)
    cycles = pd.DataFrame(hp_cycles(levels, smoothing, logs=logs), index=levels.index)
    share = float((levels["investment"] / levels["output"]).mean())
    _check_units(share)
    announce(_suspicions(levels, cycles, share, smoothing))
    if not table.attrs.get("warnings"):  # Otherwise the reader has said it.
        announce(text for name in levels.columns[:2] for text in inspect_series(name, levels[name]))
    return cycles[["C", "I", "Y"]]


def _column(table: pd.DataFrame, name: str, role: str) -> pd.Series:
    known = {str(column).casefold(): column for column in table}
    if name not in table and name.casefold() not in known:
        raise InputError(
            f"There is no column {name!r}; say which holds {role} (--{role} on the command line)."
            f"{suggest(name, table.columns)}"
        )
    try:
        return table[name if name in table else known[name.casefold()]].astype(float)
    except (TypeError, ValueError):
        raise InputError(f"Column {name!r} must hold numbers.") from None


def _suspicions(
    levels: pd.DataFrame, cycles: pd.DataFrame, share: float, smoothing: float
) -> list[str]:
    found = []
    small = levels["consumption"].max() < _LARGEST_LOG
    if small and share > _SHARE_OF_LOGS and cycles["I"].std() < _CYCLE_OF_LOGS:
        found.append(
            f"The series look like logs: investment is {share:.0%} of output, and hardly moves. "
            "Give them in levels."
        )
    if smoothing == 1600 and isinstance(levels.index, pd.PeriodIndex):
        frequency = levels.index.freqstr
        if not frequency.startswith("Q"):
            found.append(
                f"A smoothing of 1600 suits quarters, but the periods are like {levels.index[0]}. "
                "Average the data to quarters, or give another smoothing."
            )
    return found


def _sample(levels: pd.DataFrame, first: str | None, last: str | None) -> pd.DataFrame:
    levels = levels.sort_index()
    complete = levels.dropna().index
    if complete.empty:
        raise InputError("There is no period in which all the series have a value.")
    start = complete[0] if first is None else _period(first, complete, "start")
    end = complete[-1] if last is None else _period(last, complete, "end")
    if not complete[0] <= start < end <= complete[-1]:
        raise InputError(
            f"The sample {start} to {end} must run forwards within the data, which are complete "
            f"from {complete[0]} to {complete[-1]}."
        )
    sample = levels.loc[start:end].copy()
    if isinstance(sample.index, pd.PeriodIndex) and sample.index.is_unique:
        sample = sample.reindex(pd.period_range(start, end, name=sample.index.name))
    if len(gaps := sample.index.difference(complete)):
        raise InputError(
            f"{len(gaps)} period(s) lack a value, the first being {gaps[0]}. The filter needs an "
            "unbroken sample: fill them, or choose first and last to avoid them. For a lone "
            "missing month, read_series takes interpolate=True."
        )
    return sample


def _period(text: str, index: pd.Index, edge: str) -> pd.Period:
    try:
        return pd.Period(str(text)).asfreq(index.freq, how=edge)
    except (ValueError, AttributeError):
        raise InputError(
            f"Cannot find {text!r} among the periods, which look like {index[0]}."
        ) from None


def _check_units(share: float) -> None:
    if not _PLAUSIBLE_INVESTMENT[0] < share < _PLAUSIBLE_INVESTMENT[1]:
        raise InputError(
            f"Investment is {100 * share:.3g}% of output, so its units differ from those of "
            "consumption. Give a population to divide it by, or a scale to multiply it by."
        )
