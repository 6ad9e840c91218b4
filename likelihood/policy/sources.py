"""Where a counterfactual starts: an economy, a fit or a posterior."""

import dataclasses
import json
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels.errors import InputError
from likelihood import _codec
from likelihood.wealth.result import WealthFit

# A local optimum is a rival if its log-likelihood is this near the best one's: either by a fixed
# gap, or by a gap for each effective observation, since in a large sample every model is rejected.
_RIVAL_GAP = 3.0
_RIVAL_GAP_PER_OBSERVATION = 0.01
_MAX_RIVALS = 5  # each costs a whole counterfactual


class Source(NamedTuple):
    """The economy to reform, and what is known of its parameters.

    Attributes
    ----------
    fit : WealthFit or None
    draws : pandas.DataFrame or None
        From a posterior, a column for each parameter; ``economy`` is then at a central draw.
    doubts : tuple of str
        The warnings that came with the estimates.
    """

    economy: Any
    fit: WealthFit | None = None
    draws: pd.DataFrame | None = None
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Any, economy: Any = None) -> "Source":
        """Read a user's argument. ``economy`` stands in for one that a file could not hold."""
        if isinstance(source, Source):
            return source
        if isinstance(source, WealthFit):
            own = source.economy if economy is None else economy.replace(**source.params)
            unfinished = () if source.converged else ("The optimiser did not converge.",)
            return cls(_checked(own), source, None, (*unfinished, *source.warnings))
        if hasattr(source, "posterior") and "parameters" in source.attrs:
            return cls._of_posterior(source, economy)
        if economy is not None:
            raise InputError("economy= goes only with a fit or a posterior. Leave it out.")
        return cls(_checked(getattr(source, "economy", source)))

    @classmethod
    def _of_posterior(cls, data: Any, economy: Any) -> "Source":
        names = json.loads(data.attrs["parameters"])
        draws = pd.DataFrame({name: np.ravel(data.posterior[name]) for name in names})
        # The mean of a curved posterior need not be a valid economy, but every draw is.
        central = ((draws.rank(pct=True) - 0.5) ** 2).sum(axis=1).idxmin()
        economy = _checked(_stored_economy(data) if economy is None else economy)
        doubts = tuple(json.loads(data.attrs["warnings"]))
        return cls(economy.replace(**draws.loc[central].to_dict()), None, draws, doubts)

    def rivals(self) -> dict[str, Any]:
        """Return the economies at the other local optima that fit nearly as well, by label."""
        if self.fit is None:
            return {}
        reach = max(_RIVAL_GAP, _RIVAL_GAP_PER_OBSERVATION * self.fit.statistics["effective_size"])
        others = self.fit.optima.iloc[1:]
        near = others[others["converged"].astype(bool) & (others["llf_gap"] >= -reach)]
        return {
            f"optimum {k} (log-likelihood {row['llf_gap']:.1f})": self.economy.replace(
                **row[self.fit.params.index].to_dict()
            )
            for k, (_, row) in enumerate(near.head(_MAX_RIVALS).iterrows(), start=2)
        }

    def under_other_assumptions(
        self, wanted: bool | None, skipped: Container[str]
    ) -> dict[str, Any]:
        """Return the economies of the fit's sensitivity table, but not for the ``skipped`` names.

        Unless ``wanted`` says otherwise, that is only if the table has been computed.
        """
        if wanted and self.fit is None:
            raise InputError("Only a fit has a sensitivity table. Leave sensitivity out.")
        if self.fit is None or not (self.fit.sensitivity_tables if wanted is None else wanted):
            return {}
        table = dataclasses.replace(self.fit.sensitivity(), economy=self.economy)
        return {
            f"{name} = {value:.4g}": economy
            for (name, value), economy in table.economies().items()
            if name not in skipped
        }


def _stored_economy(data: Any) -> Any:
    """Return the economy in a posterior's settings, which keep only a digest of a long list."""
    try:
        return _codec.decode(json.loads(data.attrs["settings"])["economy"])
    except (KeyError, TypeError, ValueError):
        return ""


def _checked(economy: Any) -> Any:
    if isinstance(economy, str):
        raise InputError(
            "This result does not hold its whole economy, which is of your own class or has a long "
            "income process. Pass that too: counterfactual(result, economy=..., ...)."
        )
    if isinstance(economy, type) or not hasattr(economy, "_unknowns"):
        raise InputError(
            "A counterfactual starts from a continuous-time economy such as PerpetualYouth(), or "
            f"from its fit or posterior; got {type(economy).__module__}.{type(economy).__name__}."
        )
    return economy
