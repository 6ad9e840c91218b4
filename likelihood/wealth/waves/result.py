"""The result of fitting an economy to several waves."""

import dataclasses
from typing import Any

import pandas as pd

from likelihood import _codec, _text
from likelihood.results import Estimate
from likelihood.wealth.result import WealthFit

_SHOWN = ("r", "w", "capital_output", "mpc", "tail_exponent", "gini", "top_1")
_LEVEL = 0.05  # at which a change is called significant in words


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WaveFits(Estimate):
    """An :class:`~likelihood.Estimate` of several waves, with ``params`` such as ``rho[2016]``.

    Attributes
    ----------
    waves, shared : tuple of str
        The waves' labels, and the parameters that have one value, and so no label.
    changes : pandas.DataFrame
        From the separate fits: each parameter's ``change`` from the first wave to the last with its
        ``std_error``, and the Wald test (``chi2``, ``df``, ``p_value``) that it is the same in all.
    implied : pandas.DataFrame
        Prices, aggregates and inequality by wave and figure, with standard errors.
    measures : pandas.DataFrame
        By wave: the data's Gini and top 1% share, and the largest gap of the separate fit.
    fits : dict of WealthFit
        Each wave's separate fit. These are not saved with the rest; save each by itself.
    """

    waves: tuple[str, ...]
    shared: tuple[str, ...]
    changes: pd.DataFrame
    implied: pd.DataFrame
    measures: pd.DataFrame
    fits: dict[str, WealthFit] = dataclasses.field(default_factory=dict, metadata={"saved": False})

    def by_wave(self) -> pd.DataFrame:
        """Return :meth:`table` by wave and parameter; a shared one is repeated."""
        table, free = self.table(), self.settings["free"]
        rows = {
            (wave, name): table.loc[name if name in self.shared else f"{name}[{wave}]"]
            for wave in self.waves
            for name in free
        }
        return pd.DataFrame(rows).T.rename_axis(["wave", "parameter"])

    def side_by_side(self) -> pd.DataFrame:
        """Return the estimates and implied figures as text, with a column for each wave."""
        own, columns = self.by_wave(), {}
        for wave in self.waves:
            implied, data = self.implied.loc[wave], self.measures.loc[wave]
            cells = {
                name + " (shared)" * (name in self.shared): _cell(*row.iloc[:2])
                for name, row in own.loc[wave].iterrows()
            }
            shown = [name for name in _SHOWN if name in implied.index]
            cells |= {f"implied {name}": _cell(*implied.loc[name]) for name in shown}
            cells |= {f"data's {n}": _cell(data[n], data[f"{n}_bse"]) for n in ("gini", "top_1")}
            cells["largest gap in the CDF"] = _text.format_value(float(data["ks_distance"]), 2)
            columns[wave] = cells | {"observations": f"{data['observations']:,.0f}"}
        return pd.DataFrame(columns).rename_axis("")

    @property
    def findings(self) -> list[str]:
        """What changed, in words."""
        tests = self.changes["p_value"].reindex(list(self.settings["free"])).dropna()
        if tests.empty:
            return ["No parameter has a standard error in every wave, so no change was tested."]
        groups = {"differ": tests[tests < _LEVEL], "show no difference": tests[tests >= _LEVEL]}
        return [
            f"At the {_LEVEL:.0%} level the waves {verb} in "
            + ", ".join(f"{name} (p = {p:.2g})" for name, p in found.items())
            + "."
            for verb, found in groups.items()
            if len(found)
        ]

    def _tables(self) -> list[str]:
        tests = self.changes.rename(columns={"std_error": "std. error", "p_value": "p-value"})
        span = f"from {self.waves[0]} to {self.waves[-1]}"
        return [
            _text.format_table(self.side_by_side(), caption="Estimates (standard errors)"),
            _text.format_table(tests, 3, f"Change {span}, and Wald tests of no change in any wave"),
        ]

    def _details(self) -> list[str]:
        return [_text.format_notes("Findings", self.findings)]

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values, with each wave's separate fit."""
        extras = {"waves": self.waves, "shared": self.shared, "changes": self.changes}
        extras["implied"] = {wave: self.implied.loc[wave] for wave in self.waves}
        fits = {wave: fit.to_dict() for wave, fit in self.fits.items()}
        return super().to_dict() | _codec.plain(extras) | {"fits": fits}


def _cell(estimate: float, error: float) -> str:
    text = _text.format_value(float(estimate))
    return text if pd.isna(error) else f"{text} ({_text.format_value(float(f'{error:.2g}'))})"
