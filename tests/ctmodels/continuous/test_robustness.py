"""Random economies solve or say why not, and bad input gets a clear error."""

import numpy as np
import pytest

from ctmodels import (
    Aiyagari,
    Household,
    Huggett,
    InputError,
    LadderIncome,
    ModelWarning,
    NoEquilibriumError,
    PoissonIncome,
)
from ctmodels.grids import stretched_grid


def random_economy(seed):
    rng = np.random.default_rng(seed)
    states = rng.integers(2, 6)
    rates = np.exp(rng.uniform(np.log(0.02), np.log(8), (states, states))) * (1 - np.eye(states))
    return Aiyagari(
        gamma=rng.uniform(0.3, 8),
        rho=rng.uniform(0.005, 0.12),
        alpha=rng.uniform(0.2, 0.6),
        delta=rng.uniform(0.01, 0.15),
        income=PoissonIncome(levels=np.cumprod(rng.uniform(1.2, 3, states)) / 8, rates=rates),
        borrowing_limit=-rng.uniform(0, 4) * rng.integers(2),
    )


def test_random_economies_solve_unless_the_limit_is_too_loose():
    refused = 0
    for economy in map(random_economy, range(150)):
        try:
            eq = economy.solve()
        except NoEquilibriumError as error:
            assert "natural" in str(error)
            poorest = economy.firm.wage(economy.rho) * economy.income.levels.min()
            assert poorest + economy.rho * economy.borrowing_limit < 0
            refused += 1
            continue
        assert eq.mass.min() >= 0 and eq.mass.sum() == pytest.approx(1)
        assert eq.mass[-1].sum() < 1e-7 and eq.residuals["market"] < 1e-7
        assert np.isfinite(eq.value).all() and eq.consumption.min() > 0
    assert refused < 20


def test_cells_too_wide_to_show_dissaving_do_not_absorb_everyone():
    income = PoissonIncome(levels=[0.61, 0.66], rates=[[0, 0.04], [0.16, 0]])
    eq = Aiyagari(gamma=4, rho=0.108, income=income).solve()
    assert 0.107 < eq.r < 0.108 and eq.wealth.ppf(0.999) < 10 * eq.capital


def test_zero_income_at_the_limit_is_the_limit_of_small_income():
    rates = [Aiyagari().replace(level_0=level).solve(tol=2e-5).r for level in (0.0, 1e-4)]
    assert rates[0] == pytest.approx(rates[1], abs=1e-6)


def test_a_short_grid_is_not_silent():
    with pytest.warns(ModelWarning, match="piles up"):
        Aiyagari().solve(stretched_grid(0, 8, 200, 5))
    with pytest.raises(NoEquilibriumError, match="longer"):
        Aiyagari().solve(np.linspace(0, 2, 100))


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda: Aiyagari(borrowing_limit=-50).solve(), NoEquilibriumError, "natural"),
        (lambda: Household(r=0.04, borrowing_limit=-50).solve(), InputError, "natural limit, -5"),
        (lambda: Household(r=0.06).solve(), NoEquilibriumError, "without bound"),
        (lambda: Aiyagari().replace(level_0=1.0).solve(), NoEquilibriumError, "risk"),
        (lambda: Huggett(borrowing_limit=0).solve(), NoEquilibriumError, "nobody could save"),
        (lambda: Huggett().solve().wealth.gini(), InputError, "zero"),
        (lambda: Aiyagari(borrowing_limit=1), InputError, "at most 0"),
        (lambda: Aiyagari(gamma=float("nan")), InputError, "finite"),
        (lambda: Aiyagari(rho=[0.1, 0.2, 0.3]), InputError, "each of the 2"),
        (lambda: Aiyagari(income=[0.2, 1]), InputError, "PoissonIncome"),
        (lambda: Aiyagari().replace(gama=3), InputError, "Did you mean 'gamma'"),
        (lambda: Aiyagari().solve(scheme="centred"), InputError, "Did you mean 'centered'"),
        (lambda: Aiyagari().solve([0, 2, 1, 3]), InputError, "increase"),
        (lambda: Aiyagari().solve([1, 2, 3]), InputError, "start at the borrowing limit"),
        (lambda: Aiyagari().solve(np.broadcast_to(0.0, 10**9)), InputError, "at most"),
    ],
)
def test_errors_name_the_cause(attempt, error, words):
    with pytest.raises(error, match=words):
        attempt()


def test_a_mean_that_lies_far_out_in_a_pareto_tail_is_found():
    income = LadderIncome(steps=[0.5, 0.1], up=[0.1, 0.0005], down=[0.1, 0.02])
    eq = Aiyagari(gamma=1, rho=(0.06, 0.06, 0.01), income=income).solve()
    assert 1 < eq.tail_exponent < 1.3 and eq.residuals["market"] < 1e-8
    slope = np.diff(eq.wealth.logsf([1e8, 1e12]))[0] / np.log(1e4)
    assert -slope == pytest.approx(eq.tail_exponent, rel=1e-3)


@pytest.mark.parametrize(
    ("gamma", "rho", "levels", "rates"),
    [
        (3.27, 0.107, [2.172, 2.273], [[0, 6.4], [0.443, 0]]),
        (7.48, 0.06, [0.183, 0.23, 0.243], [[0, 3.2, 1.4], [0.06, 0, 0.3], [0.05, 3.3, 0]]),
        (5.34, 0.0523, [0.3137, 0.3289], [[0, 0.067], [3.16, 0]]),
        (3.74, 0.034, [1.56, 1.74], [[0, 0.23], [0.9, 0]]),
    ],
)
def test_economies_with_little_risk_solve(gamma, rho, levels, rates):
    eq = Aiyagari(gamma=gamma, rho=rho, income=PoissonIncome(levels=levels, rates=rates)).solve()
    assert 0.995 * rho < eq.r < rho and eq.converged and 0.3 < eq.wealth.gini() < 0.5


def test_a_tolerance_out_of_reach_is_not_claimed(monkeypatch):
    monkeypatch.setattr("ctmodels.continuous.stationary.planning._MAX_UNKNOWNS", 2000)
    with pytest.warns(ModelWarning, match="grid error is still"):
        eq = Aiyagari().solve(tol=1e-8)
    assert not eq.converged and "NOT CONVERGED" in eq.summary() and eq.grid_error > 1e-8
