"""Jacobians and a likelihood, beside sequence-jacobian's on its Krusell-Smith economy.

Both have 7 income states, 500 nodes and 300 dates, and start from a solved steady state. Its model
is in discrete time. Ours has the same parameters, with jumps at the rates that its chain implies.
"""

import numpy as np
from _timing import Row, best_times

from ctmodels import Aiyagari, PoissonIncome
from ctmodels.income import AR1, rouwenhorst
from likelihood import SeriesLikelihood

NODES, DATES, OBSERVED = 500, 300, 100
SHOCKS = {"tfp": {"decay": 0.1, "volatility": 0.01}, "delta": {"decay": 0.3, "volatility": 0.05}}
SERIES = ["output", "consumption", "capital", "r"]


def economy():
    chain = rouwenhorst(AR1(persistence=0.966, stationary_sd=0.5), 7)
    levels = np.exp(np.ravel(chain.states))
    rates = np.triu(np.tril(chain.transition, 1), -1) * (1 - np.eye(7))
    income = PoissonIncome(levels=levels / (chain.stationary @ levels), rates=rates)
    return Aiyagari(gamma=1, rho=0.0182, alpha=0.11, delta=0.025, tfp=0.8816, income=income)


def peer():
    """Return sequence-jacobian's two jobs, or None if it is not installed."""
    try:
        from sequence_jacobian import create_model, estimation, hetblocks
        from sequence_jacobian.examples import krusell_smith as ks
    except ImportError:
        return None
    household = hetblocks.hh_sim.hh.add_hetinputs([ks.income, ks.make_grids])
    model = create_model([household, ks.firm, ks.mkt_clearing])
    calibration = {"eis": 1.0, "delta": 0.025, "alpha": 0.11, "rho": 0.966, "sigma": 0.5, "L": 1.0}
    calibration |= {"nS": 7, "nA": NODES, "amax": 200, "beta": 0.981952788226}
    steady = model.steady_state(calibration | {"K": 3.1428571429, "Z": 0.8816460975214567})

    def jacobians(inputs=("Z",)):
        return model.solve_jacobian(steady, ["K"], ["asset_mkt"], list(inputs), T=DATES)

    both, data = jacobians(("Z", "delta")), np.random.default_rng(0).normal(size=(OBSERVED, 4))

    def loglike():
        paths = {"Z": 0.9 ** np.arange(DATES), "delta": 0.7 ** np.arange(DATES)}
        responses = [[both[y][z] @ path for z, path in paths.items()] for y in "YCKr"]
        covariances = estimation.all_covariances(np.transpose(responses, (2, 0, 1)), np.ones(2))
        return estimation.log_likelihood(data, covariances, np.ones(4))

    return jacobians, loglike


def run():
    ours = economy()
    solved = ours.solve(np.geomspace(0.25, 200.25, NODES) - 0.25)

    def jacobians():
        linear = ours.linearize(equilibrium=solved, horizon=DATES - 1, dates=DATES - 1)
        return linear.jacobians("tfp", [*SERIES, "w"])

    history = ours.linearize(equilibrium=solved).simulate(SHOCKS, OBSERVED, SERIES, period=1.0)
    options = {"errors": dict.fromkeys(SERIES, 1e-3), "trend": None, "period": 1.0}
    model = SeriesLikelihood(ours, history, SHOCKS, grid=solved.grid, dates=DATES - 1, **options)
    rng = np.random.default_rng(0)

    def loglike():  # at a new point each time, so that nothing is remembered
        return model.loglike(model.start * rng.uniform(0.99, 1.01, 4))

    tasks = (
        "All general-equilibrium Jacobians, 7 x 500 nodes, 300 dates",
        "Likelihood of 4 series over 100 dates, 2 shocks",
    )
    theirs = peer()
    for k, (task, job) in enumerate(zip(tasks, (jacobians, loglike), strict=True)):
        if theirs is None:
            yield Row(task, *best_times(job))
        else:
            own, other = best_times(job, theirs[k], repeats=20)
            yield Row(task, own, "sequence-jacobian", other)
