"""The discretisers of Tauchen, Rouwenhorst, and Tauchen and Hussey."""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy.special import softmax

from ctmodels._arguments import checked
from ctmodels._checks import choice, count, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._fidelity import check_chain
from ctmodels.income._matrix import cell_edges, normal_nodes
from ctmodels.income._tensor import Rows, Size, by_component, even_grid, on_grid
from ctmodels.income.autoregressive import AR1
from ctmodels.income.chain import MarkovChain
from ctmodels.income.process import Process
from ctmodels.income.shocks import NormalMixture, normal


@checked
def tauchen(process: Process, n: Size, *, width: float = 3.0) -> MarkovChain:
    """Discretise on an even grid, giving each node the probability of its cell (Tauchen, 1986).

    Parameters
    ----------
    process : AR1, VAR1, StochasticVolatility or PersistentTransitory
    n : int or tuple of int
        The points in each dimension. Dimensions left out get 3, or in a VAR as many as the
        first. Transitory shocks and fixed effects are put on Gauss-Hermite nodes.
    width : float
        The grid reaches this many stationary standard deviations to each side of the mean.

    Warns
    -----
    ModelWarning
        If the chain's standard deviation or persistence is far from the process's. The other
        discretisers make the same check.
    """
    width = number("width", width, above=0)

    def rule(part: AR1, size: int) -> tuple[FloatArray, Rows]:
        grid = even_grid(part.mean, width * part.stationary_sd, size)

        def rows(means: FloatArray, shocks: NormalMixture) -> FloatArray:
            edges = cell_edges(grid) - means[:, None]
            return shocks.mass(edges[:, :-1], edges[:, 1:])

        return grid, rows

    chain = on_grid("tauchen", process, n, rule)
    check_chain("tauchen", chain, process)
    return chain


@checked
def tauchen_hussey(
    process: Process, n: Size, *, base: Literal["innovation", "stationary", "floden"] = "innovation"
) -> MarkovChain:
    """Discretise on Gauss-Hermite nodes (Tauchen and Hussey, 1991).

    Parameters
    ----------
    process, n
        As in `tauchen`.
    base : {"innovation", "stationary", "floden"}
        The standard deviation that scales the nodes. The first is the original, and understates
        the variance of a persistent process. Floden (2008) gives the first the weight
        1/2 + persistence/4, and the second the rest.
    """
    choice("base", base, ("innovation", "stationary", "floden"))

    def rule(part: AR1, size: int) -> tuple[FloatArray, Rows]:
        count("n", size, at_most=300)  # beyond, the outer weights underflow
        share = {"innovation": 1.0, "stationary": 0.0, "floden": 0.5 + part.persistence / 4}[base]
        sd = share * part.innovation_sd + (1 - share) * part.stationary_sd
        nodes, weights = normal_nodes(sd, size)
        log_volumes = np.log(weights) - normal(sd).logpdf(nodes)
        grid = part.mean + nodes

        def rows(means: FloatArray, shocks: NormalMixture) -> FloatArray:
            return softmax(log_volumes + shocks.logpdf(grid - means[:, None]), axis=1)

        return grid, rows

    chain = on_grid("tauchen_hussey", process, n, rule)
    check_chain("tauchen_hussey", chain, process)
    return chain


@checked
def rouwenhorst(process: Process, n: Size) -> MarkovChain:
    """Discretise as a sum of two-state chains (Rouwenhorst, 1995).

    The mean, variance, autocorrelation and conditional mean and variance are exact at any
    persistence. The shape of the shocks is ignored, so mixtures are refused.

    Parameters
    ----------
    process : AR1 or PersistentTransitory
    n : int or tuple of int
        As in `tauchen`.

    Examples
    --------
    >>> chain = rouwenhorst(AR1(persistence=0.9, stationary_sd=0.4), n=7)
    >>> round(chain.moments().sd, 12), round(chain.autocorrelation(), 12)
    (0.4, 0.9)
    """
    chain = by_component("rouwenhorst", process, n, _binomial_chain)
    if 1 in np.ravel(n):  # only a component that is given a single point can be lost
        check_chain("rouwenhorst", chain, process)
    return chain


def _binomial_chain(process: AR1, n: int) -> MarkovChain:
    """State i has i of n - 1 switches on; each switch flips independently."""
    if not process.is_normal:
        raise InputError(
            "rouwenhorst would ignore the mixture's skewness and tails. Use farmer_toda or "
            "hidden_markov, or process.replace(innovation_sd=process.innovation_sd)."
        )
    flip, stay = (1 - process.persistence) / 2, (1 + process.persistence) / 2
    turned_on = [np.ones(1)]  # the law of the number of flips among 0, 1, ... switches
    for _ in range(n - 1):
        turned_on.append(np.convolve(turned_on[-1], [stay, flip]))
    transition = [np.convolve(turned_on[i][::-1], turned_on[n - 1 - i]) for i in range(n)]
    grid = even_grid(process.mean, np.sqrt(n - 1) * process.stationary_sd, n)
    return MarkovChain(states=grid, transition=np.array(transition))
