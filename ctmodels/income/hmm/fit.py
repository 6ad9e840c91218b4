"""Discretisation by maximum likelihood in a hidden Markov model."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, count, generator, number
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError, ModelWarning
from ctmodels.income._fidelity import check_chain
from ctmodels.income._observations import Observations, observe
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.autoregressive import AR1, VAR1
from ctmodels.income.chain import Chain, MarkovChain
from ctmodels.income.guvenen import GuvenenProcess
from ctmodels.income.hmm._em import EMRun
from ctmodels.income.hmm._logit import age_basis, logit_probabilities
from ctmodels.income.hmm._model import SMALLEST_NOISE, Parameters, Restrictions, StackedPaths
from ctmodels.income.hmm._start import clustered_start
from ctmodels.income.hmm.result import HiddenMarkovFit, summarize
from ctmodels.income.process import Process, StationaryProcess

if TYPE_CHECKING:
    import pandas as pd

_MOST_STATES = 300  # a pass over the data costs their square
_TRIAL_ITERATIONS = 40  # from each starting point, before the best is finished


@checked
def hidden_markov(process: Any, n: int, **options: Any) -> Chain:
    """Discretise by the method of Janssens and McCrary: the chain of `fit_hidden_markov`."""
    return fit_hidden_markov(process, n, **options).chain


@checked
def fit_hidden_markov(
    process: Any,
    n: int,
    *,
    symmetric: bool | Literal["states"] | None = None,
    age_degree: int | None = None,
    size: int = 100_000,
    seed: Seed = 0,
    starts: int | None = None,
    start: Chain | None = None,
    noise_sd: ArrayLike | None = None,
    accelerate: bool = True,
    tol: float = 1e-7,
    max_iter: int = 5000,
) -> HiddenMarkovFit:
    """Choose states and transitions that lose the least information (Janssens, 2022, ch. 4).

    The data are modelled as the state of a hidden chain plus independent normal noise, and the
    likelihood is maximised by the EM algorithm. No tensor grid is involved.

    Parameters
    ----------
    process : process or data
        A process is simulated. Data are a series; an array (people, periods) or (people,
        periods, variables); a list of series of any lengths; or a pandas table with one column
        a variable, indexed by period or by (person, period). NaN marks a gap.
    n : int
        The number of states.
    symmetric : bool or "states", optional
        Make the states, and with ``True`` also the transitions, their own mirror image about the
        mean (equations 4.23-4.24). The default is true for a symmetric AR1 or a VAR1.
    age_degree : int, optional
        Make the transitions logits in a polynomial of the period, of this degree (equation
        4.25), and the result an `AgeDependentChain`. The default is 1 for a `GuvenenProcess`.
    size : int
        The number of observations to simulate from a process.
    seed : int or Generator
        For the simulation and the starting points.
    starts : int, optional
        Starting points to try briefly before the best is finished: 1 for one variable, else 3.
    start, noise_sd : chain and array, optional
        Your own starting point instead. Transitions that are zero in it stay zero.
    accelerate : bool
        Extrapolate the steps wherever that raises the likelihood. False gives plain EM.
    tol : float
        Stop when a round raises the log likelihood by less than this for each observation.
    max_iter : int
        The most passes over the data.

    Warns
    -----
    ModelWarning
        If the iteration has not converged, if states are dropped for lack of visits, or if the
        chain is far from the standard deviation or the persistence of a process.
    """
    n, rng = count("n", n, at_least=2, at_most=_MOST_STATES), generator(seed)
    tol, max_iter = number("tol", tol, at_least=0), count("max_iter", max_iter)
    data = observe(process, size, rng)
    if age_degree is None and isinstance(process, GuvenenProcess):
        age_degree = 1
    restrictions = _restrictions(process, data, symmetric, age_degree)
    panel = StackedPaths(
        data.values, by_age=age_degree is not None, center=_center(process, restrictions)
    )
    if start is not None:
        guesses = [_given_start(panel, start, n, noise_sd, restrictions)]
    elif noise_sd is not None:
        raise InputError("noise_sd is part of a starting point; give start too.")
    else:
        tries = count("starts", (1 if len(data.names) == 1 else 3) if starts is None else starts)
        guesses = [clustered_start(panel, n, restrictions, i, rng) for i in range(tries)]
    runs = [EMRun(panel, restrictions, _with_age(guess, restrictions)) for guess in guesses]
    for run in runs if len(runs) > 1 else ():
        run.run(tol, min(_TRIAL_ITERATIONS, max_iter), accelerate=accelerate)
    best = max(runs, key=lambda run: run.history[-1])
    fit = summarize(best.run(tol, max_iter, accelerate=accelerate), data)
    if isinstance(process, Process):  # in data, the omitted noise may be measurement error
        check_chain("hidden_markov", fit.chain, process, data.values[..., 0])
    return fit


@checked
def elbow(process: Any, n: Iterable[int], **options: Any) -> pd.DataFrame:
    """Fit each number of states in ``n`` to the same data, to see where more stop helping.

    Returns
    -------
    DataFrame
        Indexed by ``n``: ``llf``, the ``explained`` share of income's variance, its
        ``noise_variance``, and ``converged``. The options are those of `fit_hidden_markov`.
    """
    import pandas as pd

    if not isinstance(n, Iterable):
        raise InputError(f"n must list the numbers of states, such as range(2, 12); got {n!r}.")
    seed = options.pop("seed", 0)
    seed = seed if isinstance(seed, int) else int(generator(seed).integers(2**63))
    with warnings.catch_warnings():  # too few states are tried on purpose
        warnings.filterwarnings("ignore", "The chain from", ModelWarning)
        fits = {m: fit_hidden_markov(process, m, seed=seed, **options) for m in sorted(set(n))}
    rows = [
        (fit.llf, fit.explained[0], fit.noise_sd[0] ** 2, fit.converged) for fit in fits.values()
    ]
    columns = ["llf", "explained", "noise_variance", "converged"]
    return pd.DataFrame(rows, index=pd.Index(list(fits), name="n"), columns=columns)


def fit_noise(data: Observations, chain: Chain) -> tuple[float, FloatArray]:
    """Hold a chain fixed; return its log likelihood at the best noise, and that noise's sds."""
    panel = StackedPaths(data.values, by_age=isinstance(chain, AgeDependentChain))
    initial = chain.initial if isinstance(chain, AgeDependentChain) else chain.stationary
    start = _parameters(panel, chain, initial, None)
    run = EMRun(panel, Restrictions(fixed_chain=True), start).run(1e-10, 500, accelerate=False)
    return run.history[-1], run.model.noise * panel.scale


