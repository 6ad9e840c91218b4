"""The result of fitting an economy's shocks to time series."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import choice
from likelihood import _codec, _text
from likelihood.identification.curvature import Curvature, analyze_information
from likelihood.results import Estimate

_ROUGH = 1e-6  # the square of the relative error of derivatives that are differences of solves
# A standard error of this many times the value says nothing, and may be only the grid's error
# passing for information.
_UNINFORMATIVE = 10.0


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesFit(Estimate):
    """A maximum-likelihood fit to time series, and perhaps to a survey with them.

    Attributes
    ----------
    economy : Economy
        The economy at the estimates. One of your own classes loads from a file as its description.
    information : dict of pandas.DataFrame
        Fisher's information in the ``series``, and in the ``survey`` if there is one.
    diagnostics : pandas.DataFrame
        For each series, the standard deviation of its change from one observation to the next, in
        the data and in the model, and the autocorrelation of its one-step forecast errors.
    variances : pandas.DataFrame
        The share of each shock, and of measurement error, in the variance of those changes.
    statistics : dict
        ``llf`` and ``aic``; with a survey, also their parts ``llf_series`` and ``llf_survey``.
    """

    economy: Any
    information: dict[str, pd.DataFrame]
    diagnostics: pd.DataFrame
    variances: pd.DataFrame

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates."""
        return self.statistics["llf"]

    @property
    def shocks(self) -> dict[str, dict[str, float]]:
        """The estimated shocks, as the methods of ``economy.linearize()`` take them."""
        return {
            name: {part: float(self.params[f"{name}_{part}"]) for part in ("decay", "volatility")}
            for name in self.settings["shocks"]
        }

    @property
    def sources(self) -> pd.DataFrame:
        """What each source of data contributes, by Fisher's information at the estimates.

        The columns are the standard errors from each source alone (NaN where that is over ten times
        the estimate), those from all together, and the share of the precision (one over the
        variance) that would be lost without the series.
        """
        errors = {name: self.identification(name).bse for name in self.information}
        useless = _UNINFORMATIVE * self.params.abs().replace(0.0, np.inf)
        errors = {name: own.where(own < useless) for name, own in errors.items()}
        together = self.identification().bse
        share = 1.0 - (together / errors.get("survey", np.nan)).fillna(0.0) ** 2
        both = {"together": together, "share of series": share.clip(lower=0.0).round(4)}
        return pd.DataFrame(errors | both).rename_axis("parameter")

    def identification(self, source: str | None = None) -> Curvature:
        """Return the flat directions of the information: all of it, or that of one source."""
        names = self.information if source is None else [choice("source", source, self.information)]
        matrix = np.sum([self.information[name] for name in names], axis=0)
        if source is not None:
            size = self.params.to_numpy()
            flat = (np.diag(matrix) * size**2 < _UNINFORMATIVE**-2) & (size != 0)
            matrix[flat], matrix[:, flat] = 0.0, 0.0
        return analyze_information(matrix, self.params, tol=_ROUGH)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level ``1 - alpha``, cut at the parameters' bounds.

        Those of shocks and errors are normal in logs.
        """
        plain = super().conf_int(alpha)
        own = ~self.params.index.isin(self.settings["structural"])
        with np.errstate(over="ignore"):
            ratios = np.exp(plain.div(self.params, axis=0)[own] - 1.0)
        plain.loc[own] = ratios.mul(self.params[own], axis=0)
        lower, upper = np.array([self.settings["bounds"][name] for name in self.params.index]).T
        return plain.apply(lambda column: np.clip(column, lower, upper))

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values; a missing number is ``None``."""
        tables = {name: getattr(self, name) for name in ("diagnostics", "variances", "sources")}
        return super().to_dict() | _codec.plain(tables | {"shocks": self.shocks})

    def _details(self) -> list[str]:
        parts = [
            f"{name.removeprefix('llf_')} {x:,.2f}"
            for name, x in self.statistics.items()
            if name.startswith("llf_")
        ]
        blocks = [
            _text.format_table(self.diagnostics.rename_axis("series"), 3),
            _text.format_table(
                self.variances.round(3).rename_axis("share of changes' variance"), 3
            ),
        ]
        if "survey" in self.information:
            table = self.sources.loc[list(self.settings["structural"])]
            blocks.append(_text.format_table(table.rename_axis("std. error from"), 3))
        total = f"Log-likelihood {self.llf:,.2f}" + f" ({', '.join(parts)})" * bool(parts)
        return [*blocks, f"{total}, AIC {self.statistics['aic']:,.1f}"]
