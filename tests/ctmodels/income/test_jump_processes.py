import numpy as np
import pytest

from ctmodels import DiffusionIncome, InputError, LadderIncome, PoissonIncome


@pytest.mark.parametrize(
    ("find", "lose", "rates"), [(0.45, 0.034, (7.3822, 0.5578)), (0.24, 0.02, (3.3353, 0.2779))]
)
def test_monthly_probabilities_give_the_papers_rates(find, lose, rates):
    matrix = [[1 - find, find], [lose, 1 - lose]]
    income = PoissonIncome.from_transition(levels=[0.2, 1], transition=matrix, period=1 / 12)
    assert (income.rates[0, 1], income.rates[1, 0]) == pytest.approx(rates, rel=2e-4)
    assert income.rates.sum() == pytest.approx(-12 * np.log(1 - find - lose), rel=1e-12)
    assert income.transition(1 / 12) == pytest.approx(np.array(matrix))


def test_a_matrix_without_a_generator_is_refused_or_repaired():
    matrix = np.array([[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.1, 0.9]])
    with pytest.raises(InputError, match="repair"):
        PoissonIncome.from_transition(levels=[1, 2, 3], transition=matrix, period=1)
    income = PoissonIncome.from_transition(
        levels=[1, 2, 3], transition=matrix, period=1, repair=True
    )
    assert income.transition(1) == pytest.approx(matrix, abs=5e-3)


@pytest.mark.parametrize(
    ("levels", "rates", "words"),
    [
        ([1, 2], [[0, 1], [0, 0]], "reducible"),
        ([1, 2], [[0, 0], [0, 0]], "reducible"),
        ([1, 2], [[0, -1], [1, 0]], "negative"),
        ([1, 2], [[0.9, 0.1], [0.1, 0.9]], "from_transition"),
        ([1, 2, 3], [[0, 1], [1, 0]], "each of the 3"),
        ([-1, 1], [[0, 1], [1, 0]], "logs"),
    ],
)
def test_errors_name_the_cause(levels, rates, words):
    with pytest.raises(InputError, match=words):
        PoissonIncome(levels=levels, rates=rates)


def test_a_process_cannot_be_changed_behind_its_back():
    levels = np.array([1.0, 2.0])
    income = PoissonIncome(levels=levels, rates=[[-1, 1], [3, -3]])
    levels[0] = 5
    assert income.mean == 1.25 and income.replace(rate_0_1=3).mean == 1.5
    with pytest.raises(ValueError, match="read-only"):
        income.levels[0] = 5


def test_a_ladder_is_ordered_with_mean_one():
    ladder = LadderIncome(steps=[0.5, 2], up=[0.1, 0.02], down=[0.3, 0.4]).replace(step_2=1.5)
    assert np.diff(np.log(ladder.levels)) == pytest.approx([0.5, 1.5])
    assert ladder.stationary @ ladder.levels == pytest.approx(1)


@pytest.mark.parametrize("n", [2, 7, 50])
def test_the_diffusion_has_exact_variance_and_autocorrelation(n):
    income = DiffusionIncome(persistence=0.9, volatility=0.2, n=n)
    z = np.log(income.levels) - income.stationary @ np.log(income.levels)
    assert income.stationary @ z**2 == pytest.approx(0.2**2 / (-2 * np.log(0.9)))
    assert income.transition(3) @ z == pytest.approx(0.9**3 * z, abs=1e-10)
    assert income.mean == pytest.approx(1)


@pytest.mark.parametrize("n", [5, 11, 40])
def test_a_pareto_tail_keeps_the_variance_and_the_autocorrelations(n):
    income = DiffusionIncome(persistence=0.95, volatility=0.29, n=n, pareto_tail=True)
    logs, shares = np.log(income.levels), income.stationary
    logs -= shares @ logs
    assert income.mean == pytest.approx(1) and shares @ logs**2 == pytest.approx(
        income.stationary_sd**2
    )
    assert (shares * logs) @ income.transition(7.0) @ logs == pytest.approx(
        0.95**7 * shares @ logs**2
    )
    if n == 40:  # Between the top 5% and the top 0.5%, the share above is a power of income.
        above = shares[::-1].cumsum()[::-1] - shares / 2
        top = (above < 0.05) & (above > 0.005)
        slopes = -np.diff(np.log(above[top])) / np.diff(logs[top])
        assert slopes == pytest.approx(1.85 / income.stationary_sd, rel=0.05)