def _restrictions(
    process: Any, data: Observations, symmetric: bool | str | None, age_degree: int | None
) -> Restrictions:
    if symmetric is None:
        balanced = isinstance(process, AR1) and not any(process.shocks.means)
        symmetric = balanced or isinstance(process, VAR1)
    if symmetric not in (True, False, "states"):
        raise InputError(f"symmetric must be True, False or 'states'; got {symmetric!r}.")
    basis = None
    if age_degree is not None:
        steps = count("The number of ages", data.values.shape[1], at_most=1000) - 1
        basis = age_basis(
            steps, count("age_degree", age_degree, at_least=0, at_most=min(steps - 1, 6))
        )
    unsigned = ("variance", "log_variance", "type")
    signs = np.array([1.0 if i and name in unsigned else -1.0 for i, name in enumerate(data.names)])
    return Restrictions(signs if symmetric else None, symmetric not in (False, "states"), basis)


def _center(process: Any, restrictions: Restrictions) -> FloatArray | None:
    """Return the exact point of symmetry where it is known; None stands for the sample mean."""
    if restrictions.signs is None or not isinstance(process, StationaryProcess):
        return None
    if isinstance(process, VAR1):
        return np.asarray(process.mean)
    return np.array(
        [process.moments().mean * (name in ("y", "persistent")) for name in process.names]
    )


def _parameters(
    panel: StackedPaths, chain: Chain, initial: FloatArray, noise_sd: ArrayLike | None
) -> Parameters:
    k = len(panel.scale)
    given = array("noise_sd", panel.scale / 2 if noise_sd is None else noise_sd)
    if given.shape not in ((), (k,)) or given.min() <= 0:
        raise InputError(f"noise_sd must be a positive number, or {k} of them.")
    transitions = chain.transition[None] if isinstance(chain, MarkovChain) else chain.transitions
    noise = np.maximum(given / panel.scale, SMALLEST_NOISE)
    return Parameters(panel.standardize(chain._table[:, :k]), noise, initial, transitions)


def _given_start(
    panel: StackedPaths,
    start: Chain,
    n: int,
    noise_sd: ArrayLike | None,
    restrictions: Restrictions,
) -> Parameters:
    """Take a user's chain, made to obey the restrictions so that no step lowers the likelihood."""
    if not isinstance(start, Chain) or start._table.shape != (n, len(panel.scale)):
        raise InputError(
            f"start must be a chain with {n} states of {len(panel.scale)} variable(s)."
        )
    law = start._occupancy if start.initial is None else start.initial
    means, noise, initial, steps, _ = _parameters(panel, start, law, noise_sd)
    transitions = steps.mean(axis=0, keepdims=True)
    if restrictions.signs is not None:
        means = (means + restrictions.signs * means[::-1]) / 2
    if restrictions.mirror_moves:
        initial = (initial + initial[::-1]) / 2
        transitions = (transitions + transitions[:, ::-1, ::-1]) / 2
    return Parameters(means, noise, initial, transitions)


def _with_age(start: Parameters, restrictions: Restrictions) -> Parameters:
    """Write constant transitions as logits, if they are to depend on age."""
    if restrictions.basis is None:
        return start
    n = len(start.initial)
    logits = np.zeros((n, restrictions.basis.shape[1], n))
    logits[:, 0] = np.log(start.transitions[0] + 1e-12)
    return start._replace(
        transitions=logit_probabilities(restrictions.basis, logits), logits=logits
    )
