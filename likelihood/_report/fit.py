"""What a report says of a fit."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from likelihood._report.parts import Picture, Section
from likelihood._text import format_notes, format_table
from likelihood.wealth import journal
from likelihood.wealth.labels import label

_MOST_NAMED = 5  # estimates in a sentence; a ladder's many are left to the table
_MISSED = 3.0  # standard errors: among a dozen figures, chance alone often gives one of 2
_Z = (
    "The model's figures are as the survey would show them. z is the model less the data, in "
    "standard errors. A figure is targeted if the likelihood saw the data that decide it, and a "
    "small z then says less than it does for one that was not."
)
_FIGURE = "The data against the fitted economy, as the survey would show it."


def findings(fit: Any) -> Iterator[str]:
    """Yield the estimates, the economy that they imply and how it fits, in sentences."""
    table = journal.estimates(fit)
    state = "" if fit.converged else ", though the optimiser did not converge"
    named = [_phrase(name, *row.iloc[:2]) for name, row in table.iterrows()]
    if len(named) <= _MOST_NAMED:
        yield (
            f"From {fit._sample_size()}{state}, the estimates (and standard errors) are: "
            f"{'; '.join(named)}."
        )
    else:
        yield f"{len(named)} parameters were estimated from {fit._sample_size()}{state}."
    implied = journal.implied(fit, ["r", "capital_output", "mpc", "tail_exponent"])
    if len(implied):
        yield f"They imply: {'; '.join(_phrase(name, *row) for name, row in implied.iterrows())}."
    if (shares := fit.inequality.reindex(["gini", "top_1"])).notna().all(axis=None):
        gini, top = shares.loc["gini"], shares.loc["top_1"]
        yield (
            f"The Gini of {_wealth(fit)} is {gini['model']:.3f} in the economy and "
            f"{gini['data']:.3f} in the data. The richest 1% hold {top['model']:.1%} and "
            f"{top['data']:.1%}."
        )
    if fit.goodness_table is not None and len(z := fit.goodness_table["z"].dropna()):
        yield _misses(z)
    if (found := fit._stored_sensitivity()) is not None:
        yield f"Of the values that were held, {found.findings[0]}"


def _wealth(fit: Any) -> str:
    return "illiquid wealth" if "ks_liquid" in fit.statistics else "wealth"


def _misses(z: pd.Series) -> str:
    missed = z[z.abs() > _MISSED].sort_values(key=abs, ascending=False)
    if missed.empty:
        return (
            f"The economy is within {_MISSED:g} standard errors of all {len(z)} figures compared."
        )
    worst = "; ".join(f"{_lower(name)} (z = {x:.1f})" for name, x in missed[:_MOST_NAMED].items())
    return (
        f"The economy misses {len(missed)} of the {len(z)} figures compared by over {_MISSED:g} "
        f"standard errors{', above all' if len(missed) > _MOST_NAMED else ''}: {worst}."
    )


def _lower(name: str) -> str:
    words = label(name)[0]
    return words if words.startswith(("Pareto", "Gini")) else words[0].lower() + words[1:]


def _phrase(name: str, estimate: str, error: str) -> str:
    return f"{_lower(name)} {estimate}" + ("" if error == "n/a" else f" ({error})")


def in_words(table: pd.DataFrame, heading: str, *, with_names: bool = True) -> pd.DataFrame:
    """Return a table with its rows named in words, beside the names that the commands take."""

    def words(name: str) -> str:
        text = label(name)[0]
        return f"{text} ({name})" if with_names and text.lower() != name else text

    return table.rename(index=words).rename_axis(heading)


def sections(fit: Any) -> list[Section]:
    """Return the estimates, the measures of fit with fit.png, the sensitivity and assumptions."""
    figures = in_words(journal.implied(fit, list(fit.implied.index)), "figure")
    optima = fit.optima.rename(index=lambda k: k + 1).rename_axis("optimum")
    return [
        Section(
            "Estimates",
            format_table(
                in_words(journal.estimates(fit), "parameter"),
                caption=f"{fit.method}. Intervals are normal, and cut at the bounds.",
            ),
            format_table(figures, caption="The whole economy at the estimates"),
            format_table(optima, caption="Where the starts ended") if len(optima) > 1 else "",
        ),
        Section(
            "What fits",
            _Z if fit.goodness_table is not None else "",
            "" if _wealth(fit) == "wealth" else "Quantiles and shares are of illiquid wealth.",
            *(in_words(table, "figure", with_names=False) for table in fit._comparisons()),
            Picture("fit.png", _FIGURE),
            [f"{line}." for line in fit._measures()],
        ),
        _sensitivity(fit._stored_sensitivity()),
        Section("Assumptions", fit.assumptions, format_notes("Notes", fit.notes)),
    ]


def _sensitivity(found: Any) -> Section:
    title = "What the answer rests on"
    if found is None:
        return Section(
            title,
            "The standard errors take the held values as known. To see how the estimates move "
            "with them, fit again with --sensitivity.",
        )
    tables = [format_table(table, 3, caption) for caption, table in found._tables().items()]
    return Section(title, found.findings, *tables)


def ladder_section(ladders: Any) -> Section:
    """Return the income states of the largest ladder, and its comparison with the smaller."""
    blocks = ladders.summary().blocks
    return Section("The income ladder", *blocks[len(ladders.fit.summary().blocks) :])
