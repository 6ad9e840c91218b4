"""An estimated income process, as one more first step of the Aiyagari estimator."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels.errors import InputError, ModelError
from ctmodels.income.chain import MarkovChain
from likelihood.results import Estimate

_PREFIX = "income_"
_NUDGE = 1e-6  # relative: far above rounding error, and too small to leave a valid range often


class IncomeStep(NamedTuple):
    """The estimate, its map to a chain, and the parameters that move the chain.

    Those with a standard error are ``uncertain``, and the others are ``held`` at their estimates.
    """

    fit: Estimate
    chain: Callable[[Any], MarkovChain]
    uncertain: list[str]
    held: list[str]

    def beside(self, technology: Estimate) -> Estimate:
        """Both first steps as one estimate. Their data are independent."""
        own = self.fit.params[self.uncertain].add_prefix(_PREFIX)
        params, k = pd.concat([technology.params, own]), len(technology.params)
        cov = np.zeros((len(params),) * 2)
        cov[:k, :k], cov[k:, k:] = technology.cov, self.fit.cov.loc[self.uncertain, self.uncertain]
        return Estimate(
            params=params,
            cov=pd.DataFrame(cov, index=params.index, columns=params.index),
            method=technology.method,
            nobs=technology.nobs,
            converged=technology.converged and self.fit.converged,
            warnings=technology.warnings + self.fit.warnings,
        )

    def as_fields(self, params: Mapping[str, float]) -> dict[str, Any]:
        """``params``, with those of the income process replaced by their chain."""
        fields: dict[str, Any] = dict(params)
        moved = self.fit.params.astype(float)
        moved[self.uncertain] = [fields.pop(f"{_PREFIX}{name}") for name in self.uncertain]
        return fields | {"income": self.chain(dataclasses.replace(self.fit, params=moved))}

    def notes(self) -> tuple[str, ...]:
        """What the error of gamma includes."""
        held = ", ".join(map(str, self.held))
        but = f", but for {held}, which had no standard error" if held else ""
        return (f"The error of gamma includes the uncertainty of the income process{but}.",)


def income_step(fit: Any, chain: Any) -> IncomeStep | None:
    """Check the arguments ``income_fit`` and ``income_chain`` of `fit_aiyagari`."""
    if fit is None and chain is None:
        return None
    if not isinstance(fit, Estimate) or not callable(chain):
        raise InputError(
            "income_fit and income_chain go together: an Estimate of the income process, and a "
            "function from it to a chain, such as lambda fit: rouwenhorst(fit.process, n=(7, 3, "
            "1)).to_levels()."
        )
    if not isinstance(made := chain(fit), MarkovChain):
        raise InputError(f"income_chain must return a MarkovChain; got {type(made).__name__}.")
    used = fit.bse[[name for name in fit.params.index if _moves(chain, fit, name, made)]]
    if used.isna().all():
        raise InputError(
            "No parameter of income_fit both has a standard error and changes the chain, so there "
            "is no uncertainty to carry. Check that income_chain uses its argument."
        )
    return IncomeStep(fit, chain, list(used.dropna().index), list(used.index[used.isna()]))


def _moves(
    chain: Callable[[Any], MarkovChain], fit: Estimate, name: str, made: MarkovChain
) -> bool:
    """Whether a parameter plays any part in the chain ``made``."""
    moved = fit.params.astype(float)
    moved[name] += _NUDGE * (abs(moved[name]) or 1.0)
    try:
        other = chain(dataclasses.replace(fit, params=moved))
    except ModelError:
        return True
    same_states = np.array_equal(other.states, made.states)
    return not (same_states and np.array_equal(other.transition, made.transition))
