"""What a reform does, as tables, text and JSON."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ctmodels._arguments import checked
from ctmodels._summary import Summarised, Summary
from likelihood import _codec, _storage, _text
from likelihood.policy.welfare import EVERYONE
from likelihood.results import HEADINGS

_FORMAT_VERSION = 1
_SHOWN = (
    *("r", "w", "capital", "labor", "hours", "output", "consumption"),
    *("revenue", "revenue_output", "transfer", "spending", "debt"),
    *("labor_tax", "capital_tax", "wealth_tax", "gini", "top_1", "top_20", "no_wealth"),
)
# The few figures by which one counterfactual is compared with another.
HEADLINES = {
    "r": ("change", "r"),
    "capital": ("relative", "capital"),
    "output": ("relative", "output"),
    "revenue_output": ("change", "revenue_output"),
    "gini": ("change", "gini"),
    "top_1": ("change", "top_1"),
    "welfare": ("gain", EVERYONE),
    "gaining": ("gaining", EVERYONE),
    "long_run": ("gain", "long run"),
}
_WORDS = {
    "output": ("output", "%"),
    "r": ("the interest rate", " points"),
    "gini": ("the Gini", " points"),
    "top_1": ("the top 1% share", " points"),
    "welfare": ("welfare", "%"),
}
UNITS = "capital, output and welfare in %; the rest in percentage points"


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Counterfactual(Summarised):
    """The effects of a reform. Rates, shares and gains are fractions; flows are yearly.

    Attributes
    ----------
    reform : dict
        What was changed.
    outcomes : pandas.DataFrame
        Every figure's ``estimate``, ``std_error`` and 95% interval (``lower``, ``upper``), by
        section and name. The sections are ``before``, ``after``, ``change``, ``relative`` (the
        change over the level before), and each group's welfare ``gain`` and share ``gaining``.
    others : pandas.DataFrame
        The same figures at each rival optimum and under each alternative assumption, a column each.
    method : str
        Where the intervals come from; empty if there are none.
    equilibria : (Equilibrium, Equilibrium)
        Before and after; for a posterior, at a central draw.
    path : Transition or None
        From the one to the other.
    assumptions, warnings : tuple of str
    """

    reform: dict[str, Any]
    outcomes: pd.DataFrame
    others: pd.DataFrame
    method: str
    equilibria: tuple[Any, Any]
    path: Any
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def before(self) -> pd.Series:
        """Prices, aggregates, revenue and inequality in the old stationary equilibrium."""
        return self._section("before")["estimate"]

    @property
    def after(self) -> pd.Series:
        """The same in the new one."""
        return self._section("after")["estimate"]

    @property
    def change(self) -> pd.Series:
        """After less before."""
        return self._section("change")["estimate"]

    @property
    def change_bse(self) -> pd.Series:
        """The standard errors of the change; NaN without a fit or a posterior."""
        return self._section("change")["std_error"]

    @property
    def welfare(self) -> pd.DataFrame:
        """The ``gain`` as a share of consumption, and the share ``gaining``, a row for each group.

        The groups are of those alive at the reform, by their wealth, income and type at that time,
        and their gains count the transition. The row ``long run`` compares the two stationary
        equilibria: for a newborn, or where nobody dies, for a household drawn at random.
        """
        gains = self._section("gain").rename(columns={"estimate": "gain"})
        shares = self._section("gaining")[["estimate", "std_error"]]
        return gains.join(shares.set_axis(["gaining", "gaining_error"], axis=1)).rename_axis(
            "group"
        )

    @property
    def alternatives(self) -> pd.DataFrame:
        """The main effects at the estimates, at each rival optimum and under each alternative."""
        columns = pd.concat([self.outcomes["estimate"].rename("baseline"), self.others], axis=1)
        return headlines(columns).T

    @property
    def range(self) -> pd.DataFrame:
        """The ``lowest`` and ``highest`` of each column of :attr:`alternatives`."""
        table = self.alternatives
        return pd.DataFrame({"lowest": table.min(), "highest": table.max()})

    @property
    def findings(self) -> list[str]:
        """The main effects, in sentences."""
        main, reform = 100.0 * headlines(self.outcomes).dropna(how="all"), in_words(self.reform)

        def said(name: str) -> str:
            x, low, high = main.loc[name, ["estimate", "lower", "upper"]].round(2) + 0.0
            unit = _WORDS[name][1]
            return f"{x:+.2f}{unit}" + (f" ({low:+.2f} to {high:+.2f})" if self.method else "")

        names = [name for name in ("output", "r", "gini", "top_1") if name in main.index]
        effects = ", ".join(f"{_WORDS[name][0]} {said(name)}" for name in names)
        lines = [f"With {reform}, the long-run changes are: {effects}."]
        if "welfare" in main.index:
            lines.append(
                f"Counting the transition, welfare changes by {said('welfare')} of consumption, "
                f"and {main.loc['gaining', 'estimate']:.0f}% of households gain."
            )
        if not self.others.empty:
            table = 100.0 * self.alternatives
            spans = "; ".join(
                f"{words} from {table[name].min():+.2f} ({table[name].idxmin()}) to "
                f"{table[name].max():+.2f}{unit} ({table[name].idxmax()})"
                for name, (words, unit) in _WORDS.items()
                if name in main.index and name in ("output", "top_1", "welfare")
            )
            lines.append(f"Over other optima and assumptions, the changes run: {spans}.")
        return lines

    def table(self) -> pd.DataFrame:
        """Return before, after, the change with its interval, and the change relative to before."""
        change = self._section("change").rename(columns={"estimate": "change"})
        levels = pd.DataFrame({"before": self.before, "after": self.after})
        relative = self._section("relative")["estimate"]
        return levels.join(change).assign(relative=relative).rename_axis("outcome")

    def summary(self) -> Summary:
        """Return the effects, who gains, and what all that assumes, as text."""
        source = f"\n95% intervals from {self.method}" if self.method else ""
        tables = [_text.format_table(x, caption=title) for title, x in self._tables().items()]
        return Summary.of(
            _text.for_terminal(f"Reform: {in_words(self.reform)}") + source,
            _text.format_notes("Findings", self.findings),
            *tables,
            _text.format_notes("Assumptions", self.assumptions),
            _text.format_notes("Warnings", self.warnings),
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables for people, by title."""
        table = self.table()
        table = table.loc[[name for name in _SHOWN if name in table.index]]
        table = table[(table["before"] != table["after"]) | table.index.isin(["r", "w", "output"])]
        percent = [f"{100 * x:.2f}" if x == x else "" for x in table.pop("relative")]
        tables = {"The long run": table.assign(**{"change, %": percent})}
        if len(welfare := 100.0 * self.welfare.drop(columns="gaining_error")):
            shares = [f"{x:.1f}" if x == x else "" for x in welfare.pop("gaining")]
            welfare = welfare.round(4) + 0.0
            title = "Welfare, in % of consumption"
            if self.path is not None:
                title, welfare = f"{title}, with the transition", welfare.assign(gaining=shares)
            tables[title] = welfare.rename(columns={"gaining": "% who gain"})
        if not self.others.empty:
            spread = 100.0 * pd.concat([self.alternatives, self.range.T])
            tables[f"Other optima and assumptions: {UNITS}"] = spread.round(2) + 0.0
        unknown = [] if self.method else list(HEADINGS)
        return {
            title: table.drop(columns=unknown, errors="ignore").rename(columns=HEADINGS)
            for title, table in tables.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain JSON values; a missing number is ``None``."""
        change, relative = self._section("change"), self._section("relative")
        return _codec.plain(
            {
                "reform": self.reform,
                "before": self.before,
                "after": self.after,
                "change": self.change,
                "change_bse": self.change_bse,
                "change_lower": change["lower"],
                "change_upper": change["upper"],
                "relative": relative["estimate"],
                "relative_bse": relative["std_error"],
                "welfare": self.welfare,
                "alternatives": self.alternatives,
                "range": self.range,
                "findings": self.findings,
                "method": self.method or None,
                "assumptions": self.assumptions,
                "warnings": self.warnings,
            }
        )

    def save(self, path: _storage.PathLike, *, overwrite: bool = False) -> None:
        """Write :meth:`to_dict` to a versioned JSON file."""
        content = self.to_dict()
        _storage.write_json(path, "counterfactual", _FORMAT_VERSION, content, overwrite=overwrite)

    def _section(self, name: str) -> pd.DataFrame:
        return self.outcomes[self.outcomes.index.get_level_values(0) == name].droplevel(0)


def headlines(table: pd.DataFrame) -> pd.DataFrame:
    """Return the main rows of a table by section and name, under their short names."""
    known = {name: key for name, key in HEADLINES.items() if key in table.index}
    return table.loc[list(known.values())].set_axis(list(known))


def in_words(changes: Mapping[str, Any]) -> str:
    """Return ``name = value, ...``."""
    return ", ".join(f"{name} = {_text.format_value(x, 6)}" for name, x in changes.items())
