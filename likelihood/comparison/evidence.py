"""Marginal likelihoods and Bayes factors under the minimal econometric interpretation."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._text import format_notes, format_table
from likelihood.comparison._overlap import Overlap, overlap, silverman
from likelihood.comparison.predictive import Predictive, columns
from likelihood.comparison.var import VARPosterior
from likelihood.results import Summarised, Summary

_FEW_DRAWS = 20  # a mean that rests on fewer is too skewed for a normal standard error


@checked
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Summarised):
    """Models' predictions of some moments, set against the posterior of those moments.

    Attributes
    ----------
    models : dict of str to Predictive
    posterior : DataFrame
        Draws of the moments that are compared, one a column.
    bandwidth : Series
        The kernel's standard deviation in each of them.
    explosive : int
        Posterior draws that were dropped for having no moments.
    """

    models: dict[str, Predictive]
    posterior: pd.DataFrame
    bandwidth: pd.Series
    explosive: int = 0

    @property
    def marginal_likelihoods(self) -> pd.DataFrame:
        """Each model's ``log_ml``, its Monte Carlo ``se``, and its ``draws`` and ``failed`` ones.

        ``probability`` is the posterior probability of the model, if all are equally likely before.
        """
        table = pd.DataFrame(
            [(result.log, result.se) for result in self._overlaps.values()],
            index=pd.Index(self.models, name="model"),
            columns=["log_ml", "se"],
        )
        return table.assign(
            probability=softmax(table["log_ml"].to_numpy()),
            draws=[len(model.parameters) for model in self.models.values()],
            failed=[len(model.failures) for model in self.models.values()],
        )

    @property
    def bayes_factors(self) -> pd.DataFrame:
        """For each pair of models the ``factor``, its ``log``, and the log's Monte Carlo ``se``.

        The error takes the two models' draws to be independent: give them different seeds.
        """
        rows = {
            f"{a} / {b}": (first.log - second.log, first.se_of_ratio(second))
            for (a, first), (b, second) in itertools.combinations(self._overlaps.items(), 2)
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["log", "se"], dtype=float)
        with np.errstate(over="ignore"):
            table.insert(0, "factor", np.exp(table["log"]))
        return table.rename_axis("models")

    @property
    def warnings(self) -> list[str]:
        """What should temper a reading of the tables."""
        notes = []
        for name, model in self.models.items():
            for reason, _ in Counter(model.failures.values()).most_common(1):
                notes.append(
                    f"{name}: {len(model.failures):,} of {len(model.parameters):,} draws failed "
                    f"and are left out, which narrows its prior. One reason: {reason}"
                )
            if (few := self._overlaps[name].effective_draws) < _FEW_DRAWS:
                notes.append(
                    f"{name}: its marginal likelihood rests on about {few:.0f} draw(s), so the "
                    "standard error is unreliable, and the bandwidth matters."
                )
        if self.explosive:
            notes.append(f"{self.explosive:,} explosive posterior draw(s) are left out.")
        return notes

    def sensitivity(self, multiples: Sequence[float] = (0.5, 1, 2, 4)) -> pd.DataFrame:
        """Return the log marginal likelihoods with the bandwidth times each of ``multiples``."""
        scales = [_checks.number("Each multiple", x, above=0) for x in multiples]
        logs = {f"x {x:g}": [result.log for result in self._at(x).values()] for x in scales}
        return pd.DataFrame(logs, index=pd.Index(self.models, name="model"))

    def regressions(self, moment: str) -> pd.DataFrame:
        """Return `Predictive.regression` of ``moment``, one column a model."""
        table = pd.concat({name: m.regression(moment) for name, m in self.models.items()}, axis=1)
        return table.loc[[*table.index.drop("r2"), "r2"]].rename_axis("parameter")

    def describe(self, moments: Sequence[str] | None = None) -> pd.DataFrame:
        """Return `Predictive.describe` of every model, for these moments or the compared ones."""
        names = list(self.posterior if moments is None else moments)
        for name, model in self.models.items():
            columns(model.moments, names, name)
        tables = [m.describe().loc[names].add_prefix(f"{k} ", 0) for k, m in self.models.items()]
        return pd.concat(tables).rename_axis("moment")

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table of the comparison, by a name fit for a file."""
        posterior = self.posterior.agg(["mean", "median", "std"]).T.rename_axis("moment")
        return {
            "posterior": posterior.assign(bandwidth=self.bandwidth),
            "marginal_likelihoods": self.marginal_likelihoods,
            "bayes_factors": self.bayes_factors,
            "bandwidth_sensitivity": self.sensitivity(),
            "predictions": self.describe(),
        } | {f"regressions_{name}": self.regressions(name) for name in self.posterior}

    def summary(self) -> Summary:
        """Return `tables` and `warnings` as text."""
        blocks = [
            f"{name.replace('_', ' ', 1)}\n{format_table(table)}"
            for name, table in self.tables().items()
            if len(table)
        ]
        blocks = [block[0].upper() + block[1:] for block in blocks]
        return Summary.of(*blocks, format_notes("Warnings", self.warnings))

    def to_dict(self) -> dict[str, Any]:
        """Return `tables`, `explosive` and `warnings`."""
        return {**self.tables(), "explosive": self.explosive, "warnings": self.warnings}

    @property
    def _overlaps(self) -> dict[str, Overlap]:
        return self._at(1.0)

    @cached_property
    def _computed(self) -> dict[float, dict[str, Overlap]]:
        return {}

    def _at(self, multiple: float) -> dict[str, Overlap]:
        if multiple not in self._computed:
            names, draws = list(self.posterior), self.posterior.to_numpy()
            bandwidth = multiple * self.bandwidth.to_numpy()
            self._computed[multiple] = {
                name: overlap(model.moments[names].to_numpy(), draws, bandwidth)
                for name, model in self.models.items()
            }
        return self._computed[multiple]


