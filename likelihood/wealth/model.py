"""The likelihood of a cross-section of wealth under an economy's stationary law."""

from collections.abc import Mapping
from typing import Any

from ctmodels._arguments import checked
from likelihood.wealth.core import Likelihood


@checked
class WealthLikelihood(Likelihood):
    """The likelihood of Parra-Alvarez, Posch and Wang (2017): households drawn from an equilibrium.

    The sample is reduced once to counts on a fixed grid, so an evaluation costs the same for any
    number of rows. Weights are scaled to sum to Kish's effective sample size. A sample with
    ``states`` or ``income`` is fitted by the joint law of wealth and that variable. A survey's cap
    is censored, and rounded answers count as intervals.

    :class:`~ctmodels.PerpetualYouth` has defaults of its own, made for real surveys: ``rho``,
    ``rho_sd``, ``return_sd`` and ``tfp`` are free; ``below="censor"``; ``top_censor=None``;
    ``wealth_error=0.2``; ``weighting="efficient"``; and ``macro={"r": (0.03, 0.005)}``.

    Parameters
    ----------
    economy : Economy
        Supplies the parameters that stay fixed. A discrete-time economy works too, with numerical
        derivatives.
    data : WealthSample, WealthBrackets, array_like or None
        Without data the log-likelihood is 0 and the information is that of one observation.
    free : sequence of str, optional
        The parameters to estimate. By default ``gamma``, the discount rates and ``tfp``, so far as
        the economy has them; the data's currency unit then does not matter.
    bounds : mapping, optional
        ``name: (lower, upper)``, in place of the economy's ``bounds``.
    below : {"drop", "censor"}
        Observations at or below the borrowing limit are left out, with the law conditioned on
        that, or are counted as its atom.
    top_censor : float or None
        Wealth above this weighted quantile counts only as being above it. ``None`` fits it all.
    macro : mapping, optional
        Independent normal measurements, ``name: (value, standard error)``, of ``labor_share``,
        ``capital_output``, ``depreciation_share``, ``r`` or another of the economy's aggregates.
    income_error : float or "estimate"
        The standard deviation of measurement error in log income, for a sample with ``income``. By
        default it is estimated for total income, for a sample in which some have none, and for an
        economy with death or return risk. An estimate is in the fit's ``statistics``.
    grid : array_like, optional
        A grid to keep throughout. By default one is built from the data; :meth:`fit` refines it,
        and leaves the model on its final grid.
    scheme : {"centered", "upwind"}
    wealth_error : float, optional
        The standard deviation of a normal measurement error in log wealth; by default none. It
        leaves zero at zero, and smooths away the spikes that a few income states make.
    weighting : {"survey", "efficient"}, optional
        ``survey``, the default, is the usual weighted pseudo-likelihood. ``efficient`` gives each
        range of wealth its own effective sample size, and so gains from oversampling the rich.

    Attributes
    ----------
    nobs : int
        The number of rows fitted. An imputed household has a row in each imputation.
    effective_size : float
        What the weights sum to.
    start : ndarray
        The economy's own values of the free parameters.
    """

    def sample(self, priors: Mapping[str, Any] | None = None, **options: Any) -> Any:
        """Draw the free parameters from their posterior; without data, from their prior.

        Parameters
        ----------
        priors : mapping of str to frozen scipy.stats law, optional
            For some or all of the free parameters. The others get `default_priors`. Every prior
            is truncated to the model's bounds.
        fit : WealthFit, optional
            The model's fit, around which the walkers start. It is made if it is not given.
        ess, max_steps, ensembles, walkers, seed, n_jobs, scheduler, checkpoint, progress
            As in `likelihood.sampling.sample`.

        Returns
        -------
        ArviZ data
            ``posterior`` has the parameters and, for each draw, the prices, aggregates and
            inequality. ``posterior_predictive`` has the quantiles and Lorenz curves of simulated
            samples, and ``observed_data`` those of the data.
        """
        # Imported here because the sampler's libraries are slow to load.
        from likelihood.wealth.studies.posterior import sample_posterior

        return sample_posterior(self, priors=priors, **options)
