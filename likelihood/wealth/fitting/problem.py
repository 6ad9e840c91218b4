"""What is estimated from what: everything about a likelihood but its grid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.laws import GridNeeds, WealthModel, wealth_model
from likelihood._parameters import with_values
from likelihood.wealth.survey.bins import SurveyBins
from likelihood.wealth.survey.liquid import JointBins
from likelihood.wealth.survey.observations import Observations


class Problem(NamedTuple):
    """An economy, its free parameters, and the data as they are counted.

    Attributes
    ----------
    income_error : float or "estimate"
        An estimate is made afresh for each economy, so that it is concentrated out.
    tail : GridNeeds
        The economy's needs that do not depend on prices.
    bins : SurveyBins or None
        Without them, the data are counted in the cells of the grid.
    outliers : float
        The share of the probability that follows the data themselves. This keeps a search smooth
        and finite where the economy cannot reach them all; no result uses it.
    stride : int
        The cells to a bin, on a grid that is given.
    joint : JointBins or None
        With two assets, the ranges of liquid wealth that divide the bins.
    """

    economy: Any
    free: tuple[str, ...]
    observations: Observations | None
    below: str
    macro: Mapping[str, tuple[float, float]]
    income_error: float | str
    scheme: str
    tail: GridNeeds
    bins: SurveyBins | None
    outliers: float = 0.0
    stride: int = 1
    joint: JointBins | None = None

    @property
    def data(self) -> Observations:
        """The observations, where there must be some."""
        assert self.observations is not None
        return self.observations

    @property
    def unit(self) -> str:
        """The name of the parameter that scales all wealth, and so sets its unit."""
        return getattr(self.economy, "_UNIT", "tfp")

    def model(self) -> WealthModel:
        """Return the economy's law of wealth as a function of the free parameters."""
        model: Any = wealth_model(self.economy, self.free, self.scheme)
        if self.joint is None or self.bins is None:
            return model
        return model.reported(self.joint._replace(error=self.bins.error))

    def economy_at(self, theta: FloatArray) -> Any:
        """Return the economy with the free parameters set to ``theta``."""
        return with_values(self.economy, self.free, theta)

    def theta_of(self, economy: Any) -> FloatArray:
        """Return an economy's values of the free parameters."""
        values = economy.parameters
        return np.array([values[name] for name in self.free])
