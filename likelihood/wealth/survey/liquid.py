"""Ranges of liquid wealth, by which the bins of illiquid wealth are divided."""

import math
from typing import Any, NamedTuple

import numpy as np

from ctmodels import _checks
from ctmodels._typing import FloatArray, IntArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from likelihood.data.two_assets import TwoAssetSample
from likelihood.wealth.survey.bins import SurveyBins

_RANGES = 12  # edges above zero; with sixty bins of illiquid wealth, more would leave most empty
_NEXT_TO_NOTHING = 0.1  # of the median holding: less than this, or so small a debt, is one range
_TOP = 0.99  # the quantile above which all is one range
_DEBT_RANGES = 3  # edges below zero, where households may borrow
_NOBODY = 1e-6  # a smaller share of households with liquid wealth has no quantiles worth the name


class JointBins(NamedTuple):
    """The upper edges of the two assets' bins, but for the last, which is open.

    It is the :class:`~ctmodels.laws.Reports` of a survey that measures each asset with its own,
    independent error.
    """

    liquid: FloatArray
    illiquid: FloatArray
    error: float
    typical_liquid: float

    @classmethod
    def of_sample(cls, sample: TwoAssetSample, bins: SurveyBins, limit: float) -> "JointBins":
        """Return the bins for a sample, and a borrowing limit on liquid wealth."""
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        held = (sample.liquid > 0) & (weights > 0)
        if not held.any():
            raise InputError("No household has positive liquid wealth. Check that column.")
        options = {"weights": weights[held], "method": "inverted_cdf"}
        typical, top = np.quantile(sample.liquid[held], [0.5, _TOP], **options)  # type: ignore[call-overload]
        return cls._spaced(typical, top, bins, limit)

    @classmethod
    def of_law(cls, liquid: WealthDistribution, bins: SurveyBins) -> "JointBins":
        """Return the bins for a large sample of an economy with this law of liquid wealth."""
        if (holders := liquid.sf(0.0)) < _NOBODY:
            raise InputError("Nobody holds liquid wealth here. Raise r, or the risk to income.")
        typical, top = liquid.ppf(1.0 - holders * np.array([0.5, 1.0 - _TOP]))
        return cls._spaced(typical, top * math.exp(bins.error), bins, liquid.edges[0])

    @classmethod
    def _spaced(cls, typical: float, top: float, bins: SurveyBins, limit: float) -> "JointBins":
        least, deepest = _NEXT_TO_NOTHING * typical, limit * math.exp(-bins.error)
        edges: FloatArray = np.geomspace(least, max(top, 2.0 * typical), _RANGES)
        if deepest < -2.0 * least:
            edges = np.append(np.geomspace(deepest, -least, _DEBT_RANGES), edges)
        return cls(edges, bins.edges[:-1], bins.error, float(typical))

    def classes(self, liquid: FloatArray) -> IntArray:
        """Return the range in which each amount of liquid wealth lies."""
        return self.liquid.searchsorted(liquid)

    def transfers(self, liquid: FloatArray, illiquid: FloatArray) -> list[FloatArray]:
        """Return, for each asset's cells, the chance of a report in each bin; (bins, cells)."""
        pairs = (self.liquid, liquid), (self.illiquid, illiquid)
        return [SurveyBins(np.append(own, np.inf), self.error).transfer(x) for own, x in pairs]


class LiquidGivenIlliquid(NamedTuple):
    """Draws what households report as liquid wealth, given their true illiquid wealth.

    ``liquid`` and ``illiquid`` are the cells' upper edges, and ``mass`` is by pair of cells.
    """

    liquid: FloatArray
    illiquid: FloatArray
    mass: FloatArray
    error: float

    def __call__(self, illiquid: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return one draw for each household."""
        columns = np.minimum(self.illiquid.searchsorted(illiquid), self.illiquid.size - 1)
        cumulative, levels = self.mass.cumsum(axis=0), rng.random(illiquid.size)
        rows = np.zeros(illiquid.size, dtype=np.intp)
        for below in cumulative[:-1] / (cumulative[-1] + 1e-300):
            rows += levels > below[columns]
        true = rng.uniform(self.liquid[np.maximum(rows - 1, 0)], self.liquid[rows])
        return true * rng.lognormal(0.0, self.error, true.size)


def simulated_survey(
    household: Any, n: int, error: float, rng: np.random.Generator, tol: float = 0.02
) -> TwoAssetSample:
    """Return what ``n`` simulated households report, with this error in the log of each asset."""
    error = _checks.number("wealth_error", error, at_least=0, at_most=2)
    true = household.solve(tol=tol).simulate(n, seed=rng)
    reports = [true[name] * rng.lognormal(0.0, error, n) for name in ("liquid", "illiquid")]
    names = {"liquid_name": "simulated liquid wealth", "name": "simulated illiquid wealth"}
    return TwoAssetSample(*reports, **names)  # type: ignore[arg-type]
