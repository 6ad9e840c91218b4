"""How a fit depends on the values that it held: the tables, and what they say in words."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ctmodels.errors import InputError
from likelihood import _codec, _text
from likelihood.results import Summarised, Summary

# tfp converts the economy's unit into the data's, by a power that depends on alpha. Its moves mean
# nothing in themselves, so it is shown but never ranked; the wage w stands in for it.
_UNIT = "tfp"
_HEADLINE = ("r", "w", "gini", "top_1", "mpc")  # the implied figures that a summary has room for
_INTERVAL = 1.96  # standard errors: a longer move leaves the 95% interval
# A refit is rejected if its deviance, or without one its largest gap, is over twice the fit's and
# more than this above it. Such an economy is no rival account of the data.
_FAR_WORSE = {"deviance": 20.0, "ks_distance": 0.01}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Summarised):
    """How each estimate and implied figure moves with each held value.

    The held values are the economy's fixed parameters, the measurement errors, and for a macro
    measurement of ``r`` its value ``macro_r`` and its standard error ``macro_r_se``.

    Attributes
    ----------
    baseline : pandas.DataFrame
        The fit's ``estimate`` and ``std_error`` of each quantity, and whether it is ``free``.
    held : pandas.DataFrame
        Each held ``value``, and the ``low`` and ``high`` end of its range.
    derivatives : pandas.DataFrame
        The derivative of each quantity (columns) in each held value (rows), with the free
        parameters estimated again and markets cleared. NaN where there is none.
    refits : pandas.DataFrame
        The quantities when the economy is estimated again, by held value and ``"low"`` or
        ``"high"``; also that ``value``, ``ks_distance``, any ``deviance``, and ``converged``.
    measures : dict
        The fit's own ``ks_distance`` and ``deviance``.
    warnings : tuple of str
        The refits that failed, and other reasons for doubt.
    economy : object
        The fitted economy.
    """

    baseline: pd.DataFrame
    held: pd.DataFrame
    derivatives: pd.DataFrame
    refits: pd.DataFrame
    measures: dict[str, float]
    warnings: tuple[str, ...]
    economy: Any

    @property
    def _free(self) -> list[str]:
        return list(self.baseline.index[self.baseline["free"].astype(bool)])

    @property
    def _measure(self) -> str:
        return "ks_distance" if math.isnan(self.measures["deviance"]) else "deviance"

    @cached_property
    def _rejected(self) -> pd.Series:
        own = self.measures[self._measure]
        worse = self.refits[self._measure] > own + max(own, _FAR_WORSE[self._measure])
        return worse & self.refits["converged"].astype(bool)

    @cached_property
    def accepted(self) -> pd.DataFrame:
        """The refits that converged and do not fit far worse: those behind the findings."""
        return self.refits[self.refits["converged"].astype(bool) & ~self._rejected]

    @cached_property
    def moves(self) -> pd.DataFrame:
        """Each accepted refit less the fit, in the fit's standard errors."""
        estimate, error = self.baseline["estimate"], self.baseline["std_error"]
        return (self.accepted[estimate.index] - estimate).astype(float) / error.where(error > 0)

    @cached_property
    def _sizes(self) -> tuple[pd.DataFrame, bool]:
        """The moves by which held values are ranked, and whether they are in standard errors.

        Where no estimate has a standard error, they are percentages of the estimate.
        """
        names = [name for name in self._free if name != _UNIT] or self._free
        if (self.baseline.loc[names, "std_error"] > 0).any():
            return self.moves[names].abs(), True
        estimate = self.baseline.loc[names, "estimate"]
        return 100 * (self.accepted[names] / estimate.where(estimate != 0) - 1).abs(), False

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """``held``, most important first, with the estimate that each moves most and how far."""
        sizes = self._sizes[0].groupby(level=0).max().dropna(how="all")
        most = pd.DataFrame({"moves_most": sizes.idxmax(axis=1), "by": sizes.max(axis=1)})
        return self.held.join(most).sort_values("by", ascending=False, kind="stable")

    def span(self) -> pd.DataFrame:
        """Return each quantity's lowest and highest value, and which held value moves it most."""
        estimate = self.baseline["estimate"]
        values = self.accepted[estimate.index].astype(float)
        gaps = (values - estimate).abs().groupby(level=0).max().dropna(axis=1, how="all")
        ends = {
            "lowest": np.fmin(values.min(), estimate),
            "highest": np.fmax(values.max(), estimate),
        }
        table = self.baseline[["estimate", "std_error"]].assign(**ends)
        return table.assign(moved_most_by=gaps.idxmax() if gaps.size else None)

    def economies(self) -> dict[tuple[str, float], Any]:
        """Return the economy of each accepted refit, by held name and the value that it took."""
        if isinstance(self.economy, str):
            raise InputError(
                "This fit was loaded from a file, which cannot hold your own class of economy. "
                "Rebuild each from its row of refits, with economy.replace."
            )
        found = {}
        for (name, _), row in self.accepted.iterrows():
            values = {free: float(row[free]) for free in self._free}
            values |= {name: float(row["value"])} if name in self.economy.parameters else {}
            found[name, float(row["value"])] = self.economy.replace(**values)
        return found

    @property
    def findings(self) -> list[str]:
        """Which assumptions matter most, in sentences."""
        rejected = [
            f"{name} = {_short(row['value'], 4)} ({_short(row[self._measure])})"
            for (name, _), row in self.refits[self._rejected].iterrows()
        ]
        if not rejected:
            return self._ranked()
        measure = "a deviance" if self._measure == "deviance" else "a largest gap"
        return [
            *self._ranked(),
            f"Against {measure} of {_short(self.measures[self._measure])}, the economy fits far "
            f"worse with {_listed(rejected)}. Such refits are rejected, and not counted above.",
        ]

    def _ranked(self) -> list[str]:
        ranked, in_errors = self.ranking.dropna(subset="by"), self._sizes[1]
        if ranked.empty:
            return [
                "No refit converged and fitted about as well, so the held values cannot be ranked."
            ]
        said = [f"{ranked.index[0]} matters most. {self._effect(ranked.index[0])}"]
        if not in_errors:
            return said
        large = ranked["by"] > _INTERVAL
        if others := list(ranked.index[large][1:]):
            said.append(f"Next comes {others[0]}. {self._effect(others[0])}")
        if others[1:]:
            said.append(
                f"An estimate also leaves its 95% interval over the range of {_listed(others[1:])}."
            )
        if not large.all():
            but = (
                f" but {_UNIT}, which is only a unit,"
                if _UNIT in self._free and self._free[1:]
                else ""
            )
            said.append(
                f"Every estimate{but} stays inside its 95% interval over the range of "
                f"{_listed(list(ranked.index[~large]))}."
            )
        span = self.span()
        parts = [
            f"{name} from {_short(row.lowest)} to {_short(row.highest)} "
            f"(moved most by {row.moved_most_by})"
            for name, row in span.loc[self._headline].dropna(subset="moved_most_by").iterrows()
        ]
        return said + ([f"Over these refits, the economy has {_listed(parts)}."] if parts else [])

    def _effect(self, name: str) -> str:
        held = self.ranking.loc[name]
        moved, rows = held["moves_most"], self.accepted.loc[name]
        points = [(held["value"], self.baseline.loc[moved, "estimate"])]
        points += zip(rows["value"], rows[moved], strict=True)
        (low, first), *_, (high, last) = sorted(points)
        unit = " standard errors" if self._sizes[1] else "%"
        return (
            f"As it goes from {_short(low)} to {_short(high)}, the estimate of {moved} goes from "
            f"{_short(first)} to {_short(last)}: up to {held['by']:.1f}{unit} from the fit's "
            f"{_short(self.baseline.loc[moved, 'estimate'])}."
        )

    @property
    def _headline(self) -> list[str]:
        return [name for name in _HEADLINE if name in self.baseline.index.difference(self._free)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables for people, by their captions."""
        unit = "s.e." if self._sizes[1] else "%"
        ranking = self.ranking.rename(columns={"moves_most": "moves most", "by": f"by ({unit})"})
        shown = self._free + self._headline
        rows = {"the fit": pd.concat([self.baseline["estimate"], pd.Series(self.measures)])}
        rows["(std. error)"] = self.baseline["std_error"]
        for name in ranking.index.intersection(self.refits.index.unique(0), sort=False):
            for end, row in self.refits.loc[name].iterrows():
                flag = " (rejected)" if self._rejected[name, end] else ""
                flag = flag if row["converged"] else " (not converged)"
                rows[f"{name} = {_short(row['value'], 4)}{flag}"] = row
        refits = pd.DataFrame(rows).T[[self._measure, *shown]].astype(float)
        return {
            "The held values and their ranges, most important first": ranking.rename_axis("held"),
            "Estimated again at each end of each range": refits.rename_axis("refit"),
            "Derivatives at the fit, for one unit of the held value": (
                self.derivatives.loc[ranking.index, shown]
                .dropna(axis=1, how="all")
                .rename_axis("held")
            ),
        }

    def summary(self) -> Summary:
        """Return the findings, the ranges, the refits and the derivatives, as text."""
        return Summary.of(
            _text.format_notes("What the answer rests on", self.findings),
            *(_text.format_table(x, 3, caption) for caption, x in self._tables().items()),
            _text.format_notes("Warnings about the sensitivity", self.warnings),
        )

    def to_frame(self) -> pd.DataFrame:
        """Return everything in one table, with a row for each held value and quantity."""
        rows, converged = {}, self.refits[self.refits["converged"].astype(bool)]
        for name, held in self.ranking.iterrows():
            for quantity in self.baseline.index:
                ends = {
                    f"at_{end}": converged[quantity].get((name, end), math.nan)
                    for end in ("low", "high")
                }
                rows[name, quantity] = {
                    **held[["value", "low", "high"]],
                    **self.baseline.loc[quantity, ["estimate", "std_error"]],
                    "derivative": self.derivatives.loc[name, quantity],
                    **ends,
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["held", "quantity"])

    def to_dict(self) -> dict[str, Any]:
        """Return the findings and tables as plain JSON values; a missing number is ``None``."""
        refits = {name: self.refits.loc[name] for name in self.refits.index.unique(0)}
        tables = {"held": self.ranking, "derivatives": self.derivatives, "refits": refits}
        return _codec.plain({"findings": self.findings, **tables, "warnings": self.warnings})


def _short(value: float, digits: int = 3) -> str:
    return _text.format_value(float(value), digits)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
