"""The likelihood of time series under an economy with aggregate shocks."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.results.cycles import names_of
from ctmodels.continuous.results.moving_average import MAX_LAGS, covariances
from ctmodels.continuous.results.outcomes import is_stock
from ctmodels.errors import InputError, NoEquilibriumError
from likelihood._optimize.transform import Bounds, Transform
from likelihood.dynamics import fitting
from likelihood.dynamics.gaussian import Singular
from likelihood.dynamics.objective import ESTIMATED, PERSISTENT, Evaluation, Objective
from likelihood.dynamics.observations import TRENDS, Observations
from likelihood.dynamics.responses import Responses
from likelihood.dynamics.result import SeriesFit
from likelihood.wealth._inputs import vector, within
from likelihood.wealth.model import WealthLikelihood

Theta = ArrayLike | Mapping[str, float]


@checked
class SeriesLikelihood:
    """The Gaussian likelihood of aggregate time series, from ``economy.linearize()``.

    Each shock moves a parameter off its steady value by the share ``z``, where ``dz = -decay z dt +
    volatility dW``. Its parameters are named like ``tfp_decay`` and ``tfp_volatility``.

    Parameters
    ----------
    economy : Economy
        Supplies the parameters that stay fixed.
    data : DataFrame, or a list of them with different frequencies
        Monthly, quarterly or yearly series, each column named after an outcome of the linearised
        economy. Quantities are levels, in any unit, and their logs are fitted; ``r`` and shares are
        fractions. Stocks are read at the period's end, and the rest as its average. NaN is missing.
    shocks : sequence of str, or mapping
        The parameters that are shocked. A mapping like ``{"tfp": {"decay": 0.2, "volatility":
        0.01}}`` also gives starting values.
    free : sequence of str
        The economy's own parameters to estimate. With none, it is linearised only once.
    errors : mapping, optional
        Measurement error by series: its standard deviation, ``"estimated"``, or ``"persistent"``
        to estimate its rate of decay too. By default all series have estimated errors if they
        outnumber the shocks, and otherwise none has.
    trend : {"linear", "constant", None}
        What is unknown about each series' mean. With ``None`` it is the economy's steady value.
    survey : WealthLikelihood, optional
        A survey of the same economy, whose log-likelihood is added. Its parameters become free.
    bounds : mapping, optional
        ``name: (lower, upper)``, in place of the default ranges.
    period : float, optional
        The years in a period, for data whose rows are numbered and have no dates.
    dates, grid, scheme
        As in ``economy.linearize``, with widening steps.

    Attributes
    ----------
    names : tuple of str
        All the parameters, in the order of ``theta``.
    start : ndarray
        Their starting values.
    """

    def __init__(
        self,
        economy: Any,
        data: pd.DataFrame | Sequence[pd.DataFrame],
        shocks: Sequence[str] | Mapping[str, Mapping[str, float]] = ("tfp",),
        free: Sequence[str] = (),
        *,
        errors: Mapping[str, float | str] | None = None,
        trend: str | None = "linear",
        survey: WealthLikelihood | None = None,
        bounds: Bounds | None = None,
        period: float | None = None,
        dates: int = 120,
        grid: ArrayLike | None = None,
        scheme: str = "centered",
    ) -> None:
        if not hasattr(economy, "linearize"):
            raise InputError(f"economy must be a continuous-time Economy; got {economy!r}.")
        period = None if period is None else _checks.number("period", period, above=0)
        self.economy, self.data, self.survey = economy, Observations(data, period), survey
        self.shocks = tuple(names_of(list(shocks) if isinstance(shocks, Mapping) else shocks))
        if not self.shocks:
            raise InputError("shocks must name at least one parameter, such as tfp.")
        self.free = _structural(economy, names_of(free), survey)
        self.errors = _errors(errors, self.data.names, len(self.shocks))
        self.trend = (
            None if trend is None else _checks.choice("trend", trend, ("linear", "constant"))
        )
        if trend is None and self.free:
            raise InputError('With free parameters each series needs a trend; try "constant".')
        self.nobs = self.data.ends.size
        self._options = {"dates": dates, "grid": grid, "scheme": scheme}
        self._anchor_at(economy, survey)
        self.names = (*self._objective.own, *self.free)
        own, ranges = fitting.first_values(self._objective, shocks)
        self.transform = Transform.from_bounds(self.names, economy.bounds | ranges, bounds or {})
        limits = self.transform.lower, self.transform.upper
        self.bounds = dict(
            zip(self.names, zip(*(x.tolist() for x in limits), strict=True), strict=True)
        )
        self.start = np.clip(np.append(own, self._objective.responses.anchor), *limits)

    @property
    def settings(self) -> dict[str, Any]:
        """What defines this likelihood, as plain data."""
        fixed = {name: x for name, x in self.economy.parameters.items() if name not in self.free}
        own = {name: getattr(self, name) for name in ("shocks", "errors", "trend", "bounds")}
        return own | {
            "economy": type(self.economy).__name__,
            "fixed": fixed,
            "structural": self.free,
            "series": self.data.names,
            "period": self.data.period,
            "dates": self._objective.responses.times.size - 1,
            "data": self.data.checksum,
            "survey": None if self.survey is None else self.survey.settings,
        }

    def economy_at(self, theta: Theta) -> Any:
        """Return the economy at ``theta``: values in the order of ``names``, or by name."""
        return self._objective.responses.economy_at(self._vector(theta)[len(self._objective.own) :])

    def loglike(self, theta: Theta) -> float:
        """Return the log-likelihood; minus infinity where there is no equilibrium or no density."""
        try:
            return self._objective(self._vector(theta)).loglike
        except (NoEquilibriumError, Singular):
            return -math.inf

    def score(self, theta: Theta) -> FloatArray:
        """Return the gradient of :meth:`loglike`."""
        return self._evaluate(theta).score

    def information(self, theta: Theta) -> FloatArray:
        """Return Fisher's information in all the data."""
        return self._evaluate(theta).information()

    def fit(
        self,
        start: Theta | None = None,
        *,
        starts: int = 4,
        seed: int = 0,
        max_iter: int = 100,
        progress: bool = False,
    ) -> SeriesFit:
        """Maximise the likelihood by Fisher scoring.

        A survey is fitted alone first. The shocks are then fitted from several ``starts``, all but
        the first drawn with ``seed``, and last all parameters together.
        """
        first = within(self.start.copy() if start is None else self._vector(start), self.bounds)
        starts = _checks.count("starts", starts, at_most=1000)
        max_iter = _checks.count("max_iter", max_iter)
        seed = _checks.count("seed", seed, at_least=0)
        return fitting.fit(self, first, start is None, starts, seed, max_iter, progress)

    def sample(
        self,
        priors: Mapping[str, Any] | None = None,
        *,
        fit: SeriesFit | None = None,
        approximate: bool = False,
        seed: int = 0,
        **options: Any,
    ) -> Any:
        """Draw from the posterior, and return ArviZ data.

        Parameters
        ----------
        priors : mapping of str to frozen scipy.stats law, optional
            The other parameters get wide, proper priors.
        fit : SeriesFit, optional
            This model's fit, around which the walkers start. It is made if it is not given.
        approximate : bool
            Take the Jacobians to be linear in the logs of the economy's free parameters, around the
            fit. A draw then needs no new linearisation. This is accurate where those parameters are
            tightly estimated, as a survey makes them.
        seed, **options
            As in :func:`likelihood.sampling.sample`.
        """
        from likelihood.sampling import sample

        laws = fitting.default_priors(self)
        for name, law in (priors or {}).items():
            laws[_checks.choice("free parameter", name, self.names)] = law
        fit = self.fit() if fit is None else fit
        if not isinstance(fit, SeriesFit) or tuple(fit.params.index) != self.names:
            raise InputError("fit must be the result of this likelihood's own fit().")
        model, survey = copy.copy(self), self._objective.survey
        if self.free:
            model._anchor_at(self.economy_at(fit.params), survey)
        if approximate:
            model._objective.responses.make_linear()
        options |= {"start": fit.params, "cov": fit.cov, "bounds": self.bounds, "seed": seed}
        options["settings"] = self.settings | {"approximate": approximate}
        return sample(
            model.loglike, laws, reset=None if survey is None else survey.reset, **options
        )

    def decompose(self, theta: Theta, outcome: str) -> pd.DataFrame:
        """Return each shock's contribution to an outcome in each period, given all the data.

        ``outcome`` need not be observed; a shock's own name gives its smoothed path. The columns
        are the shocks and their ``total``, in logs or levels as the outcome would be fitted. For an
        observed series, ``data`` is what is left of it after its trend.
        """
        point, objective, data = self._evaluate(theta), self._objective, self.data
        responses, periods = objective.responses, len(data.index)
        if outcome in data.names:
            k = data.names.index(outcome)
            impulses, window = point.impulses[..., k : k + 1], data.windows[k]
        else:
            jacobians = responses.jacobians(responses.linearized(point.structure), [outcome])
            impulses, window = objective.impulses(point.own, jacobians), int(not is_stock(outcome))
        theirs = responses.average.weights(point.impulses, data.windows, point.length)
        own = responses.average.weights(impulses, [window], point.length + periods)
        lags = np.arange(periods)[:, None] - data.ends + periods - 1
        table = pd.DataFrame(index=data.index)
        for name, first, second in zip(self.shocks, own, theirs, strict=True):
            by_lag = covariances(first[None], periods, second[None])[0]
            table[name] = by_lag[data.series, lags] @ point.gaussian.weights
        table["total"] = table.sum(axis=1)
        if outcome in data.names:
            seen, left = data.series == k, np.full(periods, math.nan)
            left[data.ends[seen]] = (objective.values - point.gaussian.trend)[seen]
            table["data"] = left
        return table

    def _anchor_at(self, economy: Any, survey: WealthLikelihood | None) -> None:
        """Choose the grid and the dates for this economy, and keep them from then on."""
        data = self.data
        if survey is not None and (survey.free != self.free):
            survey = survey.replace(economy=economy, free=self.free, grid=survey.grid)
        responses = Responses(
            economy, self.free, self.shocks, data.names, data.period, self._options
        )
        _checks.number("period", data.period, at_least=responses.times[-1] / MAX_LAGS)
        self._objective = Objective(data, responses, self.errors, TRENDS[self.trend], survey)
        if self.trend is None:
            linear = responses.linearized(responses.anchor)
            responses.jacobians(linear, ["r"])
            levels = [linear.level(name) for name in data.names]
            means = [
                math.log(x) if responses.in_logs[n] else x
                for n, x in zip(data.names, levels, strict=True)
            ]
            self._objective.values -= np.array(means)[data.series]

    def _vector(self, theta: Theta) -> FloatArray:
        values = vector(theta, self.names, self.start)
        for name, value in zip(self._objective.own, values.tolist(), strict=False):
            _checks.number(name, value, above=0)
        return values

    def _evaluate(self, theta: Theta) -> Evaluation:
        if (point := self._objective(self._vector(theta))).loglike == -math.inf:
            raise InputError(
                "The survey has no likelihood at these parameters. Move nearer its fit."
            )
        return point

    def __repr__(self) -> str:
        return (
            f"SeriesLikelihood({type(self.economy).__name__}, series={self.data.names}, "
            f"nobs={self.nobs}, names={self.names})"
        )


