"""One economy before and after a reform, and the figures that compare the two."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, ModelWarning
from ctmodels.inequality import statistics_if_defined
from ctmodels.laws import with_limit
from ctmodels.mesh import continued
from likelihood.policy import welfare

PHASING = 0.1  # the share of the gap to a new debt, or to a tighter limit, that closes in a year
# Paths, and whatever is only differenced or averaged, are solved on few dates; and on a coarser
# grid where death or return risk makes it long. benchmarks/policy.py measures the error.
_ROUGH_TOL, _DATES, _PATH_TOL = 3e-3, 30, 1e-6
_SAME = 1e-12  # a relative change this small is rounding error
_LEVELS = ("w", "capital", "labor", "hours", "output", "consumption")


class Comparison(NamedTuple):
    """Two stationary equilibria, and the path from the first to the second if there is one."""

    before: Any
    after: Any
    path: Any = None

    def outcomes(self) -> pd.Series:
        """Return every figure, by section and name.

        The sections are ``before``, ``after``, ``change``, ``relative`` (the change over the level
        before), and the welfare ``gain`` and the share ``gaining`` of each group.
        """
        before, after = _described(self.before), _described(self.after)
        names = list(after | before)
        before, after = (
            {name: own[name] if name in own else _absent(solved, name) for name in names}
            for own, solved in ((before, self.before), (after, self.after))
        )
        after |= {
            name: x for name, x in before.items() if math.isclose(x, after[name], rel_tol=_SAME)
        }
        figures = {("before", name): x for name, x in before.items()}
        figures |= {("after", name): x for name, x in after.items()}
        figures |= {("change", name): after[name] - before[name] for name in names}
        for name in (name for name in _LEVELS if name in before):
            ratio = after[name] / before[name] if before[name] > 0 else math.nan
            figures["relative", name] = ratio - 1.0
        if welfare.comparable(self.before, self.after):
            figures |= {} if self.path is None else welfare.by_group(self.path)
            figures["gain", "long run"] = welfare.long_run_gain(self.before, self.after)
        return pd.Series(figures, dtype=float)


@dataclasses.dataclass(frozen=True)
class Reform:
    """New values for some parameters, which nobody expected and everybody believes permanent."""

    changes: Mapping[str, Any]
    transition: bool

    def applied(self, economy: Any) -> Any:
        """Return the economy after the reform, with the same preferences unless those are set."""
        reformed = economy._at(**self.changes)
        for name in set(reformed._unknowns) & set(self.changes):
            raise InputError(
                f"{name} balances the budget, so a reform cannot set it. Choose another instrument "
                "with balanced_by, such as balanced_by=spending."
            )
        return reformed

    def stationary(self, economy: Any, **options: Any) -> Comparison:
        """Return the two equilibria; what balanced the old budget keeps its value unless set."""
        before = economy.solve(**options)
        reformed = self.applied(before.economy)
        return Comparison(
            before, before if reformed == before.economy else reformed.solve(**options)
        )

    def roughly(self, economy: Any, like: Comparison | None = None) -> Comparison:
        """Return a comparison on coarse grids: those of ``like``, if a nearby one is given."""
        with warnings.catch_warnings():
            # A given grid is held to a stricter standard than these were chosen for.
            warnings.filterwarnings("ignore", r"0\.0\d% of wealth piles up", ModelWarning)
            return self._roughly(economy, like)

    def _roughly(self, economy: Any, like: Comparison | None) -> Comparison:
        if like is not None:
            grids = [like.before.grid, like.after.grid]
        else:
            unbounded = economy._guess()[0].unbounded
            first = self.stationary(economy, **({"tol": _ROUGH_TOL} if unbounded else {}))
            if not self.transition:
                return first
            if first.before.mass.shape[1] != first.after.mass.shape[1]:
                raise InputError(
                    "No path leads to another number of types or of income states. Compare the two "
                    "equilibria alone, with transition=False (--no-transition)."
                )
            grids = _grids_for_a_path(first.before.grid, first.after.grid)
        before = economy.solve(with_limit(grids[0], economy.borrowing_limit))
        reformed = self.applied(before.economy)
        grid = with_limit(grids[1], reformed.borrowing_limit)
        if not self.transition:
            return Comparison(before, reformed.solve(grid))
        options: dict[str, Any] = {"dates": _DATES, "spacing": "widening"}
        if like is not None:
            options = {"dates": like.path.times, "guess": like.path}
        paths = gradual(before.economy, reformed)
        path = reformed.transition(initial=before, paths=paths, grid=grid, tol=_PATH_TOL, **options)
        return Comparison(before, path.terminal, path)


def _grids_for_a_path(old: FloatArray, new: FloatArray) -> list[FloatArray]:
    """Lengthen the new grid to hold the old wealth; both ends share it if they share a limit."""
    if np.ptp(old) > np.ptp(new):
        new = continued(new, float(np.ptp(old)))
    return [new if old[0] == new[0] else old, new]


def gradual(old: Any, new: Any) -> dict[str, Callable[[float], float]]:
    """Return the paths of what cannot change at once."""
    paths = {}
    if new._debt != old._debt:
        paths["debt"] = _phased(old._debt, new._debt)
    if getattr(new, "bond_supply", 0.0) != getattr(old, "bond_supply", 0.0):
        paths["bond_supply"] = _phased(old.bond_supply, new.bond_supply)
    if new.borrowing_limit > old.borrowing_limit:
        paths["borrowing_limit"] = _phased(old.borrowing_limit, new.borrowing_limit)
    return paths


def _phased(old: float, new: float) -> Callable[[float], float]:
    return lambda year: new + (old - new) * math.exp(-PHASING * year)


def _described(solved: Any) -> dict[str, float]:
    figures = {"r": solved.r, "w": solved.w} | solved.aggregates
    figures |= {name: x for name, x in solved.accounts.items() if name not in figures}
    figures |= statistics_if_defined(solved.wealth.inequality)
    return figures | {"no_wealth": float(solved.wealth.cdf(0.0))}


def _absent(solved: Any, name: str) -> float:
    """Return a figure that only the other equilibrium reports, such as revenue before any tax."""
    return 1.0 if name == "hours" else getattr(solved.household.government, name, 0.0)
