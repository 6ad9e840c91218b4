"""The result of fitting an economy to a wealth survey."""

import dataclasses
import importlib
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood import _codec, _text
from likelihood._storage import PathLike
from likelihood.results import Estimate, exported, format_estimates
from likelihood.wealth import journal
from likelihood.wealth.assumptions import Sensitivity

_SHOWN = (
    *("r", "w", "capital", "capital_output", "saving_rate", "mpc", "no_wealth", "tail_exponent"),
    *("liquid", "illiquid", "inactive"),  # of two assets
)
# A fit offers two studies as methods. They refit, and so import the likelihood, which imports this
# module for its result. They are found by name when called, so that the imports run one way.
_STUDIES = "likelihood.wealth.studies"


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WealthFit(Estimate):
    """A maximum-likelihood fit: an :class:`~likelihood.Estimate`, and the economy that it implies.

    Attributes
    ----------
    economy : object
        The economy at the estimates. One of your own classes loads from a file as its description.
    cov_type : {"information", "sandwich"}
        Which of ``covariances`` is ``cov``.
    covariances : dict of pandas.DataFrame
        Both estimates of the covariance.
    implied : pandas.DataFrame
        Prices, aggregates and inequality at the estimates, with standard errors.
    inequality : pandas.DataFrame
        The Gini and top shares of the ``data`` as fitted, and of the ``model`` for the same part of
        the population. With measurement error, efficient weights or brackets, the model's include
        that error and leave out wealth above the data's maximum.
    inequality_bse : pandas.Series or None
        The standard errors of the data's, for a survey with weights, clusters or a design.
    optima : pandas.DataFrame
        The distinct points at which the starts ended, best first.
    grid : ndarray
        The grid of the final likelihood.
    sensitivity_tables, goodness_table : dict, pandas.DataFrame or None
        What :meth:`sensitivity` and :meth:`goodness_of_fit` last found. It is saved with the fit.
    statistics : dict
        ``llf``, ``aic``, ``bic``; ``effective_size``, to which the weights are scaled;
        ``ks_distance``, the largest gap between the two distribution functions; ``grid_shift``,
        the largest move of an estimate, in standard errors, when the grid's cells are halved. Where
        they apply, also the ``deviance`` on so many ``bins``; ``states_shift``, the like move when
        the income states are doubled; and the number of ``imputations``.
    """

    _OBTAINED = "WealthLikelihood(economy, data).fit() returns one."

    economy: Any
    cov_type: str
    covariances: dict[str, pd.DataFrame]
    implied: pd.DataFrame
    inequality: pd.DataFrame
    optima: pd.DataFrame
    grid: FloatArray
    sensitivity_tables: dict[str, Any] | None = None
    inequality_bse: pd.Series | None = None
    goodness_table: pd.DataFrame | None = None

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, with weights scaled to the effective size."""
        return self.statistics["llf"]

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self.statistics["aic"]

    @property
    def bic(self) -> float:
        """Schwarz's information criterion, at the effective size."""
        return self.statistics["bic"]

    @cached_property
    def equilibrium(self) -> Any:
        """The solved economy at the estimates."""
        if isinstance(self.economy, str):
            raise InputError(
                "This fit was loaded from a file, which cannot hold your own class of economy. "
                "Rebuild it with economy.replace(**fit.params), and solve that."
            )
        scheme = self.settings.get("scheme", "centered")
        if scheme == "centered":
            return self.economy.solve()
        return self.economy.solve(self.grid, scheme=scheme)

    def sensitivity(
        self,
        source: Any = None,
        *,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> Sensitivity:
        """Return how each estimate and implied figure moves with each held value.

        It gives the derivatives, and estimates the economy again at both ends of a range for each
        held value. The result stays with the fit, so a fit that is saved afterwards has it too.

        Parameters
        ----------
        source : WealthLikelihood, WealthSample or array_like, optional
            The likelihood that was fitted, or its sample. A fit from a file holds no data, and
            needs this unless its sensitivity was saved with it.
        ranges : mapping, optional
            ``name: (low, high)``, in place of the usual range of that held value.
        n_jobs, scheduler, progress
            Worker processes or a Dask address for the refits, and whether to show a bar.
        """
        stored = self._stored_sensitivity()
        if source is None and ranges is None and stored is not None:
            return stored
        source = self._source(source, "fit.sensitivity(sample), or fit again with --sensitivity")
        workers = {"n_jobs": n_jobs, "scheduler": scheduler, "progress": progress}
        study = importlib.import_module(f"{_STUDIES}.sensitivity")
        found = study.sensitivity(self, source, ranges, **workers)
        names = [field.name for field in dataclasses.fields(found) if field.name != "economy"]
        vars(self)["sensitivity_tables"] = {name: getattr(found, name) for name in names}
        return found

    def goodness_of_fit(
        self, source: Any = None, *, income: Any = None, seed: int = 0
    ) -> pd.DataFrame:
        """Return one table of what fits, which then stays with the fit and shows in its summary.

        Its rows are the macro measurements, the share with no wealth, quantiles, the mean, shares
        and, with income, its mean, Gini and rank correlation with wealth. Its columns are ``data``;
        ``model``, as the survey would show it; ``std_error``, under the survey's design;
        ``z = (model - data) / std_error``; and whether the figure was ``targeted``.

        Parameters
        ----------
        source : WealthLikelihood, WealthSample or array_like, optional
            As for :meth:`sensitivity`.
        income : WealthSample, optional
            The same survey read with its income, to compare income that was not fitted.
        seed : int
            The seed of the bootstrap behind the standard errors.
        """
        if self.goodness_table is None or source is not None or income is not None or seed:
            source = self._source(source, "fit.goodness_of_fit(sample)")
            study = importlib.import_module(f"{_STUDIES}.goodness")
            vars(self)["goodness_table"] = study.goodness_of_fit(self, source, income, seed)
        assert self.goodness_table is not None
        return self.goodness_table.copy()

    def _source(self, given: Any, remedy: str) -> Any:
        if (source := vars(self).get("_model") if given is None else given) is None:
            raise InputError(
                f"This fit holds no data. Give its sample or its likelihood, as in {remedy}."
            )
        return source

    def _stored_sensitivity(self) -> Sensitivity | None:
        tables = self.sensitivity_tables
        return None if tables is None else Sensitivity(economy=self.economy, **tables)

    def _made_by(self, model: Any) -> "WealthFit":
        """Remember the likelihood, for the studies above. It is neither saved nor pickled."""
        vars(self)["_model"] = model
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_model"}

    def to_latex(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """Return a journal's table as a booktabs ``tabular``, and write it if a path is given.

        It has the estimates, with symbols, errors and intervals cut at the bounds; the main implied
        figures; the held values; the sample's size; and the assumptions, as notes.
        """
        return exported(journal.latex(self), path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values; a missing number is ``None``."""
        extras = {
            **{column: self.inequality[column] for column in self.inequality},
            **({} if self.inequality_bse is None else {"data_bse": self.inequality_bse}),
            "implied": self.implied["estimate"],
            "implied_bse": self.implied["std_error"],
            "cov_type": self.cov_type,
            "optima": len(self.optima),
            "nodes": self.grid.size,
        }
        if self.goodness_table is not None:
            extras["goodness_of_fit"] = self.goodness_table
        if (found := self._stored_sensitivity()) is not None:
            extras["sensitivity"] = found.to_dict()
        return super().to_dict() | _codec.plain(extras)

    @property
    def assumptions(self) -> list[str]:
        """What was held or assumed, in words."""
        settings = self.settings
        held = ", ".join(f"{name} {_text.format_value(x)}" for name, x in settings["fixed"].items())
        lines = [f"Held: {held}."] if held else []
        income: Any = getattr(self.economy, "income", None)
        if hasattr(income, "levels"):
            permanent = {
                "types of patience": getattr(self.economy, "types", 1),
                "levels of income": len(getattr(income, "effects", ())),
            }
            kinds = "".join(f"{n} permanent {kind}, and " for kind, n in permanent.items() if n > 1)
            lines.append(
                f"A stationary equilibrium, with {kinds}{len(income.levels)} income states."
            )
        for name, (value, error) in settings["macro"].items():
            lines.append(f"{name} is measured as {value:g}, with a standard error of {error:g}.")
        if error := settings.get("wealth_error"):
            lines.append(f"Log wealth is reported with a normal error, whose s.d. is {error:g}.")
        if settings.get("weighting") == "efficient":
            lines.append(
                "Efficient weights: each range of wealth has its own effective sample size."
            )
        bottom = "dropped" if settings["below"] == "drop" else "counted as at the limit"
        share = settings["top_censor"]
        top = "not censored" if share is None else f"censored at its {share:g} quantile"
        return [*lines, f"Wealth at or below the borrowing limit is {bottom}; the top is {top}."]

    def _sample_size(self) -> str:
        if (copies := self.statistics.get("imputations", 1)) == 1:
            return super()._sample_size()
        # Where rows at the limit are dropped, imputations differ in size, and this is their mean.
        return f"{round(self.nobs / copies):,} households imputed {copies} times"

    def _details(self) -> list[str]:
        by_type = [name for name in self.implied.index if name.startswith("type_")]
        implied = self.implied.loc[
            [name for name in _SHOWN if name in self.implied.index] + by_type
        ]
        finite = implied["estimate"] != math.inf  # A thin tail has no Pareto exponent.
        return [
            format_estimates(implied[finite].rename_axis("implied")),
            *map(_text.format_table, self._comparisons()),
            "\n".join(self._measures()),
            _text.format_notes("Assumptions", self.assumptions),
            "" if (found := self._stored_sensitivity()) is None else found.summary(),
        ]

    def _comparisons(self) -> Iterator[pd.DataFrame]:
        """Yield the table of what fits, and whatever of ``inequality`` is not in it."""
        shares = self.inequality.rename_axis("inequality")
        if self.inequality_bse is not None:
            shares.insert(1, "std. error", self.inequality_bse)
        if (table := self.goodness_table) is not None:
            shares = shares.drop(table.index, errors="ignore")
            asset = " (illiquid)" if "ks_liquid" in self.statistics else ""
            yield journal.goodness(table).rename_axis(f"what fits{asset}")
        if shares.notna().any(axis=None):
            yield shares

    def _measures(self) -> Iterator[str]:
        numbers = self.statistics
        yield (
            f"Log-likelihood {self.llf:,.2f}, AIC {self.aic:,.1f}, BIC {self.bic:,.1f}; "
            f"effective sample size {numbers['effective_size']:,.0f}"
        )
        gap = f"Largest gap between the distribution functions: {numbers['ks_distance']:.4f}"
        if "ks_liquid" in numbers:
            gap += f" (liquid wealth alone: {numbers['ks_liquid']:.4f})"
        if "deviance" in numbers:
            gap += f"; deviance {numbers['deviance']:,.0f} on {numbers['bins']:,} bins"
        yield gap
        grid = f"Grid of {self.grid.size:,} nodes"
        if not math.isnan(shift := numbers["grid_shift"]):
            grid += f"; halving the cells moves an estimate by {shift:.2g} standard errors at most"
        yield grid
        if (shift := numbers.get("states_shift")) is not None:
            yield f"Doubling the income states moves one by {shift:.2g} standard errors at most"
