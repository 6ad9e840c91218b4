"""An earnings process and a panel: fit, bootstrap, posterior, mixtures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, choice, count, number
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import ConvergenceError, InputError
from likelihood._bootstrap import checked_replications, replicate
from likelihood._storage import PathLike
from likelihood.earnings import _gibbs, _priors, _remarks, _specification
from likelihood.earnings._covariances import Cells
from likelihood.earnings._estimators import ESTIMATORS, Found, Options
from likelihood.earnings._problem import Problem
from likelihood.earnings._process import Process, slopes_are_possible
from likelihood.earnings.panel import EarningsPanel
from likelihood.earnings.result import EarningsFit

# Settings record these only where they are used. A checkpoint is resumed only under the same
# settings, and one from before an option existed has no entry for it.
_RECORDED_IF_SET = ("measurement_error", "recessions", "murphy_topel")


@checked
@dataclass(frozen=True, eq=False)
class EarningsModel:
    """Residual log earnings as a fixed effect, an AR(1) and a transitory shock.

    At j periods past the panel's first age::

        y = alpha + beta j + eps + nu + ma * nu(-1),    eps = persistence * eps(-1) + eta

    The parameters are ``persistence`` and the variances ``innovation_variance`` (of eta),
    ``transitory_variance`` (nu), ``fixed_effect_variance`` (alpha) and ``initial_variance`` (eps
    at j = 0).

    Parameters
    ----------
    data : EarningsPanel
        From `read_earnings`.
    ma : bool or int
        The order q of a moving average in nu, with coefficients ``ma``, ``ma_2`` and so on. True
        is 1.
    measurement_error : bool
        Add white noise of variance ``measurement_variance``. Autocovariances tell it from nu only
        if some parameter of the two is fixed, or if nu is a moving average whose variance changes.
    profiles : bool
        Add heterogeneous profiles (Guvenen 2009): ``slope_variance`` of beta, and its
        ``slope_covariance`` with alpha.
    variances_by : {"age", "period", "cycle"}, optional
        Let the variances of eta and nu vary, as ``innovation_variance_25`` and so on.
    recessions : sequence of int, optional
        The periods of recession, those before the panel included. They imply
        ``variances_by="cycle"``: each shock has an ``_expansion`` and a ``_recession`` variance
        (Storesletten, Telmer and Yaron).
    band : int, optional
        How many observed ages or periods share a variance: by default 5 ages, or 1 period.
    stationary : bool
        Start eps in its stationary law, in place of a free initial variance.
    fixed : dict, optional
        Parameters to hold, such as ``{"transitory_variance": 0}``.
    """

    data: EarningsPanel
    _: KW_ONLY
    ma: bool | int = False
    profiles: bool = False
    variances_by: str | None = None
    band: int | None = None
    stationary: bool = False
    fixed: Mapping[str, float] | None = None
    measurement_error: bool = False
    recessions: Iterable[int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.data, EarningsPanel):
            raise InputError("data must be an EarningsPanel. Make one with read_earnings.")
        if self.recessions is not None:
            vars(self)["recessions"] = _specification.checked_periods(self.recessions)
            vars(self)["variances_by"] = self.variances_by or "cycle"
        if (self.variances_by == "cycle") != (self.recessions is not None):
            raise InputError("Variances by cycle, and no others, need recessions (--recessions).")
        if self.variances_by in (None, "cycle") and self.band is not None:
            raise InputError("band (--band) goes with variances_by (--variances-by) age or period.")
        if self.variances_by is not None and self.stationary:
            raise InputError("A process whose variances change cannot be stationary. Choose one.")
        if not self.free:
            raise InputError("Every parameter is fixed. Leave at least one to estimate.")

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each free parameter."""
        return dict(self._problem.bounds)

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the free parameters, in the order of ``theta``."""
        return tuple(self.bounds)

    def loglike(self, theta: ArrayLike) -> float:
        """The Gaussian log-likelihood of the residuals; -inf outside the parameters' range."""
        values = array("theta", theta, ndim=1)
        if len(values) != len(self.free):
            raise InputError(f"theta needs {len(self.free)} values: {', '.join(self.free)}.")
        p = self._problem.params(values)
        inside = all(low <= p[name] <= high for name, (low, high) in self.bounds.items())
        return self._problem.loglike(values) if inside and slopes_are_possible(p) else -np.inf

    def fit(
        self,
        *,
        method: str = "distance",
        weights: str = "equal",
        lags: int | None = None,
        min_pairs: int = 30,
        start: Mapping[str, float] | None = None,
        tol: float = 1e-8,
        max_iter: int | None = None,
        murphy_topel: bool = False,
    ) -> EarningsFit:
        """Estimate the free parameters.

        Parameters
        ----------
        method : {"distance", "likelihood", "closed-form"}
            Minimum distance to the autocovariances, with Chamberlain's (1984) errors; Gaussian
            maximum likelihood by the Kalman filter, with sandwich errors; or the solution of five
            moments of the first four ages.
        weights : {"equal", "diagonal", "optimal"}
            Of minimum distance. Estimated weights bias it in small samples (Altonji and Segal
            1996), so optimal ones weigh each person by the covariance of the others.
        lags, min_pairs : int
            Match autocovariances up to this lag, and only those that rest on so many people.
        start : dict, optional
            One starting point, in place of three of different persistence.
        murphy_topel : bool
            Carry the first stage's error into the standard errors (Murphy and Topel 1985).
        """
        options = Options(method, weights, lags, min_pairs, start, tol, max_iter).checked(
            self.bounds
        )
        if method != "distance" and (weights != "equal" or lags is not None):
            raise InputError(f"weights and lags are for minimum distance, not method={method!r}.")
        if murphy_topel and method == "closed-form":
            raise InputError("The closed form has no Murphy-Topel errors. Use --bootstrap.")
        _specification.require_identified(self._problem)
        options = options._replace(murphy_topel=bool(murphy_topel))
        return self._result(ESTIMATORS[method](self._problem, options), options)

    def bootstrap(
        self,
        replications: int = 500,
        *,
        seed: Seed = None,
        n_jobs: int = 1,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        progress: bool = False,
        **options: Any,
    ) -> EarningsFit:
        """Fit, with errors from resampling people and repeating the first stage each time.

        `options` are those of `fit`, and the rest those of `likelihood.runs.run_tasks`. The
        result's ``draws`` hold each replication's estimates. Its intervals are their percentiles.
        """
        replications = checked_replications(replications)
        if options.get("murphy_topel"):
            raise InputError("The bootstrap repeats the first stage: leave out --murphy-topel.")
        fit = self.fit(**options)
        again = Options(**fit.settings["fit"])._replace(start=fit.params.to_dict(), errors=False)
        found = replicate(
            partial(self._replicate, again),
            replications,
            names=self.free,
            seed=seed,
            n_jobs=n_jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
            settings={**fit.settings, "data": fit.checksum},
            progress=progress,
        )
        draws = found.draws
        note = (
            f"The standard errors and intervals are instead from {len(draws):,} resamples of "
            "people, each with its own first stage."
        )
        # Resamples that all stay where they start would show a flat direction as a precise one.
        lost = fit.bse.isna()
        return replace(
            fit,
            cov=draws.cov().mask(np.logical_or.outer(lost.to_numpy(), lost.to_numpy())),
            draws=draws,
            seed=found.seed,
            notes=(*fit.notes, note),
            warnings=(*fit.warnings, *found.warnings()),
            settings={**fit.settings, "replications": replications},
        )

    def gibbs(
        self,
        components: int = 2,
        *,
        ess: float = 100,
        max_sweeps: int = 40_000,
        seed: Seed = 0,
        n_jobs: int = 1,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        progress: bool = False,
    ) -> EarningsFit:
        """Fit with shocks from mixtures of normal laws, by the Gibbs sampler.

        Each of eta and nu is its standard deviation times a draw from a mixture of its own. The
        priors are the defaults of `sample`, and the first stage is taken as known.

        Parameters
        ----------
        components : int
            The number of normal laws in each mixture, from 2 to 4.
        ess : float
            The effective number of draws to reach, in every parameter.
        max_sweeps : int
            The most sweeps of each of the two chains. A fit that stops there has not converged.
        seed, n_jobs, scheduler, checkpoint, progress
            As in `likelihood.runs.run_tasks`.

        Returns
        -------
        EarningsFit
            With the posterior's means, covariance and intervals, its ``draws``, and the
            ``mixtures``.
        """
        components = count("components (--mixture)", components, at_least=2, at_most=4)
        goal = _gibbs.Goal(number("ess", ess, above=0), count("max_sweeps", max_sweeps))
        _specification.require_identified(self._problem, normal=False)
        options = Options("likelihood", "equal", None, 30, None, 1e-6, None, errors=False)
        normal = self._result(ESTIMATORS["likelihood"](self._problem, options), options)
        settings = {**normal.settings, "components": components}
        found, draws, root = _gibbs.estimate(
            self._problem,
            normal.params.to_numpy(),
            components,
            goal,
            seed=seed,
            n_jobs=n_jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
            settings={**settings, "data": normal.checksum},
            progress=progress,
        )
        settings |= goal._asdict()
        return replace(self._result(found, options), draws=draws, seed=root, settings=settings)

    def sample(self, priors: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """Sample the posterior under normal shocks, taking the first stage as known.

        Parameters
        ----------
        priors : dict of frozen scipy.stats laws, optional
            For any of the free parameters. By default the persistence and ``ma`` are uniform, and
            the variances half-normal, with a scale some times the residuals' variance.
        **options
            Those of `likelihood.sampling.sample`, such as ``seed``, ``ess`` and ``n_jobs``.

        Returns
        -------
        ArviZ data
        """
        from likelihood.sampling import sample

        for name in priors or {}:
            choice("free parameter", name, self.free)
        fit = self.fit(method="likelihood")
        start = self._problem.params(fit.params.to_numpy())
        if not slopes_are_possible(start):
            start["slope_covariance"] = 0.0
        return sample(
            self.loglike,
            _priors.laws(self._problem) | dict(priors or {}),
            start=[start[name] for name in self.free],
            cov=fit.cov.to_numpy(),
            bounds=self.bounds,
            settings={**fit.settings, "data": fit.checksum},
            **options,
        )

    def _replicate(self, options: Options, rng: np.random.Generator) -> FloatArray:
        """Fit a resample, with this sample's first age and bands."""
        resample = replace(self._problem, data=self.data._resampled(rng))
        found = ESTIMATORS[options.method](resample, options)
        if not found.converged:
            raise ConvergenceError("The fit did not converge.")
        return found.theta

    def _result(self, found: Found, options: Options) -> EarningsFit:
        p, names = self._problem.params(found.theta), list(self.free)
        cells = Cells.of(self.data)
        with np.errstate(all="ignore"):
            implied = self._process.covariances(p, cells.cohort, cells.first, cells.second)
        specification = {f.name: getattr(self, f.name) for f in fields(self)[1:]}
        settings = {**self.data.settings, **_recorded(specification)}
        if options.weights == "optimal":
            settings["leave_one_out"] = True
        statistics = {"people": len(self.data.cohorts), **found.statistics}
        if self.variances_by == "cycle":
            statistics["recession_share"] = _specification.recession_share(self._process)
        cov = pd.DataFrame(found.cov, names, names)
        return EarningsFit(
            params=pd.Series(found.theta, names),
            cov=cov,
            method=found.method,
            nobs=self.data.nobs,
            converged=found.converged,
            statistics=statistics,
            warnings=found.warnings + _remarks.doubts(self._process, p),
            notes=self.data.notes + found.notes + _remarks.notes(self._process, p, cov),
            settings={**settings, "fit": _recorded(options._asdict())},
            checksum=self.data.checksum,
            fixed=self._problem.fixed,
            autocovariances=cells.table().assign(model=cells.pooled(implied)),
        )

    @cached_property
    def _process(self) -> Process:
        options = {f.name: getattr(self, f.name) for f in fields(self)[1:] if f.name != "fixed"}
        return _specification.process_of(self.data, **options)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self.data, self._process, _specification.held(self._process, self.fixed))


def _recorded(options: dict[str, Any]) -> dict[str, Any]:
    return {name: x for name, x in options.items() if x or name not in _RECORDED_IF_SET}
