"""An estimated earnings process."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income import AR1, ComponentIncome, NormalMixture, PersistentTransitory
from likelihood._bootstrap import bootstrap_interval
from likelihood._intervals import percentile_interval
from likelihood.earnings._continuous import income_of
from likelihood.results import Estimate, format_estimates


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EarningsFit(Estimate):
    """An `Estimate` of an earnings process. ``params`` holds the free parameters.

    Attributes
    ----------
    fixed : dict
        The parameters that were held fixed.
    autocovariances : DataFrame
        By age and lag: ``data``, ``se``, ``pairs`` and the ``model``'s value.
    draws : DataFrame or None
        After a bootstrap, the estimates of each replication. After the Gibbs sampler, draws from
        the posterior.
    """

    fixed: dict[str, float]
    autocovariances: pd.DataFrame
    draws: pd.DataFrame | None = None

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level ``1 - alpha``: percentiles of any ``draws``, else normal."""
        if self.draws is None:
            return super().conf_int(alpha)
        draws = self.draws[self.params.index]
        if "components" in self.settings:  # They are draws from the posterior.
            return percentile_interval(draws, alpha)
        return bootstrap_interval(draws, alpha, self.statistics["people"]).where(self.bse.notna())

    @property
    def mixtures(self) -> pd.DataFrame | None:
        """After the Gibbs sampler, the shocks' shapes: posterior means, errors and 95% intervals.

        The rows are each shock's skewness and kurtosis, and its components' weights, means and
        standard deviations. Those are for the shock scaled to a variance of 1, narrowest first.
        """
        if self.draws is None or "components" not in self.settings:
            return None
        draws = self.draws.drop(columns=self.params.index)
        table = pd.DataFrame({"estimate": draws.mean(), "std_error": draws.std()})
        return table.join(percentile_interval(draws, 0.05)).rename_axis("mixture")

    @property
    def process(self) -> PersistentTransitory:
        """The stationary process, for a discretiser: ``rouwenhorst(fit.process, n=(7, 3, 3))``.

        It has no age, so the initial variance plays no part, and measurement error is no part of
        income. A warning names whatever else had to be simplified: changing variances, a moving
        average, heterogeneous profiles, or a mixture in the transitory shock. A mixture in the
        persistent shock is kept, and needs a discretiser such as ``farmer_toda``.
        """
        p = pd.Series({**self.params, **self.fixed})
        innovation, transitory = (p.filter(like=stem) for stem in ("innovation", "transitory"))
        variances = [self._mean(innovation), self._mean(transitory), p["fixed_effect_variance"]]
        ma = float(np.sum(p.filter(regex=r"^ma(_\d+)?$") ** 2))
        if not (abs(p["persistence"]) < 1 and variances[0] > 0 and min(variances) >= 0):
            raise InputError(
                f"The estimate (persistence {p['persistence']:.4g}, innovation variance "
                f"{variances[0]:.4g}) is no stationary process. Fit with stationary=True "
                "(--stationary), or fix the persistence below 1."
            )
        changes = {
            "each shock gets the mean of its variances": len(innovation) > 1,
            "the moving average becomes white noise of the same variance": ma != 0,
            "the heterogeneous slopes are left out": p.get("slope_variance", 0) != 0,
            "the transitory shock becomes normal": self._mixture("transitory", 1.0) is not None,
        }
        if made := [change for change, needed in changes.items() if needed]:
            message = f"To make the process stationary and Markov, {'; '.join(made)}."
            warnings.warn(message, ModelWarning, stacklevel=caller_level())
        sds = np.sqrt(np.multiply(variances, [1, 1 + ma, 1])).tolist()
        shocks = self._mixture("innovation", sds[0])
        scale: dict[str, Any] = {"innovation_sd": sds[0]} if shocks is None else {"shocks": shocks}
        return PersistentTransitory(
            persistent=AR1(persistence=float(p["persistence"]), **scale),
            transitory_sd=sds[1],
            fixed_effect_sd=sds[2],
        )

    def to_income(
        self, *, period: float = 1.0, nodes: Sequence[int] | None = None
    ) -> ComponentIncome:
        """Return `process` in continuous time, for ``economy.replace(income=...)``.

        It carries the covariance of these estimates, which a wealth fit adds to its own errors.
        ``period`` is the length of the panel's period in years, and ``nodes`` is as in
        :class:`~ctmodels.ComponentIncome`. A warning names whatever had to be simplified.
        """
        return income_of(self, period, nodes)

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values, with any `mixtures`."""
        table = self.mixtures
        return super().to_dict() | ({} if table is None else {"mixtures": table.to_dict("index")})

    def _mean(self, variances: pd.Series) -> float:
        """A shock's variance on average; over the cycle, by the share of periods in each phase."""
        share = self.statistics.get("recession_share")
        if share is None:
            return variances.mean()
        return variances @ np.where(variances.index.str.endswith("recession"), share, 1 - share)

    def _mixture(self, shock: str, sd: float) -> NormalMixture | None:
        """The mixture at the posterior means, centred and scaled to this standard deviation."""
        table = self.mixtures
        if table is None or f"{shock}_kurtosis" not in table.index:
            return None
        weights, means, sds = (
            table["estimate"].filter(like=f"{shock}_{part}_").to_numpy()
            for part in ("weight", "mean", "sd")
        )
        means = means - weights @ means
        scale = sd / np.sqrt(weights @ (means**2 + sds**2))
        return NormalMixture(weights=weights, means=scale * means, sds=scale * sds)

    def _details(self) -> list[str]:
        held = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        shapes = "" if (table := self.mixtures) is None else format_estimates(table)
        return [shapes, f"Fixed: {held}" if held else "", *super()._details()]