def _structural(economy: Any, free: list[str], survey: Any) -> tuple[str, ...]:
    """Return the economy's free parameters, those of the survey first."""
    free = [_checks.choice("parameter", name, economy.parameters) for name in free]
    if survey is None:
        return tuple(free)
    if not isinstance(survey, WealthLikelihood) or survey.data is None:
        raise InputError(f"survey must be a WealthLikelihood with data; got {survey!r}.")
    held = dict.fromkeys(survey.free, 0.0)
    same = type(survey.economy) is type(economy) and survey.economy.income == economy.income
    if not same or survey.economy.parameters | held != economy.parameters | held:
        raise InputError("The survey and the series must share one economy. Pass survey.economy.")
    return tuple(dict.fromkeys([*survey.free, *free]))


def _errors(errors: Any, series: list[str], shocks: int) -> dict[str, float | str]:
    if errors is None:
        return dict.fromkeys(series if len(series) > shocks else (), ESTIMATED)
    if not isinstance(errors, Mapping):
        raise InputError(f"errors must be like {{'output': 'estimated'}}; got {errors!r}.")
    checked: dict[str, float | str] = {}
    for name, kind in errors.items():
        _checks.choice("series", name, series)
        if isinstance(kind, str):
            checked[name] = _checks.choice("kind of error", kind, (ESTIMATED, PERSISTENT))
        elif sd := _checks.number(f"The error of {name}", kind, at_least=0):
            checked[name] = sd
    if (exact := len(series) - len(checked)) > shocks:
        raise InputError(
            f"{shocks} shock(s) cannot explain {exact} series that are measured without error. Add "
            "a shock, or give more series an error."
        )
    return checked