@checked
def compare_models(
    models: Mapping[str, Predictive],
    posterior: VARPosterior | pd.DataFrame,
    *,
    moments: Sequence[str],
    bandwidth: ArrayLike | None = None,
) -> Comparison:
    """Compare models by how much their predictions overlap the posterior of the same moments.

    A model's marginal likelihood is the integral of its prior predictive density times the
    posterior density (Geweke, 2010), estimated as the mean of a normal kernel over all pairs of
    draws. No model needs a likelihood of its own, or has to be true.

    Parameters
    ----------
    models : mapping of str to Predictive
        From `prior_predictive`.
    posterior : VARPosterior or DataFrame
        From `var_posterior`, or any other draws of the moments.
    moments : sequence of str
        The moments to compare. Kernel estimates need many more draws beyond three or four.
    bandwidth : float or array, optional
        The kernel's standard deviation, for all moments or for each. The default is Silverman's
        rule on the posterior draws, so that every model is judged by one kernel.
    """
    names = list(dict.fromkeys([moments] if isinstance(moments, str) else moments))
    if not names or not models:
        raise InputError("A comparison needs at least one model and one moment.")
    for name, model in models.items():
        if not isinstance(model, Predictive):
            raise InputError(f"Model {name} must be a result of prior_predictive.")
        columns(model.moments, names, f"Model {name}")
    explosive = 0
    if isinstance(posterior, VARPosterior):
        posterior, explosive = posterior.moments, posterior.explosive
    draws = columns(pd.DataFrame(posterior), names, "The posterior")
    _checks.count("The number of posterior draws", len(draws), at_least=2)
    return Comparison(
        models={str(name): model for name, model in models.items()},
        posterior=pd.DataFrame(draws, columns=names),
        bandwidth=pd.Series(_bandwidth(bandwidth, draws), index=names),
        explosive=explosive,
    )


def _bandwidth(given: ArrayLike | None, draws: FloatArray) -> FloatArray:
    widths = silverman(draws) if given is None else _checks.array("bandwidth", given).ravel()
    if len(widths) not in (1, draws.shape[1]) or (widths <= 0).any():
        raise InputError(
            f"The bandwidth must be one positive number, or one for each of the {draws.shape[1]} "
            f"moments; it is {widths.tolist()}. (A constant posterior gives zero.)"
        )
    return np.broadcast_to(widths, draws.shape[1])
