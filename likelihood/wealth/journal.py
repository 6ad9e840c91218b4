"""A fit as a journal prints it: each number to the precision of its error, and the LaTeX table."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from likelihood._text import for_latex, format_value
from likelihood.wealth.labels import label

_IMPLIED = ("r", "w", "capital_output", "mpc", "tail_exponent", "gini", "top_1")
_MOST_DECIMALS = 6  # beyond which a number is written with an exponent


def rounded(values: Sequence[float], error: float) -> list[str]:
    """Return numbers to the second digit of their standard error, or to four digits without one."""
    if not 0 < error < math.inf or (decimals := 1 - math.floor(math.log10(error))) > _MOST_DECIMALS:
        return [format_value(float(x)) for x in values]
    return [
        f"{round(x, decimals) + 0.0:,.{max(decimals, 0)}f}" if math.isfinite(x) else format_value(x)
        for x in map(float, values)
    ]


def estimates(fit: Any) -> pd.DataFrame:
    """Return the estimates, errors and 95% intervals as text, with the intervals inside bounds."""
    table, bounds = fit.table(), fit.settings.get("bounds", {})
    rows = {}
    for name, (estimate, error, lower, upper) in table.iterrows():
        least, most = bounds.get(name, (-math.inf, math.inf))
        cells = rounded([estimate, error, max(lower, least), min(upper, most)], error)
        rows[name] = [*cells[:2], "[{}, {}]".format(*cells[2:]) if error > 0 else "n/a"]
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "std. error", "95% interval"])


def implied(fit: Any, names: Sequence[str]) -> pd.DataFrame:
    """Return those of some implied figures that the economy has, with their errors, as text."""
    table = fit.implied.reindex(names).dropna(subset="estimate")
    rows = {
        name: rounded([x, error], error if error > 1e-9 * abs(x) else math.nan)
        for name, (x, error) in table[["estimate", "std_error"]].iterrows()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "std. error"])


def goodness(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table of what fits as text."""
    rows = {}
    for name, row in table.iterrows():
        data, model, error = rounded(row[["data", "model", "std_error"]], row["std_error"])
        z = f"{row['z']:z.1f}" if math.isfinite(row["z"]) else "n/a"
        rows[name] = [data, model, z, error, row["targeted"]]
    columns = ["data", "model", "z", "std. error", "targeted"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def latex(fit: Any) -> str:
    """Return a booktabs ``tabular`` of the estimates, implied figures and held values."""
    held = {name: [format_value(x)] for name, x in fit.settings["fixed"].items()}
    panels = {
        "Estimated": estimates(fit),
        "Implied": implied(fit, _IMPLIED),
        "Held fixed": pd.DataFrame.from_dict(held, "index"),
    }
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{tabular}{@{}lcrrc@{}}", r"\toprule"]
    lines.append(r" & & Estimate & (s.e.) & 95\% interval \\")
    for title, table in panels.items():
        if len(table):
            lines += [r"\midrule", rf"\multicolumn{{5}}{{@{{}}l}}{{\textit{{{title}}}}} \\"]
            lines += [_row(name, *cells) for name, *cells in table.itertuples(name=None)]
    copies = fit.statistics.get("imputations", 1)
    unit = "Observations" if copies == 1 else f"Households, imputed {copies} times"
    totals = [
        (unit, "$N$", f"{round(fit.nobs / copies):,}"),
        ("Effective sample size", "", f"{fit.statistics['effective_size']:,.0f}"),
        ("Log-likelihood", "", f"{fit.llf:,.1f}"),
    ]
    lines += [r"\midrule", *(rf"{a} & {b} & {_math(x)} & & \\" for a, b, x in totals)]
    notes = for_latex(" ".join(_notes(fit)))
    lines.append(r"\bottomrule")
    lines.append(r"\multicolumn{5}{@{}p{0.9\linewidth}@{}}{\footnotesize Notes: " + notes + r"} \\")
    return "\n".join([*lines, r"\end{tabular}%"]) + "\n"


def _row(name: str, estimate: str, error: str = "n/a", interval: str = "n/a") -> str:
    words, symbol = label(name)
    cells = [rf"\quad {for_latex(words)}", symbol and f"${symbol}$", _math(estimate)]
    cells += [
        "" if x == "n/a" else _math(form.format(x))
        for form, x in (("({})", error), ("{}", interval))
    ]
    return " & ".join(cells) + r" \\"


def _math(number: str) -> str:
    """Set numbers in mathematics, for true minus signs and powers of ten."""
    text = re.sub(r"e([+-]\d+)", lambda match: rf"\times 10^{{{int(match[1])}}}", number)
    text = re.sub(r",(?=\d)", "{,}", text).replace(", ", r",\ ").replace("inf", r"\infty")
    return f"${text}$"


def _notes(fit: Any) -> Iterator[str]:
    yield f"{fit.method}."
    kind = "Sandwich standard errors" if fit.cov_type == "sandwich" else "Standard errors"
    yield f"{kind} are in parentheses; they take the held values as known."
    yield "Intervals are normal, and are cut at the bounds of the parameter."
    if fit.bse.isna().any():
        yield "An estimate without an error is on a bound, or is not identified."
    yield from (line for line in fit.assumptions if not line.startswith("Held: "))
    if not fit.converged:
        yield "The optimiser did not converge."
